#!/usr/bin/env bash
# WSJ, unsupervised: the papers' methods through the pipeline, and then the papers' protocols.
# It starts from Kaldi's egs/wsj/s5. It has been run on AN4 under these names, never on WSJ.
# Usage: run.sh [options] <experiment-folder> <output-folder>

# Options
stage=0                     # 0: the speaker dictionary; 1: the pipeline; 2: the protocols.
last_stage=2
systems="tri2b tri3b tri4b" # Stage 1 takes the first of these, and the first test set.
test_sets="eval92 dev93"
methods="mp l1 snep eigenphone nmf kernel" # For stage 1.
decode_opts=                # More options for its decoding steps.
protocols="single batches"  # Files in conf/wsj; also kernel, nmf and nmf_unsupervised.
sat_scheme=                 # eigenphone or nmf: train each system adaptively first.
compare_opts=               # More options for compare_methods.sh.
nj=8
cmd=run-jobs

# shellcheck source=recipes/steps/recipe.sh
. "$(dirname "$0")/../steps/recipe.sh"
# shellcheck source=recipes/wsj/protocols.sh
. "$steps/../wsj/protocols.sh"

# choose <system>: sets the folders that Kaldi's recipe has for it.
choose() {
  case $1 in
    tri2b) train=data/train_si84 lang=data/lang_nosp graph=exp/$1/graph_nosp_tgpr ;;
    tri3b) train=data/train_si284 lang=data/lang_nosp graph=exp/$1/graph_nosp_tgpr ;;
    tri4b) train=data/train_si284 lang=data/lang graph=exp/$1/graph_tgpr ;;
    *) die "--systems takes tri2b, tri3b and tri4b" ;;
  esac
  require "exp/$1/final.mdl" "$graph/HCLG.fst" "$train" "$lang" "${tests[@]}"
}
tests=()
for name in $test_sets; do tests+=("data/test_$name"); done
for system in $systems; do choose "$system"; done

read -r system _ <<<"$systems" && choose "$system"
exp=$(prepare "exp/$system" "$train" "$lang" "$confs/wsj" "$sat_scheme") # Runs build_dict.sh.

if runs 1; then
  begin_table "$exp" "$graph" "${tests[0]}"
  for method in $methods; do
    "$steps/decode_pipeline.sh" "${decoding[@]}" --method "$method" --conf-dir "$confs/wsj" \
      "$graph" "${tests[0]}" "$work/decode_$method"
  done
  end_table "$graph" "${tests[0]}" --title "Word errors (%) of ${exp##*/} on ${tests[0]}, unsupervised"
fi

if runs 2; then
  for system in $systems; do
    choose "$system"
    run_protocols "exp/$system" "$graph" "$train" "$lang" "${tests[@]}"
  done
fi
