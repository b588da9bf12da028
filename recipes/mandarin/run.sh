#!/usr/bin/env bash
# Mandarin: the papers' methods through the pipeline, enrolled on 4 sentences, and then the papers'
# tables. It starts from Kaldi's egs/thchs30/s5 or egs/aishell/s5, or from any experiment whose
# folders the options name. It has been run on a part of THCHS-30 and on isolated words, and on AN4
# under the names of Kaldi's egs; never on AISHELL.
# Usage: run.sh [options] <experiment-folder> <output-folder>

# Options
systems=tri1 # Folders of exp/. Stage 1 takes the first.
methods="mp l1 snep eigenphone eigenvoice mllr+map" # Others that you give also become rows of the protocols.
protocols=draws  # Also penalties and sparsity.
units=characters # Or syllables (tonal). Text with no Chinese characters is scored by tokens.

corpus=mandarin
# shellcheck source=recipes/steps/papers.sh
. "$(dirname "$0")/../steps/papers.sh"

if [ -d data/mfcc/train ]; then # egs/thchs30, whose filter only splits characters, and needs Python 2.
  data_root=data/mfcc graph_name=graph_word scoring=(--filter-dir '')
else
  data_root=data graph_name=graph
fi
kaldi_folders() {
  train_dir=$data_root/train lang_dir=data/lang test_dirs=$data_root/test
  [[ -d $test_dirs || ! -d $data_root/dev ]] || test_dirs=$data_root/dev
}
kaldi_graph() { echo $graph_name; }

[[ $units =~ ^(characters|syllables|tokens)$ ]] || die "--units takes characters, syllables or tokens"
check_folders
choose_folders "$first_system"
text=${tasks[0]%$'\t'*}/text
# In UTF-8, these bytes begin the Chinese characters. The letters of pinyin are not to be counted.
if [[ $units == characters && -f $text ]] && ! grep -qa $'[\xe3-\xe9\xf0]' <(clean_text "$text"); then
  say "$text has no Chinese characters, so its tokens are scored"
  units=tokens
fi
case $units in
  characters) scoring+=(--cer true) ;;
  syllables) # In both corpora's lexicons, a syllable ends with the phone that carries its tone.
    require "$lang_dir/phones/align_lexicon.txt"
    mkdir -p "$out"
    clean_text "$lang_dir/phones/align_lexicon.txt" | awk 'NF > 2 {
      line = $1 " "
      for (i = 3; i <= NF; i++) { sub(/_[BEIS]$/, "", $i); line = line $i ($i ~ /[0-9]$/ ? " " : "") }
      print line
    }' >"$out/syllables.txt"
    scoring+=(--lexicon "$out/syllables.txt")
    ;;
esac

run_pipeline "enrolled on 4 sentences" 4 --test-size=16
run_protocols
