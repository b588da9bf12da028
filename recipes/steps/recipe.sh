# shellcheck shell=bash disable=SC2154  # nj, cmd and compare_opts are the recipe's options.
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

# build_dict <exp-dir> <train-dir> <lang-dir> <conf-dir>: into $out/<the system's name>_dict.
build_dict() {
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

# enrolment_for <test-dir>: prints <test-dir>_enrol, the same speakers' other speech, if it exists.
enrolment_for() { [ ! -d "$1_enrol" ] || echo "$1_enrol"; }

# compare <name> <exp-dir> <graph-dir> <data-dir> <options of compare_methods.sh>...
compare() {
  local more=()
  eval "more=($compare_opts)"
  "$steps/compare_methods.sh" --nj "$nj" --cmd "$cmd" --dict-dir "$out/${2##*/}_dict" "${@:5}" \
    ${more[@]+"${more[@]}"} "$2" "$3" "$4" "$out/$1"
}
