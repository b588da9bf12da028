# shellcheck shell=bash
# Sourced by every step and recipe, below its options. Like Kaldi's parse_options.sh, it sets those
# from the command line and leaves the arguments in "$@". It also sets `steps`, this folder.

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

# require_finished <dir>: no step was stopped between its `resume --unfinished` and its `finish`.
require_finished() {
  [ ! -e "$1/.unfinished" ] ||
    die "$1 is unfinished, and may mix old and new files: run the step that writes it again, from its first stage"
}
finish() { rm -f "$1/.unfinished"; }

# require_jobs <dir> <name>...: an earlier run has left each of these files, named with JOB.
require_jobs() {
  local job name
  require_finished "$1"
  [ -f "$1/num_jobs" ] || die "no such file: $1/num_jobs; the run that --stage would keep did not finish"
  for ((job = 1; job <= $(cat "$1/num_jobs"); job++)); do
    for name in "${@:2}"; do require "$1/${name//JOB/$job}"; done
  done
}

# A small text file without its byte-order mark, UTF-16 or carriage returns.
clean_text() {
  case $(od -An -N2 -tx1 "$1" | tr -d ' ') in
    fffe | feff) iconv -f UTF-16 -t UTF-8 "$1" ;;
    *) cat "$1" ;;
  esac | tr '\r' '\n' | sed $'1s/^\xef\xbb\xbf//'
}

# gather <jobs> <file>: the jobs' files, named with JOB, one after another.
gather() {
  local job
  for ((job = 1; job <= $1; job++)); do cat "${2//JOB/$job}"; done
}

# publish <file>: standard input appears under this name whole or not at all.
publish() { cat >"$1~" && mv "$1~" "$1"; }

# copy_system <exp-dir> <new-exp-dir>: all that a system has beside its models.
copy_system() {
  local name
  for name in tree phones.txt {final,full}.mat {cmvn,splice,delta}_opts conf/{mfcc,pitch,pitch_process}.conf; do
    if [ -f "$1/$name" ]; then
      mkdir -p "$(dirname "$2/$name")" && publish "$2/$name" <"$1/$name"
    elif [[ $name != conf/* ]]; then
      rm -f "$2/$name"
    fi
  done
}

# copy_models <exp-dir> <lang-dir> <ali-dir>: Kaldi's scripts take the system from an alignment folder.
copy_models() {
  local name
  copy_system "$1" "$3"
  for name in final.{mdl,alimdl,occs}; do
    if [ ! -f "$1/$name" ]; then
      rm -f "$3/$name"
    elif [ "$1" = "$3/source" ]; then # A published model, which the folder holds only once.
      mv "$1/$name" "$3/$name"
    else
      publish "$3/$name" <"$1/$name"
    fi
  done
  [ -f "$3/phones.txt" ] || [ ! -f "$2/phones.txt" ] || publish "$3/phones.txt" <"$2/phones.txt"
  [ "$1" != "$3/source" ] || rm -r "$1"
}

# lang_form <lang-dir-or-lexicon> <exp-dir> <dir> <text>: prints a lang folder, made in <dir> if need be.
lang_form() {
  if [ -f "$1" ]; then
    speakadapt make-lang --print-args=false --model="$2" --text="$4" "$1" "$3/lang" && echo "$3/lang"
  else
    echo "$1"
  fi
}

# is_mfa <exp-dir>: whether it is a model of the Montreal Forced Aligner, as a folder or a zip.
is_mfa() {
  [[ -f $1 || -f $1/acoustic/final.mdl || ((-f $1/meta.json || -f $1/meta.yaml) && ! -f $1/final.mat) ]]
}

# kaldi_form <exp-dir> <dir>: prints <exp-dir>, or a Kaldi copy under <dir> if it is MFA's.
kaldi_form() {
  if is_mfa "$1"; then
    speakadapt convert-model --print-args=false "$1" "$2/source" && echo "$2/source"
  else
    echo "$1"
  fi
}

# name_methods <exp-dir> <methods> [<decoding options>]: prints each method that is worth running,
# and the name of all that it runs there.
name_methods() {
  local is_sat=false
  [[ ! -f $1/final.alimdl && ${3-} != *alignment?model* || ${3-} == *transform?dir* ]] || is_sat=true
  # shellcheck disable=SC2086
  speakadapt name-methods --print-args=false --sat=$is_sat $2
}

# describe_decoding <decode-dir> <method> <archive of profiles>...: what a table of results needs.
describe_decoding() {
  publish "$1/method" <<<"$2"
  echo $(($(cat "${@:3}" | wc -c) / $(wc -l <"$1/profiles.scp"))) | publish "$1/profile_bytes"
}

# finish_decoding <decode-dir>: the scores of its earlier words are removed.
finish_decoding() {
  rm -f "$1"/[wc]er_*
  finish "$1"
}

# score_passes <data-dir> <graph-dir> <first-pass-dir or none> <decode-dir>, by a decoding step's options.
# shellcheck disable=SC2154
score_passes() {
  if $skip_scoring || [ ! -f "$1/text" ]; then return; fi
  local score=("$steps/score.sh" --cmd "$cmd" --scoring-opts "$scoring_opts" --cer "$cer" --acwt "$acwt")
  if [ "$3" != none ]; then
    "${score[@]}" --label unadapted --read-only "$([ -n "$si_dir" ] && echo true || echo false)" "$1" "$2" "$3"
  fi
  "${score[@]}" --label "$(cat "$4/method" 2>/dev/null || echo "$method")" "$1" "$2" "$4"
}

# The script's opening comment, and its options with their defaults.
help_text() {
  sed -n '2,/^$/s/^# \{0,1\}//p' "$0"
  printf '\nOptions (--name value), with their defaults:\n'
  sed -n '/^# Options/,/^$/{/^# Options/d;s/^/  /p;}' "$0"
}
usage() { help_text >&2 && exit 1; }

_known=" $(sed -n '/^# Options/,/^$/s/^\([a-z_]*\)=.*/\1/p' "$0" | tr '\n' ' ')" _given=()
while [[ ${1-} == -[-h]* ]]; do
  case $1 in
    --help | -h) help_text && exit 0 ;;
    *=*) _name=${1%%=*} _value=${1#*=} && shift ;;
    *) [ $# -ge 2 ] || die "$1 needs a value" && _name=$1 _value=$2 && shift 2 ;;
  esac
  _name=${_name#--} && _name=${_name//-/_}
  if [ "$_name" = config ]; then
    require "$_value"
    eval "$(clean_text "$_value")"
  elif [[ $_known != *" $_name "* ]]; then
    die "unknown option --${_name//_/-}: see $0 --help"
  elif [[ ${!_name} =~ ^(true|false)$ && $_name != use_kaldi && ! $_value =~ ^(true|false)$ ]]; then
    die "--${_name//_/-} takes true or false, not $_value"
  elif [[ $_name =~ ^(nj|stage|last_stage|iters|parallel)$ && ! $_value =~ ^-?[0-9]+$ ]]; then
    die "--$_name takes a whole number, not $_value"
  else
    _given+=("$_name=$_value") # Set below, so that it beats any --config file.
  fi
done
for _value in ${_given[@]+"${_given[@]}"}; do printf -v "${_value%%=*}" %s "${_value#*=}"; done
command -v speakadapt >/dev/null || die "the speakadapt tools are not on PATH"
