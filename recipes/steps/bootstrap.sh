#!/usr/bin/env bash
# Train a small monophone system from recordings, with no Kaldi. It serves the demo and the an4 recipe.
# <dir>/data holds lexicon.txt, train/ and test/. This adds their features, data/lang and exp/mono.
# Usage: bootstrap.sh [options] <dir>

# Options
gaussians=1000
cmd=run-jobs
stage=0 # 0: features; 1: the model.

# shellcheck source=recipes/steps/common.sh
. "$(dirname "$0")/common.sh"
[ $# -eq 1 ] || usage
data=${1%/}/data exp=${1%/}/exp/mono

require "$data"/{lexicon.txt,{train,test}/wav.scp}
if [ "$stage" -le 0 ]; then
  say "computing MFCCs"
  for part in train test; do
    speakadapt make-mfcc --print-args=false --write-config="$exp/conf/mfcc.conf" "$data/$part"
  done
fi
say "training a monophone system from a flat start"
speakadapt make-lang --print-args=false "$data/lexicon.txt" "$data/lang"
speakadapt run-stage --cmd="$cmd" --owner=train-mono --signature="$(cksum <"$data/train/feats.ark")" \
  "$exp" train 1 prepare-feats "$exp" "$data/train" ark:- '|' \
  speakadapt train-mono --gaussians="$gaussians" "$data/lexicon.txt" ark:- "ark:$data/train/text" \
  "$exp/.new/train.JOB"
