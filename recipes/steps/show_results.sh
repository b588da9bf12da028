#!/usr/bin/env bash
# Print one table of decoding folders' errors. Each is compared with the unadapted one or, if it
# follows fMLLR, with the folder of fMLLR alone.
# Usage: show_results.sh [options] <data-dir> <graph-dir> <unadapted-dir> <decode-dir>...
#  e.g.: show_results.sh data/test exp/tri1/graph exp/tri1/decode_l1.si exp/tri1/decode_{l1,snep}

# Options
title=
cer=false # Count characters...
lexicon=  # ...or the units that this file spells words in.
filter_dir=local # Holds any wer_*_filter to apply.

# shellcheck source=recipes/steps/common.sh
. "$(dirname "$0")/common.sh"
[ $# -ge 4 ] || usage
data=$1 graph=$2 unadapted=$3 speakers=$1/utt2spk
[ ! -f "$data/utt2real" ] || speakers=$data/utt2real # From make-trials.

for dir in "${@:4}"; do require "$dir"/{hyp.txt,method,profile_bytes}; done
for dir in "${@:4}"; do echo "$(cat "$dir/method") 1 $(cat "$dir/profile_bytes") $dir/hyp.txt"; done |
  report-adapt --print-args=false --short --cer="$cer" --lexicon="$lexicon" --filter-dir="$filter_dir" \
    --word-symbol-table="$graph/words.txt" --title="${title:-Error rate (%) on $data}" \
    "$data/text" "$speakers" "$unadapted/hyp.txt" -
