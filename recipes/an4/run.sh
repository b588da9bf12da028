#!/usr/bin/env bash
# The demo on real recordings, with no Kaldi. <corpus-folder> is a clone of github.com/cmusphinx/an4.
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

speakadapt import-an4 --print-args=false "$corpus" "$dir/data"
"$steps/bootstrap.sh" --nj "$nj" --methods "$methods" --amounts "$amounts" \
  --piped "mp l1 snep eigenphone nmf kernel" --title "Word errors (%) on AN4" "$dir"
