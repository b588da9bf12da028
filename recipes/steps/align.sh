#!/usr/bin/env bash
# Align a data folder's transcripts, with no Kaldi. A SAT system aligns with final.alimdl.
# Usage: align.sh [options] <data-dir> <lang-dir> <exp-dir> <ali-dir>
#  e.g.: align.sh data/enrol data/lang exp/tri1 exp/tri1_ali_enrol

# Options
nj=4
cmd=run-jobs
stage=0      # 1: keep the alignments that are there.
model=       # By default final.alimdl if there is one, else final.mdl.
fmllr=false  # Align again with each speaker's transform and write trans.*, as align_fmllr.sh does.
mfcc_config= # For a data folder with only wav.scp; by default conf/mfcc.conf.
detect_speech=true # Cut what is no speech out of such audio.
channel=-1 # Of such audio, counted from 0; by default the first, unless it is quiet.
denoise=true # With --fmllr, remove as much noise and reverberation as audio or MFCCs call for.

# shellcheck source=recipes/steps/common.sh
. "$(dirname "$0")/common.sh"
[ $# -eq 4 ] || usage
keep=false
[ "$stage" -le 0 ] || keep=true
exec speakadapt align-step --print-args=false --plain --fmllr="$fmllr" --denoise="$denoise" --keep="$keep" \
  --alignment-model="$model" --mfcc-config="$mfcc_config" --detect-speech="$detect_speech" --channel="$channel" \
  --cmd="$cmd" --nj="$nj" "$1" "$2" "$3" "${4%/}"
