# shellcheck shell=bash disable=SC2154  # args, nj, cmd and compare_opts are the recipe's.
# Sourced by the recipes that start from a Kaldi experiment.

# shellcheck source=recipes/steps/common.sh
. "$(dirname "${BASH_SOURCE[0]}")/common.sh"

# Takes the arguments <experiment-folder> <output-folder>. It sets `out`, and changes to the
# experiment, whose scp files and path.sh may hold relative paths.
enter_experiment() {
  parse_options 2 "$@"
  require "${args[0]}"/{data,exp}
  mkdir -p "${args[1]}"
  out=$(cd "${args[1]}" && pwd)
  cd "${args[0]}" || exit
}

# use_system <exp-dir> <train-dir> <lang-dir> [<conf-dir>]: builds its dictionary, for `compare`.
use_system() {
  exp=$1 lang=$3 conf=${4-} dict=$out/${1##*/}_dict
  "$steps/build_dict.sh" --nj "$nj" --cmd "$cmd" --conf-dir "$conf" "$2" "$lang" "$exp" "$dict"
}

# compare <name> <graph-dir> <data-dir> <options of compare_methods.sh>...
compare() {
  local name=$1 graph=$2 data=$3 more=()
  shift 3
  eval "more=($compare_opts)"
  "$steps/compare_methods.sh" --nj "$nj" --cmd "$cmd" --dict-dir "$dict" --lang "$lang" \
    --conf-dir "$conf" "$@" ${more[@]+"${more[@]}"} "$exp" "$graph" "$data" "$out/$name"
}
