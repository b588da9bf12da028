#!/usr/bin/env bash
# A short run of an installed speakadapt, away from the checkout. It needs the extra demo.
set -euo pipefail
dir=$(mktemp -d) bin=$(dirname "$(command -v speakadapt)")
trap 'rm -rf "$dir"' EXIT
cd "$dir"
unset SPEAKADAPT_PYTHON PYTHONPATH

speakadapt speak-corpus --voices=10 --sentences=6 data/wav data
speakadapt make-mfcc --write-config=exp/conf/mfcc.conf data/train
prepare-feats exp data/train ark:- |
  speakadapt train-mono --gaussians=200 data/lexicon.txt ark:- ark:data/train/text exp
speakadapt align data/test data/lexicon.txt exp aligned
grep -q IntervalTier aligned/v02-000.TextGrid
speakadapt compare-alignments --plot=errors.png aligned aligned
cut -d ' ' -f 2- data/train/text >sentences
speakadapt make-graph --sentences=sentences data/lexicon.txt exp graph

"$bin/python" - <<'PYTHON'
import av
with av.open("data/wav/v02-000.wav") as wav, av.open("memo.m4a", "w", format="mp4") as out:
    stream = out.add_stream("aac", wav.streams.audio[0].rate, layout="mono")
    for frame in (*wav.decode(), None):
        out.mux(stream.encode(frame))
PYTHON
PATH=$bin speakadapt transcribe --profile=aligned/profiles/v02.profile exp graph memo.m4a | grep '^memo [A-Z]'
speakadapt transcribe exp graph data/wav/v02-00?.wav >hyp
score-adapt <(grep ^v02-00 data/test/text) hyp
