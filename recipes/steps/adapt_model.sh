#!/usr/bin/env bash
# Move a whole system to the domain of some transcribed speech, from minutes to many hours of it.
# The result is an ordinary experiment folder with the same tree, so the old graphs serve it, and
# with alignments of <data-dir>, so build_dict.sh can follow. A model of the Montreal Forced Aligner
# comes back in its own form; given its zip, the step also writes <new-exp-dir>.zip.
# Usage: adapt_model.sh [options] <data-dir> <lang-dir> <exp-dir> <new-exp-dir>
#  e.g.: adapt_model.sh data/clinic data/lang exp/tri3b exp/tri3b_clinic

# Options
nj=4
cmd=run-jobs # Or run.pl, queue.pl, slurm.pl, "run-jobs --slurm".
stage=0      # Keep this many rounds as they are.
iters=2      # Rounds of aligning and adapting.
mfcc_config= # For a data folder with only wav.scp; by default conf/mfcc.conf.

# shellcheck source=recipes/steps/common.sh
. "$(dirname "$0")/common.sh"
[ $# -eq 4 ] || usage
data=$1 lang=$2 given=${3%/} dir=${4%/} zip=
if [ -f "$given" ]; then dir=${dir%.zip} zip=$dir.zip; fi
[[ ! $given -ef $dir && ! $given -ef $zip ]] || die "<new-exp-dir> must not be <exp-dir>"
[ "$iters" -ge 1 ] || die "--iters must be 1 or more"
exp=$(kaldi_form "$given" "$dir")
lang=$(lang_form "$lang" "$exp" "$dir" "$data/text")

align=("$steps/align.sh" --nj "$nj" --cmd "$cmd" --fmllr true --mfcc-config "$mfcc_config" "$data" "$lang")

# Each round starts again from <exp-dir>'s models, with the last round's better alignments.
last=$exp
for ((round = 1; round <= iters; round++)); do
  new=$dir/round$round
  if [ "$round" -gt "$stage" ]; then
    say "round $round: aligning with $last, and adapting"
    "${align[@]}" "$last" "$new/ali"
    copy_system "$exp" "$new"
    speakadapt resume --cmd="$cmd" --reads="$new/ali/inputs" --reads="$exp/"final.{mdl,alimdl} \
      --makes="$new/final.mdl" "$new/log/adapt.log" \
      speakadapt adapt-model --aligned-by="$last" --mfcc-config="$mfcc_config" \
      "$data" "$lang" "$exp" "$new/ali" "$new"
  fi
  require "$new/final.mdl"
  last=$new
done

say "aligning with the new model"
"${align[@]}" "$last" "$dir/ali"
if is_mfa "$given"; then
  rm -f "$dir"/{final.mat,{cmvn,splice,delta}_opts}
  for out in "$dir" ${zip:+"$zip"}; do
    speakadapt convert-model --print-args=false --like="$given" "$last" "$out"
  done
else
  copy_system "$last" "$dir"
fi
for file in "$dir"/ali/{ali.*.gz,trans.*,num_jobs} "$last"/final.{occs,alimdl,simdl,mdl}; do
  if [ -f "$file" ]; then publish "$dir/${file##*/}" <"$file"; fi
done
for file in "$dir"/{ali.*.gz,trans.*,final.{alimdl,simdl}}; do # What an earlier run left.
  [[ -f $dir/ali/${file##*/} || -f $last/${file##*/} ]] || rm -f "$file"
done
say "the new system is ${zip:-$dir}"
