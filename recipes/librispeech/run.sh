#!/usr/bin/env bash
# The WSJ recipe's protocols on LibriSpeech, which needs no licence. It starts from an experiment
# with data/train and data/dev, such as that of docs/results.md, or from Kaldi's
# egs/mini_librispeech/s5. It has been run on the first, and on AN4 under the names of the second.
# Supervised protocols enrol from data/dev_enrol, if there is one.
# Usage: run.sh [options] <experiment-folder> <output-folder>

# Options
systems=                   # By default, those of tri1, tri2b and tri3b that have a graph.
test_sets=                 # By default dev, or mini_librispeech's dev_clean_2.
protocols="single batches" # Files in conf/wsj; also kernel, nmf and nmf_unsupervised.
sat_scheme=                # eigenphone or nmf: train each system adaptively first.
compare_opts=              # More options for compare_methods.sh.
nj=8
cmd=run-jobs

# shellcheck source=recipes/steps/recipe.sh
. "$(dirname "$0")/../steps/recipe.sh"
# shellcheck source=recipes/wsj/protocols.sh
. "$steps/../wsj/protocols.sh"

if [ -d data/train_clean_5 ]; then
  train=train_clean_5 test=dev_clean_2 graph=graph_tgsmall
else
  train=train test=dev graph=graph
fi
tests=()
for name in ${test_sets:-$test}; do tests+=("data/$name"); done
if [ -z "$systems" ]; then
  for system in tri1 tri2b tri3b; do [ ! -d "exp/$system/$graph" ] || systems+=" $system"; done
  [ -n "$systems" ] || die "none of exp/tri1, exp/tri2b and exp/tri3b has a $graph: give --systems"
fi

for system in $systems; do
  run_protocols "exp/$system" "exp/$system/$graph" "data/$train" data/lang "${tests[@]}"
done
