#!/usr/bin/env bash
# The benchmark on speechocean762: supervised, two folds, phone errors. It needs no Kaldi, and
# writes only to <output-folder>. docs/results.md describes the experiment folder.
# Usage: run.sh [options] <experiment-folder> <output-folder>

# Options
parts=main # Some of: main sat_training sat_system words unsupervised.
methods="auto map mllr+map eigenvoice rsw mp l1 snep eigenphone nmf kernel mllr" # For main.
amounts="1 2 4 10"
compare_opts= # More options for compare_methods.sh.
nj=$(getconf _NPROCESSORS_ONLN)
cmd=run-jobs

# shellcheck source=recipes/steps/recipe.sh
. "$(dirname "$0")/../steps/recipe.sh"

# benchmark <name> <exp-dir> <graph-dir> <title> <methods> <options>...
benchmark() {
  compare "$1" "$2" "$3" data/dev --title "$4" --methods "$5" --amounts "$amounts" \
    --text text.phone --conf-dir "$confs/variants" \
    --decode-opts "--use-kaldi false --beam 10 --max-active 500 --acwt 0.125" "${@:6}"
}

phones=exp/tri1/graph_phone aligned=(--ali-dir exp/tri1_ali_dev)
for part in $parts; do
  [ "$part" = sat_system ] && exp=exp/tri3b || exp=exp/tri1
  build_dict "$exp" data/train data/lang "$confs/variants"
  case $part in
    main) benchmark main "$exp" $phones "Phone errors (%) on speechocean762" "$methods" "${aligned[@]}" ;;
    words) benchmark words "$exp" "$exp/graph" "Word errors (%)" auto "${aligned[@]}" --text text ;;
    unsupervised)
      benchmark unsupervised "$exp" $phones "Phone errors (%), unsupervised" "auto fmllr" --protocol batches
      ;;
    sat_system) benchmark sat_system "$exp" "$exp/graph_phone" "Phone errors (%), SAT system" "auto fmllr" ;;
    sat_training)
      benchmark without_sat "$exp" $phones "Phone errors (%), plain model" fmllr+nmf "${aligned[@]}"
      for scheme in eigenphone nmf; do
        sat=$(train_adaptively $scheme "$exp" data/train data/lang)
        benchmark "with_sat_$scheme" "$sat" $phones "Phone errors (%), $scheme SAT" $scheme "${aligned[@]}"
      done
      ;;
    *) die "no part named $part" ;;
  esac
done
