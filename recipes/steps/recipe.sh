# shellcheck shell=bash disable=SC2154  # The variables are the recipe's options.
# Sourced by the recipes that start from a Kaldi experiment, in place of common.sh. It takes their
# arguments, <experiment-folder> <output-folder>, sets `out` and `confs`, and changes to the
# experiment, whose scp files and path.sh may hold relative paths.

# shellcheck source=recipes/steps/common.sh
. "$(dirname "${BASH_SOURCE[0]}")/common.sh"
[ $# -eq 2 ] || usage
require "$1"/{data,exp}
mkdir -p "$2"
# shellcheck disable=SC2034
out=$(cd "$2" && pwd) confs=${steps%/*/*}/conf
cd "$1" || exit

# runs <stage>: whether it lies between --stage and --last-stage.
runs() { [ "$stage" -le "$1" ] && [ "$1" -le "$last_stage" ]; }

# build_dict <exp-dir> <train-dir> <lang-dir> <conf-dir>: into $out/<the system's name>_dict.
# A later --stage keeps the one that is there.
build_dict() {
  [[ ${stage-0} -le 0 || ! -f $out/${1##*/}_dict/dict ]] || return 0
  "$steps/build_dict.sh" --nj "$nj" --cmd "$cmd" --conf-dir "$4" "$2" "$3" "$1" "$out/${1##*/}_dict"
}

# prepare <exp-dir> <train-dir> <lang-dir> <conf-dir> [<scheme of train_sat.sh>]
# Prints the system to test, whose dictionary is then built: <exp-dir>, or that trained adaptively.
prepare() {
  local sat=$out/${1##*/}_sat_${5-}
  build_dict "${@:1:4}" || exit
  [ -n "${5-}" ] || { echo "$1" && return; }
  "$steps/train_sat.sh" --cmd "$cmd" --scheme "$5" --dict-dir "$out/${1##*/}_dict" "$2" "$1" "$sat" &&
    build_dict "$sat" "${@:2:3}" && echo "$sat"
}

# enrolment_for <test-dir>: prints the folder of the same speakers' other speech, if there is one.
# That is <test-dir>_enrol or, in WSJ, the test set of the other vocabulary.
enrolment_for() {
  local other
  for other in "$1_enrol" "$1_5k" "${1%_5k}"; do
    if [[ $other != "$1" && -d $other ]]; then echo "$other" && return; fi
  done
}

# begin_table <exp-dir> <graph-dir> <data-dir>: decodes with no adaptation, into a folder `work`.
# It sets the options `decoding` for decode_pipeline.sh, and adds fmllr to $methods if they follow it.
begin_table() {
  work=$out/${1##*/}_pipeline
  methods=$(name_methods "$1" "$methods" | cut -d ' ' -f 1)
  eval "decoding=($decode_opts)"
  decoding=(--nj "$nj" --cmd "$cmd" --srcdir "$1" --skip-scoring true ${decoding[@]+"${decoding[@]}"})
  "$steps/decode_adapted.sh" "${decoding[@]}" --method unadapted "$2" "$3" "$work/unadapted"
  decoding+=(--dict-dir "$out/${1##*/}_dict" --si-dir "$work/unadapted")
}

# end_table <graph-dir> <data-dir> <options of show_results.sh>...: of each $work/decode_METHOD.
end_table() {
  local method folders=()
  for method in $methods; do folders+=("$work/decode_$method"); done
  "$steps/show_results.sh" "${@:3}" "$2" "$1" "$work/unadapted" "${folders[@]}" | tee "$work/results.md"
}

# compare <name> <exp-dir> <graph-dir> <data-dir> <options of compare_methods.sh>...
compare() {
  local more=()
  eval "more=($compare_opts)"
  "$steps/compare_methods.sh" --nj "$nj" --cmd "$cmd" --dict-dir "$out/${2##*/}_dict" "${@:5}" \
    ${more[@]+"${more[@]}"} "$2" "$3" "$4" "$out/$1"
}
