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
exec speakadapt adapt-model-step --print-args=false --cmd="$cmd" --nj="$nj" --stage="$stage" \
  --iters="$iters" --mfcc-config="$mfcc_config" "$1" "$2" "${3%/}" "${4%/}"
