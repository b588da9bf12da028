# shellcheck shell=bash disable=SC2154  # protocols and sat_scheme are the recipe's options.
# The body of the WSJ and LibriSpeech recipes, which source it after steps/recipe.sh.

# run_protocols <exp-dir> <graph-dir> <train-dir> <lang-dir> <test-dir>...
# Builds the system's dictionary, and runs each of $protocols from conf/wsj on each test set.
run_protocols() {
  local graph=$2 lang=$4 exp test name protocol
  require "$1/final.mdl" "$graph/HCLG.fst" "${@:3}"
  for protocol in $protocols; do require "$confs/wsj/$protocol.protocol"; done
  exp=$(prepare "$1" "$3" "$lang" "$confs/wsj" "$sat_scheme")
  for test in "${@:5}"; do
    name=${test##*/}
    for protocol in $protocols; do
      compare "${exp##*/}_${name#test_}_$protocol" "$exp" "$graph" "$test" --lang "$lang" \
        --enrol-data "$(enrolment_for "$test")" --conf-dir "$confs/wsj" \
        --config "$confs/wsj/$protocol.protocol"
    done
  done
}
