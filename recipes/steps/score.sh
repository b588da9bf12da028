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
label=          # Ends the line; by default the folder's method.
si_dir=none     # First print the line of this unadapted pass, which is scored in the same way.

# shellcheck source=recipes/steps/common.sh
. "$(dirname "$0")/common.sh"
[ $# -eq 3 ] || usage
require "$1/text" "$3"
exec speakadapt score-step --print-args=false --cmd="$cmd" --scoring-opts="$scoring_opts" --cer="$cer" \
  --acoustic-scale="$acwt" --read-only="$read_only" --label="$label" --si-dir="$si_dir" "$1" "$2" "${3%/}"
