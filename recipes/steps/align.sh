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

# shellcheck source=recipes/steps/common.sh
. "$(dirname "$0")/common.sh"
[ $# -eq 4 ] || usage
data=$1 lang=$2 exp=$3 dir=${4%/}
[ "$stage" -le 0 ] || { require "$dir/ali.1.gz" && exit; }
exp=$(kaldi_form "$exp" "$dir")

options=(--print-args=false --alignment-model="$model" --mfcc-config="$mfcc_config")
nj=$(speakadapt check-transcribed "${options[@]}" --nj="$nj" "$data" "$lang" "$exp" "$dir")
speakadapt resume --cmd="$cmd" --reads="$dir/inputs" --makes="$dir/ali.JOB.gz" \
  JOB=1:"$nj" "$dir/log/align.JOB.log" \
  speakadapt align-data "${options[@]}" --job=JOB/"$nj" --fmllr="$fmllr" "$data" "$lang" "$exp" "$dir"
echo "$nj" | publish "$dir/num_jobs"
# Kaldi's training scripts take the system from the alignment folder.
copy_system "$exp" "$dir"
for name in final.{mdl,alimdl,occs}; do
  if [ -f "$exp/$name" ]; then publish "$dir/$name" <"$exp/$name"; else rm -f "$dir/$name"; fi
done
[ -f "$dir/phones.txt" ] || [ ! -f "$lang/phones.txt" ] || publish "$dir/phones.txt" <"$lang/phones.txt"
