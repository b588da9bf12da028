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
denoise=true # With --fmllr, remove from such audio as much noise and reverberation as it calls for.

# shellcheck source=recipes/steps/common.sh
. "$(dirname "$0")/common.sh"
[ $# -eq 4 ] || usage
data=$1 lang=$2 exp=$3 dir=${4%/}
[ "$stage" -le 0 ] || { require_jobs "$dir" ali.JOB.gz final.mdl tree && exit; }
exp=$(kaldi_form "$exp" "$dir")
lang=$(lang_form "$lang" "$exp" "$dir" "$data/text")

options=(--print-args=false --alignment-model="$model" --mfcc-config="$mfcc_config")
nj=$(speakadapt check-transcribed "${options[@]}" --nj="$nj" "$data" "$lang" "$exp" "$dir")
speakadapt resume --cmd="$cmd" --reads="$dir/inputs" --makes="$dir/ali.JOB.gz" \
  --publishes="$dir" --unfinished --replaces='ali trans fsts fit lat' JOB=1:"$nj" "$dir/log/align.JOB.log" \
  speakadapt align-data "${options[@]}" --job=JOB/"$nj" --fmllr="$fmllr" --denoise="$denoise" \
  "$data" "$lang" "$exp" "$dir/.new/JOB"
rm -f "$dir"/{fit,doubtful}.txt
copy_models "$exp" "$lang" "$dir"
finish "$dir"
