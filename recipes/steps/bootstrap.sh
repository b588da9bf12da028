#!/usr/bin/env bash
# From recordings to a monophone system and a table of adapted results, with no Kaldi.
# <dir>/data holds lexicon.txt, train/ and test/; this adds data/lang and exp/.
# Usage: bootstrap.sh [options] <dir>

# Options
gaussians=1000
methods=auto # These three as in compare_methods.sh.
amounts="1 2"
title=
nj=2
cmd=run-jobs
stage=0 # 0: features; 1: the model and the rest.

# shellcheck source=recipes/steps/common.sh
. "$(dirname "$0")/common.sh"
parse_options 1 "$@"
dir=${args[0]%/} data=${args[0]%/}/data

require "$data"/{lexicon.txt,{train,test}/wav.scp}
begin "$dir/exp/mono"
depend_on "$data"/{lexicon.txt,{train,test}/{wav.scp,text}}
say "computing MFCCs"
for part in train test; do
  run 0 "mfcc_$part" 1 "$data/$part/feats.scp" speakadapt make-mfcc "$data/$part"
done
say "training a monophone system from a flat start"
run 1 train 1 "$work/final.mdl" \
  speakadapt make-lang "$data/lexicon.txt" "$data/lang" '&&' \
  speakadapt train-mono "--gaussians=$gaussians" "$data/lexicon.txt" \
  "$(features "$work" "$data/train")" "ark:$data/train/text" "$work"
"$steps/build_dict.sh" --nj "$nj" --cmd "$cmd" "$data/train" "$data/lang" "$work" "${work}_dict"
"$steps/compare_methods.sh" --nj 1 --parallel "$nj" --cmd "$cmd" --methods "$methods" \
  --amounts "$amounts" --title "$title" --dict-dir "${work}_dict" --lang "$data/lang" \
  --decode-opts "--use-kaldi false" "$work" "$work/graph" "$data/test" "$dir/exp/compare"
