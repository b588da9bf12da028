#!/usr/bin/env bash
# Train a monophone system on AN4's recordings, and compare the methods on it, with no Kaldi.
# <corpus-folder> is a clone of github.com/cmusphinx/an4.
# Usage: run.sh [options] <corpus-folder> [<output-folder>]   (by default, this script's folder)

# Options
methods="auto mp l1 snep eigenphone nmf kernel eigenvoice map mllr fmllr"
amounts="1 2 6"
nj=2

# shellcheck source=recipes/steps/common.sh
. "$(dirname "$0")/../steps/common.sh"
[[ $# == [12] ]] || usage
corpus=$1 dir=${2:-$(dirname "$0")}
require "$corpus/etc/an4.dic"
"$steps/environment.sh"
export SPEAKADAPT_RECIPE=1 # The settings are the recipe's, so too little speech for them is no warning.

exp=$dir/exp/mono
speakadapt import-an4 --print-args=false "$corpus" "$dir/data"
"$steps/bootstrap.sh" "$dir"
"$steps/build_dict.sh" --nj "$nj" "$dir/data/train" "$dir/data/lang" "$exp" "${exp}_dict"
"$steps/compare_methods.sh" --nj 1 --parallel "$nj" --methods "$methods" --amounts "$amounts" \
  --piped "mp l1 snep eigenphone nmf kernel" --title "Word errors (%) on AN4" --dict-dir "${exp}_dict" \
  --lang "$dir/data/lang" "$exp" "$exp/graph" "$dir/data/test" "$dir/exp/compare"
