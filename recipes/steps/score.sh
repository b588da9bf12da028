#!/usr/bin/env bash
# Score a decoding folder and print its best %WER line: its lattices by local/score.sh if there are
# both, and else its hyp.txt, through any local/wer_*_filter.
# Usage: score.sh [options] <data-dir> <graph-dir> <decode-dir>

# Options
cmd=run-jobs
scoring_opts=   # For local/score.sh.
cer=false       # Score hyp.txt by characters.
acwt=0.083333   # Names hyp.txt's wer_* file, after the language model's weight.
read_only=false # Write nothing to <decode-dir>.
label=          # Ends the line.

# shellcheck source=recipes/steps/common.sh
. "$(dirname "$0")/common.sh"
[ $# -eq 3 ] || usage
data=$1 graphdir=$2 dir=${3%/}
require "$data/text" "$dir"
require_finished "$dir"

best_path() {
  score-adapt --print-args=false --cer="$cer" --filter-dir=local \
    --word-symbol-table="$graphdir/words.txt" "$data/text" "$dir/hyp.txt" 2> >(grep -av ^LOG >&2)
}
by_lattices() {
  [[ -f $dir/lat.1.gz && -x local/score.sh ]] || return 1
  # The script was written for run.pl, under which only a pipeline's last program can fail.
  [[ ${cmd%% *} != *run-jobs ]] || cmd+=" --pipefail=false"
  # shellcheck disable=SC2086
  local/score.sh $scoring_opts --cmd "$cmd" "$data" "$graphdir" "$dir" &>"$dir/log/score.log" && return
  # A script that uses sclite needs the model to be where Kaldi's steps have it.
  [ ! -f "$dir/../final.mdl" ] || die "local/score.sh failed: see $dir/log/score.log"
  say "local/score.sh failed, and $dir/.. has no final.mdl: scoring the best paths"
  return 1
}

if ! $read_only; then
  mkdir -p "$dir/log"
  rm -f "$dir"/[wc]er_*
  if ! by_lattices; then
    result=$(best_path)
    publish "$dir/wer_$(awk "BEGIN { printf \"%.0f\", 1 / $acwt }")" <<<"$result"
  fi
fi

# sclite leaves no wer_* files, and a folder that is only read may have none either.
lines=$(grep -asH '^%WER' "$dir"/wer_* | sed 's/^\(.*\):\(%WER.*\)/\2 \1/' || :)
[[ -n $lines || ! -f $dir/hyp.txt ]] || lines=$(best_path | sed -n 1p)
sort -s -n -k 2,2 <<<"$lines" | awk -v label="$label" 'NR == 1 && NF { print $0 " (" label ")" }'
