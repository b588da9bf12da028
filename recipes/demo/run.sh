#!/usr/bin/env bash
# From nothing to adapted speech, with no Kaldi and no corpus: speak letters and digits in
# synthetic voices, train a monophone system, and adapt it to the voices that were held out.
# Usage: run.sh [options] [<output-folder>]   (by default, this script's folder)

# Options
voices=40
sentences=16
methods="auto mp l1 snep eigenphone nmf kernel eigenvoice map mllr fmllr"
amounts="1 2 8"
nj=2

# shellcheck source=recipes/steps/common.sh
. "$(dirname "$0")/../steps/common.sh"
parse_options '0|1' "$@"
dir=${args[0]:-$(dirname "$0")} cmd=run-jobs stage=0
"$steps/environment.sh" demo

say "speaking $sentences sentences in each of $voices synthetic voices (eSpeak NG)"
begin "$dir/exp/corpus"
run 0 speak 1 "$dir/data/lexicon.txt" \
  speakadapt speak-corpus "--voices=$voices" "--sentences=$sentences" "$dir/data/wav" "$dir/data"
"$steps/bootstrap.sh" --nj "$nj" --gaussians 500 --methods "$methods" --amounts "$amounts" \
  --title "Word errors (%) on held-out synthetic voices" "$dir"
echo "These voices are synthetic: the figures show the tools at work, not accuracy on people."
