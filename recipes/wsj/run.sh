#!/usr/bin/env bash
# WSJ, unsupervised: from a single utterance, and in batches of 2 to 20.
# It starts from Kaldi's egs/wsj/s5. It has been run on AN4 under these names, never on WSJ.
# Usage: run.sh [options] <experiment-folder> <output-folder>

# Options
systems="tri2b tri3b tri4b"
test_sets="eval92 dev93"
protocols="single batches" # Files in conf/wsj; also kernel, nmf and nmf_unsupervised.
sat_scheme=                # eigenphone or nmf: train each system adaptively first.
compare_opts=              # More options for compare_methods.sh.
nj=8
cmd=run-jobs

# shellcheck source=recipes/steps/recipe.sh
. "$(dirname "$0")/../steps/recipe.sh"
# shellcheck source=recipes/wsj/protocols.sh
. "$steps/../wsj/protocols.sh"

tests=()
for name in $test_sets; do tests+=("data/test_$name"); done
for system in $systems; do
  case $system in
    tri2b) train=train_si84 suffix=_nosp ;;
    tri3b) train=train_si284 suffix=_nosp ;;
    tri4b) train=train_si284 suffix= ;;
    *) die "--systems takes tri2b, tri3b and tri4b" ;;
  esac
  run_protocols "exp/$system" "exp/$system/graph${suffix}_tgpr" "data/$train" "data/lang$suffix" \
    "${tests[@]}"
done
