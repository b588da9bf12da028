#!/usr/bin/env bash
# Resource Management, supervised: from 5 s and 10 s of speech, in three random draws.
# It starts from Kaldi's egs/rm/s5. It has been run on AN4 under these names, never on RM.
# Usage: run.sh [options] <experiment-folder> <output-folder>

# Options
systems=tri1  # Or tri2b, tri3b.
compare_opts= # More options for compare_methods.sh.
nj=8
cmd=run-jobs

# shellcheck source=recipes/steps/recipe.sh
. "$(dirname "$0")/../steps/recipe.sh"

for system in $systems; do
  build_dict "exp/$system" data/train data/lang "$confs/rm"
  compare "$system" "exp/$system" "exp/$system/graph" data/test --conf-dir "$confs/rm" \
    --config "$confs/rm/draws.protocol"
done
