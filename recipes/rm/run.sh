#!/usr/bin/env bash
# Resource Management: the papers' methods through the pipeline, enrolled on 10 s, and then the
# kernel paper's table.
# It starts from Kaldi's egs/rm/s5, or from any experiment whose folders the options name.
# It has been run on AN4 under RM's names, and never on RM.
# Usage: run.sh [options] <experiment-folder> <output-folder>

# Options
systems=tri1 # Folders of exp/. Stage 1 takes the first.
methods="kernel.paper kernel snep mllr.plain" # Others that you give also become rows of the protocols.
protocols=draws # Also sparsity.

corpus='rm'
# shellcheck source=recipes/steps/papers.sh
. "$(dirname "$0")/../steps/papers.sh"

kaldi_folders() { train_dir=data/train lang_dir=data/lang test_dirs=data/test; }
kaldi_graph() { echo graph; }

check_folders
run_pipeline "enrolled on 10 s" 10 --unit=seconds
run_protocols
