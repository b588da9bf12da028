#!/usr/bin/env bash
# The suite: unsupervised word errors and CPU time of decode_adapted.sh at its defaults, beside
# Kaldi's steps/decode_fmllr.sh if Kaldi's programs are on PATH. It writes only to <output-folder>.
# <folder> holds an experiment folder for each corpus; docs/results.md describes them.
# Usage: run.sh [options] <folder> <output-folder>

# Options
sets="an4/test an4/noise20 an4/noise10 an4/phone an4/room mandarin/dev" # Each is corpus/data-folder.
systems="tri1 tri3b"
dictionary=true # false: as if the training data were gone.
decode_opts=    # More options for decode_adapted.sh, such as --online true.
kaldi=true      # false: only ours.
nj=4

# shellcheck source=recipes/steps/common.sh
. "$(dirname "$0")/../steps/common.sh"
[ $# -eq 2 ] || usage
mkdir -p "$2"
source=$(cd "$1" && pwd) out=$(cd "$2" && pwd) wsj=
if $kaldi && program=$(command -v gmm-latgen-faster); then
  wsj=${KALDI_ROOT:-$(dirname "$(readlink -f "$program")")/../..}/egs/wsj/s5
  require "$wsj/steps/decode_fmllr.sh"
fi

# timed <log> <command>...: prints the command's CPU seconds.
timed() {
  local TIMEFORMAT='%U %S' seconds
  seconds=$({ time "${@:2}" &>"$1"; } 2>&1) || die "$2 failed: see $PWD/$1"
  awk '{ printf "%.1f", $1 + $2 }' <<<"$seconds"
}
# errors <data-dir> <hypotheses>
errors() { score-adapt "$1/text" "$2" 2>/dev/null | awk 'NR == 1 { print $4 }'; }

built=
for set in $sets; do
  corpus=${set%/*} data=data/${set#*/}
  require "$source/$corpus/$data"
  # Kaldi's scripts write into data/ and exp/, so each corpus gets a copy made of links.
  mkdir -p "$out/$corpus" && cd "$out/$corpus"
  [ -d exp ] || { cp -RLs "$source/$corpus"/* . && find . -type d -exec chmod u+w {} +; }
  for system in $systems; do
    say "$set, $system"
    exp=exp/$system dict='' building=0 ours=exp/$system/ours_${set#*/} theirs=exp/$system/kaldi_${set#*/}
    if $dictionary; then
      dict=${exp}_dict
      if [[ " $built " != *" $corpus/$system "* ]]; then # Its time counts in its first row.
        rm -rf "$dict" && built+=" $corpus/$system"
        building=$(timed "$dict.log" "$steps/build_dict.sh" --nj "$nj" data/train data/lang "$exp" "$dict")
      fi
    fi
    rm -rf "$ours"{,.si} "$theirs"{,.si} # Work that is kept would not be timed.
    # shellcheck disable=SC2086
    seconds=$(timed "$ours.log" "$steps/decode_adapted.sh" --nj "$nj" --dict-dir "$dict" \
      --skip-scoring true $decode_opts "$exp/graph" "$data" "$ours")
    seconds=$(awk '{ print $1 + $2 }' <<<"$seconds $building")
    row="$set $system $(errors "$data" "$ours.si/hyp.txt") $(errors "$data" "$ours/hyp.txt") $seconds"
    if [ -n "$wsj" ]; then
      # Kaldi's lattice diagnostics are left out, since our step makes none.
      rm -rf steps && cp -Rs "$(cd "$wsj" && pwd)/steps" .
      find steps -type d -exec chmod u+w {} + && rm steps/diagnostic/analyze_lats.sh
      ln -s "$(type -P true)" steps/diagnostic/analyze_lats.sh
      ln -sfn "$wsj/utils" . && echo "export PATH=\$PWD/utils:\$PATH" >path.sh
      seconds=$(timed "$theirs.log" steps/decode_fmllr.sh --nj "$nj" --skip-scoring true \
        "$exp/graph" "$data" "$theirs")
      lattice-best-path --acoustic-scale=0.083333 "ark:gunzip -c $theirs/lat.*.gz |" ark,t:- \
        2>/dev/null | utils/int2sym.pl -f 2- "$exp/graph/words.txt" >"$theirs/hyp.txt"
      row+=" $(errors "$data" "$theirs/hyp.txt") $seconds"
    fi
    echo "$row"
  done
done | awk '
  function row(set, name, v) {
    printf "| %-14s | %-6s | %9s | %4s | %7s | %5s | %7s |\n", set, name, v[3], v[4], v[5], v[6], v[7]
  }
  BEGIN { print "| Set            | System | Unadapted | Ours | Seconds | Kaldi | Seconds |"
          print "|----------------|--------|----------:|-----:|--------:|------:|--------:|" }
  { split($0, cells); row($1, $2, cells); for (n = 3; n <= NF; n++) total[n] += $n; fflush() }
  END { row("all", "", total) }' | tee "$out/results.md"
