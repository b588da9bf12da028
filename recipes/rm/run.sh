#!/usr/bin/env bash
# Resource Management, supervised: the pipeline on 10 s of speech, and then the paper's protocol of
# 5 s and 10 s in three random draws.
# It starts from Kaldi's egs/rm/s5. It has been run on AN4 under these names, never on RM.
# Usage: run.sh [options] <experiment-folder> <output-folder>

# Options
stage=0       # 0: the speaker dictionary; 1: the pipeline; 2: the protocol.
last_stage=2
systems=tri1  # Or tri2b, tri3b. Stage 1 takes the first.
methods="kernel.paper kernel snep mllr.plain" # For stage 1.
decode_opts=  # More options for its decoding steps.
compare_opts= # More options for compare_methods.sh.
nj=8
cmd=run-jobs

# shellcheck source=recipes/steps/recipe.sh
. "$(dirname "$0")/../steps/recipe.sh"

read -r system _ <<<"$systems"
exp=exp/$system
build_dict "$exp" data/train data/lang "$confs/rm"

if runs 1; then
  trials=$out/pipeline_trials
  make-trials --print-args=false --protocol=first --unit=seconds --amounts=10 --exp-dir="$exp" \
    data/test "$trials"
  decode_opts="--beam 20 --lattice-beam 10 $decode_opts" # As in Kaldi's conf/decode.config.
  begin_table "$exp" "$exp/graph" "$trials/test"
  for method in $methods; do
    "$steps/decode_pipeline.sh" "${decoding[@]}" --method "$method" --conf-dir "$confs/rm" \
      --enrol-data "$trials/adapt_10" "$exp/graph" "$trials/test" "$work/decode_$method"
  done
  end_table "$exp/graph" "$trials/test" --title "Word errors (%) of $system, enrolled on 10 s"
fi

if runs 2; then
  for system in $systems; do
    build_dict "exp/$system" data/train data/lang "$confs/rm"
    compare "$system" "exp/$system" "exp/$system/graph" data/test --conf-dir "$confs/rm" \
      --config "$confs/rm/draws.protocol"
  done
fi
