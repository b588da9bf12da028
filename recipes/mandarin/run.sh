#!/usr/bin/env bash
# Mandarin, supervised: the pipeline on 4 sentences, and then the papers' protocol of 1 to 10 in
# random draws. It starts from Kaldi's egs/thchs30/s5 or egs/aishell/s5, or an experiment with
# data/train and data/dev. It has been run on THCHS-30 in that last form and on isolated words, and
# on AN4 under the names of Kaldi's egs.
# It enrols from the test folder's twin, such as data/dev_enrol, if there is one.
# Usage: run.sh [options] <experiment-folder> <output-folder>

# Options
stage=0          # 0: the speaker dictionary; 1: the pipeline; 2: the protocol.
last_stage=2
systems=tri1     # Stage 1 takes the first.
methods="mp l1 snep eigenphone eigenvoice mllr+map" # For stage 1.
decode_opts=     # More options for its decoding steps.
units=characters # Or syllables (tonal). Text with no Chinese characters is scored by tokens.
protocol=draws   # A file in conf/mandarin; also penalties.
sat_scheme=      # eigenphone or nmf: train each system adaptively first.
compare_opts=    # More options for compare_methods.sh.
nj=8
cmd=run-jobs

# shellcheck source=recipes/steps/recipe.sh
. "$(dirname "$0")/../steps/recipe.sh"

if [ -d data/mfcc/train ]; then data=data/mfcc graph=graph_word; else data=data graph=graph; fi
[ -d "$data/test" ] && test=$data/test || test=$data/dev
require "$test/text"
# In UTF-8, these bytes begin the Chinese characters. The letters of pinyin are not to be counted.
if [ "$units" = characters ] && ! grep -qa $'[\xe3-\xe9\xf0]' <(clean_text "$test/text"); then
  say "$test/text has no Chinese characters, so its tokens are scored"
  units=tokens
fi
case $units in
  tokens) scoring=(--cer false) ;;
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
  *) die "--units takes characters, syllables or tokens" ;;
esac
scoring+=(--filter-dir '') # THCHS-30's own filter only splits characters, and needs Python 2.

read -r system _ <<<"$systems"
exp=$(prepare "exp/$system" "$data/train" data/lang "$confs/mandarin" "$sat_scheme") # Runs build_dict.sh.

if runs 1; then
  trials=$out/pipeline_trials
  make-trials --print-args=false --protocol=first --amounts=4 --test-size=16 --exp-dir="$exp" \
    --enrol-data="$(enrolment_for "$test")" "$test" "$trials"
  begin_table "$exp" "exp/$system/$graph" "$trials/test"
  for method in $methods; do
    "$steps/decode_pipeline.sh" "${decoding[@]}" --method "$method" --conf-dir "$confs/mandarin" \
      --enrol-data "$trials/adapt_4" "exp/$system/$graph" "$trials/test" "$work/decode_$method"
  done
  end_table "exp/$system/$graph" "$trials/test" "${scoring[@]}" \
    --title "Errors in $units (%) of ${exp##*/}, enrolled on 4 sentences"
fi

if runs 2; then
  for system in $systems; do
    exp=$(prepare "exp/$system" "$data/train" data/lang "$confs/mandarin" "$sat_scheme")
    compare "${exp##*/}" "$exp" "exp/$system/$graph" "$test" --conf-dir "$confs/mandarin" \
      --config "$confs/mandarin/$protocol.protocol" "${scoring[@]}" \
      --enrol-data "$(enrolment_for "$test")" \
      --title "Errors in $units (%) of ${exp##*/}"
  done
fi
