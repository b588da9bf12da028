#!/usr/bin/env bash
# Mandarin, supervised: from 1 to 10 sentences, with cross-validation. It starts from Kaldi's
# egs/thchs30/s5 or egs/aishell/s5. It has met neither, but has run on isolated Mandarin words.
# Usage: run.sh [options] <experiment-folder> <output-folder>

# Options
systems=tri1
units=characters # Or syllables (tonal).
protocol=draws   # A file in conf/mandarin; also penalties.
sat_scheme=      # eigenphone or nmf: train each system adaptively first.
compare_opts=    # More options for compare_methods.sh.
nj=8
cmd=run-jobs

# shellcheck source=recipes/steps/recipe.sh
. "$(dirname "$0")/../steps/recipe.sh"

if [ -d data/mfcc/train ]; then data=data/mfcc graph=graph_word; else data=data graph=graph; fi
[ -d "$data/test" ] && test=$data/test || test=$data/dev
case $units in
  characters) scoring=(--cer true) ;;
  syllables)
    # In both corpora's lexicons, a syllable ends with the phone that carries its tone.
    require data/lang/phones/align_lexicon.txt
    clean_text data/lang/phones/align_lexicon.txt | awk 'NF > 2 {
      line = $1 " "
      for (i = 3; i <= NF; i++) { sub(/_[BEIS]$/, "", $i); line = line $i ($i ~ /[0-9]$/ ? " " : "") }
      print line
    }' >"$out/syllables.txt"
    scoring=(--lexicon "$out/syllables.txt")
    ;;
  *) die "--units takes characters or syllables" ;;
esac

for system in $systems; do
  exp=$(prepare "exp/$system" "$data/train" data/lang "$confs/mandarin" "$sat_scheme")
  compare "${exp##*/}" "$exp" "exp/$system/$graph" "$test" --conf-dir "$confs/mandarin" \
    --config "$confs/mandarin/$protocol.protocol" "${scoring[@]}" \
    --title "Errors in $units (%) of ${exp##*/}"
done
