# shellcheck shell=bash
# Sourced by every step and recipe, below its options. Like Kaldi's parse_options.sh, it sets those
# from the command line and leaves the arguments in "$@". It also sets `steps`, this folder.
# A file that stands between the script and this one may have a block of options too.

steps=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
if [ -f ./path.sh ]; then
  set +eu # Kaldi's path.sh files are not written for these.
  # shellcheck source=/dev/null
  . ./path.sh
fi
set -euo pipefail
if [ -x "$steps/../../bin/speakadapt" ]; then PATH=${steps%/*/*}/bin:$PATH; fi
# One BLAS thread a job: jobs share the cores, and sums keep one order.
export PATH LC_ALL=C OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
# Jobs stop when any step that they belong to has been killed.
export SPEAKADAPT_STEPS="${SPEAKADAPT_STEPS-} $$"

say() { echo "${0##*/}: $*" >&2; }
die() {
  echo "ERROR (${0##*/}) $*" >&2
  exit 1
}

require() {
  local file
  for file; do [ -e "$file" ] || die "no such file: $file"; done
}

# A text file as people save it, in UTF-8 with Unix's line ends.
clean_text() { speakadapt print-text --print-args=false "$1"; }

# name_methods <exp-dir> <methods> [<decoding options>]: prints each method that is worth running,
# and the name of all that it runs there.
name_methods() {
  # shellcheck disable=SC2086
  speakadapt name-methods --print-args=false --decode-opts="${3-}" "$1" $2
}

# piped <command>...: the rspecifier of the archive that the command writes.
piped() {
  local word quote="'\\''"
  printf ark:
  for word; do printf "'%s' " "${word//\'/$quote}"; done
  echo '|'
}

_options=$(sed -n '/^# Options/,/^$/{/^# Options/d;/^$/d;p;}' "${BASH_SOURCE[@]:1}")
# The script's opening comment, and its options with their defaults.
help_text() {
  sed -n '2,/^$/s/^# \{0,1\}//p' "$0"
  printf '\nOptions (--name value), with their defaults:\n'
  echo "  ${_options//$'\n'/$'\n  '}"
}
usage() { help_text >&2 && exit 1; }

command -v speakadapt >/dev/null || die "the speakadapt tools are not on PATH"
_known=" $(sed -n 's/^\([a-z_]*\)=.*/\1/p' <<<"$_options" | tr '\n' ' ')" _given=()
while [[ ${1-} == -[-h]* ]]; do
  case $1 in
    --help | -h) help_text && exit 0 ;;
    *=*) _name=${1%%=*} _value=${1#*=} && shift ;;
    *) [ $# -ge 2 ] || die "$1 needs a value" && _name=$1 _value=$2 && shift 2 ;;
  esac
  _name=${_name#--} && _name=${_name//-/_}
  if [ "$_name" = config ]; then
    require "$_value"
    _value=$(clean_text "$_value")
    eval "$_value"
  elif [[ $_known != *" $_name "* ]]; then
    die "unknown option --${_name//_/-}: see $0 --help"
  elif [[ ${!_name} =~ ^(true|false)$ && $_name != use_kaldi && ! $_value =~ ^(true|false)$ ]]; then
    die "--${_name//_/-} takes true or false, not $_value"
  elif [[ $_name =~ ^(nj|stage|last_stage|iters|parallel|num_threads)$ && ! $_value =~ ^-?[0-9]+$ ]]; then
    die "--$_name takes a whole number, not $_value"
  else
    _given+=("$_name=$_value") # Set below, so that it beats any --config file.
  fi
done
for _value in ${_given[@]+"${_given[@]}"}; do printf -v "${_value%%=*}" %s "${_value#*=}"; done
