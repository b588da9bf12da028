#!/usr/bin/env bash
# The WSJ recipe on LibriSpeech, which needs no licence. It starts from an experiment with
# data/train and data/dev, such as that of docs/results.md, or from Kaldi's egs/mini_librispeech/s5.
# It has been run on the first, and on AN4 under the names of the second.
# Usage: run.sh [options] <experiment-folder> <output-folder>

# Options
systems= # Folders of exp/; by default those of tri1, tri2b and tri3b that have a graph.
methods="mp l1 snep eigenphone nmf kernel" # Others that you give also become rows of the protocols.
protocols="single batches" # Also kernel, nmf, nmf_unsupervised and sparsity.

corpus=wsj
# shellcheck source=recipes/steps/papers.sh
. "$(dirname "$0")/../steps/papers.sh"

if [ -d data/train_clean_5 ]; then
  kaldi_folders() { train_dir=data/train_clean_5 lang_dir=data/lang test_dirs=data/dev_clean_2; }
  kaldi_graph() { echo graph_tgsmall; }
else
  kaldi_folders() { train_dir=data/train lang_dir=data/lang test_dirs=data/dev; }
  kaldi_graph() { echo graph; }
fi
if [ -z "$systems" ]; then
  for system in tri1 tri2b tri3b; do [ ! -d "exp/$system/$(kaldi_graph)" ] || systems+=" $system"; done
  : "${systems:=tri1}"
fi

check_folders
run_pipeline unsupervised
run_protocols
