#!/usr/bin/env bash
# Compare methods at several amounts of adaptation data: a table, a plot and significance tests.
# Usage: compare_methods.sh [options] <exp-dir> <graph-dir> <data-dir> <out-dir>
#  e.g.: compare_methods.sh --dict-dir exp/tri1_dict exp/tri1 exp/tri1/graph data/test exp/compare

# Options
methods="auto l1 mllr+map" # Each as decode_adapted.sh's --method. fmllr is added if any follows it.
piped=                     # Those of them to run by decode_pipeline.sh instead.
protocol=halves            # halves, first or draws (supervised), or batches (unsupervised).
amounts="1 2 4 10"
unit=sentences             # Or seconds, or speech: seconds without silence, cut to fit.
draws=3
sweep=                     # Such as tau=1,2,3: at one amount, the columns are an option's values...
swept=                     # ...for these methods, or by default for all. The others run once.
sweep_opts=                # More options for those methods.
enrol_data=                # Enrol from this data folder, and test on all of <data-dir>...
divide_test=false          # ...or each fold or draw on its own share of it, which is quicker.
test_size=0                # The most test sentences of a speaker in each fold or draw; 0 for all.
dict_dir=
lang=data/lang             # Aligns the enrolment for supervised protocols...
ali_dir=                   # ...unless this folder holds its ali.*.gz.
text=text                  # The reference transcripts, within <data-dir>.
cer=false                  # Count characters...
lexicon=                   # ...or the units that this file spells words in.
filter_dir=local # Holds any wer_*_filter to apply.
decode_opts=               # More options for decode_adapted.sh.
conf_dir=                  # The methods' options; by default, the tools' own.
mfcc_config=               # For a data folder with only wav.scp; by default conf/mfcc.conf.
title=
brief=                     # Print and plot only these methods, with no intervals.
all_tests=false            # Print the p-values too, which results.md always has.
nj=4
parallel=1                 # Systems to run at once, each in --nj jobs.
cmd=run-jobs
stage=0                    # 0: align; 1: adapt and decode; 2: report.

# shellcheck source=recipes/steps/common.sh
. "$(dirname "$0")/common.sh"
[ $# -eq 4 ] || usage
exp=$1 graph=$2 data=$3 dir=${4%/}
names=$(name_methods "$exp" "$methods" "$decode_opts")
columns=${amounts//,/ } heading=${unit/speech/seconds of speech} sparsity=
if [ -n "$sweep" ]; then
  [[ $sweep =~ ^[a-z0-9-]+=[0-9.,]+$ ]] || die "--sweep takes an option and its values, such as tau=1,2,3"
  [[ $amounts != *[\ ,]* ]] || die "with --sweep, --amounts takes one number"
  columns=${sweep#*=} && columns=${columns//,/ } heading=${sweep%%=*} sparsity=$exp/final.mdl
  : "${swept:=$methods}"
fi

# lay_out <method> <column>: sets the `amount`, the `options` and the folder `out` of one decode.
lay_out() {
  amount=$2 options=() out=$dir/${1//[\/:]/_}_$2
  [ -n "$sweep" ] || return 0
  amount=$amounts out=$dir/${1//[\/:]/_}_$amounts
  [[ " $swept " != *" $1 "* ]] || options=(--adapt-opts "$sweep_opts --$heading=$2") out+=_$heading$2
}
decodes=() # Each is a method and a column. Those that would repeat the one before are left out.
while read -r method _; do
  for column in $columns; do
    last=${out-} && lay_out "$method" "$column"
    [ "$out" = "$last" ] || decodes+=("$method $column")
  done
done <<<"$names"

# shellcheck source=recipes/steps/trials.sh
. "$steps/trials.sh"
total=$((${#decodes[@]} + 1)) size=$(wc -l <"$trials/test/utt2spk") begun=0 start=$SECONDS
[ "$stage" -gt 1 ] || say "this costs $total decodes of $size utterances each, $((total * size)) in all"

# announce <decode>: on a terminal, its line has the time that is left.
announce() {
  local left='' finished=$((begun++ - parallel + 1))
  [[ ! -t 2 || $finished -le 0 ]] ||
    left=" (about $((((SECONDS - start) * (total - finished) / finished + 59) / 60)) min left)"
  [ "$stage" -gt 1 ] || say "decode $begun of $total: $1$left"
}

# A SAT system's baseline is its unadapted model, final.alimdl, with no fMLLR.
announce unadapted
decode --method unadapted "$graph" "$trials/test" "$dir/unadapted"

# Waits until at most $1 systems run. After a failure, the others may finish their work.
running=()
wait_for() {
  while [ ${#running[@]} -gt "$1" ]; do
    wait "${running[0]}" || { wait && exit 1; }
    running=("${running[@]:1}")
  done
}
for next in "${decodes[@]}"; do
  read -r method column <<<"$next"
  lay_out "$method" "$column"
  announce "$method, $amount ${unit/speech/seconds of speech}${options[1]+, $heading $column}"
  if [ "$parallel" -gt 1 ]; then
    decode_trial "$method" "$amount" "$out" ${options[@]+"${options[@]}"} &
    running+=($!)
    wait_for $((parallel - 1))
  else
    decode_trial "$method" "$amount" "$out" ${options[@]+"${options[@]}"}
  fi
done
wait_for 0

while read -r method name; do
  for column in $columns; do
    lay_out "$method" "$column"
    [[ $method != fmllr || -d $out ]] || continue # --stage 2 reports on the runs that are there.
    echo "$name $column $(cat "$out/profile_bytes" 2>/dev/null || echo -) $out/hyp.txt"
  done
done <<<"$names" >"$dir/systems"
report-adapt --print-args=false --cer="$cer" --lexicon="$lexicon" --filter-dir="$filter_dir" \
  --word-symbol-table="$graph/words.txt" --unit="$heading" \
  --sparsity="$sparsity" --dict="${dict_dir:+$dict_dir/dict}" \
  --plot="$dir/results.png" --brief="$brief" --all-tests="$all_tests" \
  --title="${title:-Error rate (%) of $exp on $data}" --write-all="$dir/results.md" \
  "$trials"/test/{text,utt2real} "$dir/unadapted/hyp.txt" "$dir/systems"
echo
echo "All the tables are in $dir/results.md$([ ! -f "$dir/results.png" ] || echo ", and the plot is $dir/results.png")."
