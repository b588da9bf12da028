#!/usr/bin/env bash
# From recordings to a monophone system and a table of adapted results, with no Kaldi.
# <dir>/data holds lexicon.txt, train/ and test/; this adds data/lang and exp/.
# Usage: bootstrap.sh [options] <dir>

# Options
gaussians=1000
methods=auto # These five as in compare_methods.sh.
piped=
amounts="1 2"
title=
brief=
nj=2
cmd=run-jobs
stage=0 # 0: features; 1: the model and the rest.

# shellcheck source=recipes/steps/common.sh
. "$(dirname "$0")/common.sh"
[ $# -eq 1 ] || usage
dir=${1%/} data=${1%/}/data work=${1%/}/exp/mono

require "$data"/{lexicon.txt,{train,test}/wav.scp}
if [ "$stage" -le 0 ]; then
  say "computing MFCCs"
  for part in train test; do
    speakadapt make-mfcc --print-args=false --write-config="$work/conf/mfcc.conf" "$data/$part" \
      2> >(grep -av ^LOG >&2)
  done
fi
say "training a monophone system from a flat start"
speakadapt make-lang --print-args=false "$data/lexicon.txt" "$data/lang" 2> >(grep -av ^LOG >&2)
speakadapt run-stage --cmd="$cmd" --owner=train-mono --signature="$(cksum <"$data/train/feats.ark")" \
  "$work" train 1 prepare-feats "$work" "$data/train" ark:- '|' \
  speakadapt train-mono --gaussians="$gaussians" "$data/lexicon.txt" ark:- "ark:$data/train/text" \
  "$work/.new/train.JOB"
"$steps/build_dict.sh" --nj "$nj" --cmd "$cmd" "$data/train" "$data/lang" "$work" "${work}_dict"
"$steps/compare_methods.sh" --nj 1 --parallel "$nj" --cmd "$cmd" --methods "$methods" --piped "$piped" \
  --amounts "$amounts" --title "$title" --brief "$brief" --dict-dir "${work}_dict" --lang "$data/lang" \
  --decode-opts "--use-kaldi false" "$work" "$work/graph" "$data/test" "$dir/exp/compare"
