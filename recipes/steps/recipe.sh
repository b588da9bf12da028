# shellcheck shell=bash disable=SC2154  # The variables are the recipe's options.
# Sourced by the recipes that start from a Kaldi experiment, in place of common.sh. It takes their
# arguments, <experiment-folder> <output-folder>, sets `out` and `confs`, and changes to the
# experiment, whose scp files and path.sh may hold relative paths.

# shellcheck source=recipes/steps/common.sh
. "$(dirname "${BASH_SOURCE[0]}")/common.sh"
[ $# -eq 2 ] || usage
require "$1"
[[ $2 == /* ]] && out=${2%/} || out=$PWD/${2%/}
# shellcheck disable=SC2034
confs=${steps%/*/*}/conf
cd "$1" || exit
export SPEAKADAPT_RECIPE=1 # The settings are the recipe's, so too little speech for them is no warning.

# name_of <folder>: a name for what is made from a system or a test set.
name_of() {
  local name=${1#"$out"/}
  name=${name#exp/} && name=${name#data/} && name=${name#test_} && name=${name%/}
  echo "${name//\//_}"
}
dict_of() { echo "$out/$(name_of "$1")_dict"; }

# build_dict <exp-dir> <train-dir> <lang-dir> <conf-dir> [<ali-dir>]
# A later --stage keeps the dictionary that is there.
build_dict() {
  [[ ${stage-0} -le 0 || ! -f $(dict_of "$1")/dict ]] || return 0
  "$steps/build_dict.sh" --nj "$nj" --cmd "$cmd" --conf-dir "$4" --ali-dir "${5-}" \
    "$2" "$3" "$1" "$(dict_of "$1")"
}

# train_adaptively <scheme> <exp-dir> <train-dir> <lang-dir> [<ali-dir>]
# Prints the folder of the new system, whose speaker dictionary is built too.
train_adaptively() {
  local sat
  sat=$out/$(name_of "$2")_sat_$1
  "$steps/train_sat.sh" --cmd "$cmd" --scheme "$1" --dict-dir "$(dict_of "$2")" --ali-dir "${5-}" \
    "$3" "$2" "$sat" && build_dict "$sat" "$3" "$4" "" && echo "$sat"
}

# compare <name> <exp-dir> <graph-dir> <data-dir> <options of compare_methods.sh>...
compare() {
  local more=()
  eval "more=($compare_opts)"
  "$steps/compare_methods.sh" --nj "$nj" --cmd "$cmd" --dict-dir "$(dict_of "$2")" "${@:5}" \
    ${more[@]+"${more[@]}"} "$2" "$3" "$4" "$out/$1"
}
