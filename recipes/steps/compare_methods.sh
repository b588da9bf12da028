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
methods=$(cut -d ' ' -f 1 <<<"$names")

# shellcheck source=recipes/steps/trials.sh
. "$steps/trials.sh"
decodes=$(($(wc -w <<<"$methods") * $(wc -w <<<"${amounts//,/ }") + 1)) size=$(wc -l <"$trials/test/utt2spk")
[ "$stage" -gt 1 ] || say "this costs $decodes decodes of $size utterances each, $((decodes * size)) in all"

# A SAT system's baseline is its unadapted model, final.alimdl, with no fMLLR.
say "decoding unadapted"
decode --method unadapted "$graph" "$trials/test" "$dir/unadapted"

# Waits until at most $1 systems run. After a failure, the others may finish their work.
running=()
wait_for() {
  while [ ${#running[@]} -gt "$1" ]; do
    wait "${running[0]}" || { wait && exit 1; }
    running=("${running[@]:1}")
  done
}
for method in $methods; do
  say "$method"
  for amount in ${amounts//,/ }; do
    out=$dir/${method//[\/:]/_}_$amount
    if [ "$parallel" -gt 1 ]; then
      decode_trial "$method" "$amount" "$out" &
      running+=($!)
      wait_for $((parallel - 1))
    else
      decode_trial "$method" "$amount" "$out"
    fi
  done
done
wait_for 0

while read -r method name; do
  for amount in ${amounts//,/ }; do
    out=$dir/${method//[\/:]/_}_$amount
    [[ $method != fmllr || -d $out ]] || continue # --stage 2 reports on the runs that are there.
    echo "$name $amount $(cat "$out/profile_bytes" 2>/dev/null || echo -) $out/hyp.txt"
  done
done <<<"$names" >"$dir/systems"
report-adapt --print-args=false --cer="$cer" --lexicon="$lexicon" --filter-dir="$filter_dir" \
  --word-symbol-table="$graph/words.txt" --unit="${unit/speech/seconds of speech}" \
  --plot="$dir/results.png" --brief="$brief" --all-tests="$all_tests" \
  --title="${title:-Error rate (%) of $exp on $data}" --write-all="$dir/results.md" \
  "$trials"/test/{text,utt2real} "$dir/unadapted/hyp.txt" "$dir/systems"
echo
echo "All the tables are in $dir/results.md$([ ! -f "$dir/results.png" ] || echo ", and the plot is $dir/results.png")."
