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

# compare <name> <exp-dir> <graph-dir> <data-dir> <options of compare_methods.sh>...
compare() {
  local more=()
  eval "more=($compare_opts)"
  "$steps/compare_methods.sh" --nj "$nj" --cmd "$cmd" --dict-dir "$out/${2##*/}_dict" "${@:5}" \
    ${more[@]+"${more[@]}"} "$2" "$3" "$4" "$out/$1"
}
