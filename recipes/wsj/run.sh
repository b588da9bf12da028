#!/usr/bin/env bash
# WSJ: the papers' methods through the pipeline, unsupervised, and then the papers' tables.
# It starts from Kaldi's egs/wsj/s5, or from any experiment whose folders the options name.
# It has been run on AN4 under WSJ's names, and never on WSJ.
# Usage: run.sh [options] <experiment-folder> <output-folder>

# Options
systems="tri2b tri3b tri4b" # Folders of exp/. Stage 1 takes the first.
methods="mp l1 snep eigenphone nmf kernel" # Others that you give also become rows of the protocols.
protocols="single batches" # Also kernel, nmf, nmf_unsupervised and sparsity.

corpus=wsj
# shellcheck source=recipes/steps/papers.sh
. "$(dirname "$0")/../steps/papers.sh"

# Kaldi's run.sh adds silence probabilities to the lexicon after tri3b.
lexicon_of() { [[ ! $1 =~ ^(mono0a|tri1|tri2b|tri3b)$ ]] || echo _nosp; }

kaldi_folders() {
  case $1 in
    mono0a) train_dir=data/train_si84_2kshort ;;
    tri1) train_dir=data/train_si84_half ;;
    tri2b) train_dir=data/train_si84 ;;
    *) train_dir=data/train_si284 ;;
  esac
  case $2 in # The kernel paper tests on the 5k vocabulary, and the NMF paper on both.
    kernel) test_dirs=data/test_eval92_5k ;;
    nmf | nmf_unsupervised) test_dirs="data/test_eval92 data/test_eval92_5k" ;;
    *) test_dirs="data/test_eval92 data/test_dev93" ;;
  esac
  lang_dir=data/lang$(lexicon_of "$1")
}
kaldi_graph() {
  if [[ $2 == *_5k ]]; then echo "graph$(lexicon_of "$1")_tgpr_5k"; else echo "graph$(lexicon_of "$1")_tgpr"; fi
}

# Kaldi's run.sh prepares the 5k language models, but builds no graph from them.
graph_advice=how_to_build
how_to_build() {
  [[ $1 != */graph*_tgpr_5k ]] ||
    echo ": build it by utils/mkgraph.sh data/lang$(lexicon_of "${exp#exp/}")_test_tgpr_5k $exp $1"
}

check_folders
run_pipeline unsupervised
run_protocols
