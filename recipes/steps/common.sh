# shellcheck shell=bash
# Sourced by every step and recipe: PATH, options, file checks and resumable jobs.

steps=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
root=${steps%/*/*}
if [ -f ./path.sh ]; then
  set +eu # Kaldi's path.sh files are not written for these.
  # shellcheck source=/dev/null
  . ./path.sh
fi
set -euo pipefail
if [ -x "$root/bin/speakadapt" ]; then PATH=$root/bin:$PATH; fi
# One BLAS thread a job: jobs share the cores, and sums keep one order.
export PATH LC_ALL=C OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1

say() { echo "${0##*/}: $*" >&2; }
die() {
  echo "ERROR (${0##*/}) $*" >&2
  exit 1
}

require() {
  local file
  for file; do [ -e "$file" ] || die "no such file: $file"; done
}

# A small text file without its byte-order mark, UTF-16 or carriage returns.
clean_text() {
  case $(od -An -N2 -tx1 "$1" | tr -d ' ') in
    fffe | feff) iconv -f UTF-16 -t UTF-8 "$1" ;;
    *) cat "$1" ;;
  esac | tr '\r' '\n' | sed $'1s/^\xef\xbb\xbf//'
}
first_word() { clean_text "$1" | awk 'NF && !seen++ { print $1 }'; }

# The script's opening comment, and its options with their defaults.
usage() {
  sed -n '2,/^$/s/^# \{0,1\}//p' "$0"
  echo
  echo "Options (--name value), with their defaults:"
  sed -n '/^# Options/,/^$/{/^# Options/d;s/^/  /p;}' "$0"
}

# parse_options <number of arguments> "$@"
# Sets the script's option variables, from --config files first, and leaves the rest in `args`.
parse_options() {
  local wanted=$1 name value pairs=() known
  known=" $(sed -n '/^# Options/,/^$/s/^\([a-z_]*\)=.*/\1/p' "$0" | tr '\n' ' ')"
  shift
  while [[ ${1-} == -[-h]* ]]; do
    case $1 in
      --help | -h) usage && exit 0 ;;
      *=*) name=${1%%=*} value=${1#*=} && shift ;;
      *) [ $# -ge 2 ] || die "$1 needs a value" && name=$1 value=$2 && shift 2 ;;
    esac
    name=${name#--}
    name=${name//-/_}
    if [ "$name" = config ]; then
      require "$value"
      eval "$(clean_text "$value")"
    else
      [[ $known == *" $name "* ]] || die "unknown option --${name//_/-}: see $0 --help"
      if [[ ${!name} =~ ^(true|false)$ && ! $value =~ ^(true|false)$ ]]; then
        die "--${name//_/-} takes true or false, not $value"
      fi
      if [[ $name =~ ^(nj|stage|iters|parallel)$ && ! $value =~ ^-?[0-9]+$ ]]; then
        die "--$name takes a whole number, not $value"
      fi
      pairs+=("$name" "$value")
    fi
  done
  # shellcheck disable=SC2034
  args=("$@")
  set -- ${pairs[@]+"${pairs[@]}"}
  while [ $# -gt 0 ]; do printf -v "$1" %s "$2" && shift 2; done
  if [[ ! ${#args[@]} =~ ^($wanted)$ ]]; then
    usage >&2
    exit 1
  fi
  command -v acc-stats >/dev/null || die "the speakadapt tools are not on PATH"
}

# Words quoted for one more pass through a shell, such as the command inside an rspecifier.
quote() {
  local word out=
  for word; do
    [[ $word =~ ^[A-Za-z0-9_./:,=+%@-]+$ ]] || word="'${word//\'/\'\\\'\'}'"
    out+=" $word"
  done
  printf "%s\n" "${out# }"
}

# run.pl and its kin put double quotes round a word with blanks, and none round the others.
# This escapes a word so that it survives either.
job_word() {
  local word=$1
  if [[ $word == *'"'* && $word == *[[:space:]]* ]]; then
    word=${word//\'/\'\\\'\'}
  elif [[ $word == *[[:space:]]* ]]; then
    word=${word//\\/\\\\} && word=${word//\$/\\\$} && word=${word//\`/\\\`}
  else
    word=$(quote "$word")
  fi
  printf %s "$word"
}

# features <exp-dir> <data-dir> [<transforms-rspec>]: an rspecifier of a model's features.
features() {
  echo "ark,s,cs:$(quote prepare-feats --print-args=false ${3:+"--transforms=$3"} "$1" "$2" ark:-) |"
}

# gunzipped <files>...: an rspecifier of several gzipped archives.
gunzipped() { echo "ark:$(quote gunzip -c "$@") |"; }

# Work is finished only for the inputs and options that it was done with. These are summed up in
# `signature`, which each stage extends and hands on to the next.
signature=
depend_on() {
  local file
  signature=$({
    echo "$signature"
    for file; do
      if [ ! -f "$file" ]; then continue; fi
      # A large file counts by its length and its two ends.
      wc -c <"$file" && head -c 8000000 "$file" && tail -c 100000 "$file"
    done
  } | cksum | tr ' ' _)
}
depend_on_system() { depend_on "$1"/{final.mdl,final.alimdl,final.mat,{cmvn,splice,delta}_opts}; }

# begin <dir>: the folder that `split` and `run` work in. A killed run's scraps are removed.
begin() {
  work=$1
  [[ $work != *JOB* && $work != *,* ]] || die "$work: a folder's name cannot hold JOB or a comma"
  mkdir -p "$work/log" "$work/.done"
  rm -f "$work"/.*.tmp
}

# logged <log> <command>...: run a command here, and stop on a failure with its cause.
logged() {
  local log=$1
  shift
  "$@" 2>"$log" || die "$(grep -a '^ERROR' "$log" | tail -n 1 | sed 's/^ERROR //'); see $log"
}

# split <name> <jobs> <data-dir> [<split-data options>]: into $work/<name>. Sets `jobs`.
split() {
  local name=$1 count=$2 data=$3
  shift 3
  rm -rf "${work:?}/$name"
  jobs=$(logged "$work/log/$name.log" split-data "$@" "$data" "$count" "$work/$name")
  depend_on "$work/$name"/{utt2spk,feats.scp,cmvn.scp,text,1/spk2utt}
  # The features themselves may have been made again under the same names.
  signature+=_$jobs$(cut -d ' ' -f 2- "$work/$name/feats.scp" | sed -n 's/:[0-9]*\(\[.*\)\{0,1\}$//p' |
    sort -u | while IFS= read -r archive; do date -r "$archive" +%s 2>/dev/null || :; done |
    cksum | tr ' ' _)
}

# run <stage> <name> <jobs> <output> <command>...
# Runs the jobs that are not finished through $cmd; JOB is the job's number. `|` and `&&` as
# words of their own join commands, and `>` redirects one.
# shellcheck disable=SC2154  # cmd and stage are the caller's options.
run() {
  local number=$1 name=$2 count=$3 output=$4 word words=() job todo=() pids=() failed=()
  shift 4
  signature=$(printf '%s\n' "$signature" "$count" "$@" | cksum | tr ' ' _)
  local mark=$work/.done/$name.JOB.$signature
  for ((job = 1; job <= count; job++)); do
    if [ "$number" -lt "$stage" ]; then
      [ -e "${output//JOB/$job}" ] || die "--stage $stage needs ${output//JOB/$job}"
    elif [ ! -e "${mark//JOB/$job}" ] || [ ! -e "${output//JOB/$job}" ]; then
      todo+=("$job")
      rm -f "$work/.done/$name.$job."*
    fi
  done
  [ ${#todo[@]} -gt 0 ] || return 0
  for word in "$@" '&&' touch "$mark"; do
    case $word in
      '|' | '&&' | '>') words+=("$word") ;;
      *) words+=("$(job_word "$word")") ;;
    esac
  done
  local ranges=("1:$count") range
  [ ${#todo[@]} -eq "$count" ] || ranges=("${todo[@]}")
  for range in "${ranges[@]}"; do
    # shellcheck disable=SC2086  # Both may hold several words.
    $cmd ${cmd_opts-} "JOB=$range" "$work/log/$name.JOB.log" set -o pipefail ';' "${words[@]}" &
    pids+=($!)
  done
  for job in "${pids[@]}"; do wait "$job" || failed+=("$job"); done
  [ ${#failed[@]} -gt 0 ] || return 0
  for job in "${todo[@]}"; do
    [ -e "${mark//JOB/$job}" ] && continue
    grep -a '^ERROR' "$work/log/$name.$job.log" 2>/dev/null | head -n 1 >&2 || :
    die "job $job of $name failed: see $work/log/$name.$job.log"
  done
  die "$cmd failed: see $work/log/$name.${todo[0]}.log"
}

# gather <jobs> <file>: the jobs' files, named with JOB, one after another.
gather() {
  local job
  for ((job = 1; job <= $1; job++)); do cat "${2//JOB/$job}"; done
}

# publish <file>: standard input appears under this name whole or not at all.
publish() {
  cat >"$work/.publish.tmp" && mv "$work/.publish.tmp" "$1"
}

# ali_files <ali-dir>: sets `files`. Archives beyond num_jobs are left from an earlier run.
ali_files() {
  local count job
  require "$1/ali.1.gz" "$1/num_jobs"
  count=$(first_word "$1/num_jobs") files=()
  for ((job = 1; job <= count; job++)); do
    if [ -f "$1/ali.$job.gz" ]; then files+=("$1/ali.$job.gz"); fi
  done
}

# training_inputs <exp-dir> <ali-dir>: sets the rspecifiers `alignments` and, for a SAT system,
# `transforms`, which read `files` and `matrices`.
# shellcheck disable=SC2034
training_inputs() {
  local file
  matrices=()
  require "$1/final.mdl"
  ali_files "$2"
  alignments="ark,s,cs:$(quote gunzip -c "${files[@]}") |" transforms=
  if [ -f "$1/final.alimdl" ]; then
    for file in "${files[@]%.gz}"; do matrices+=("$2/trans.${file##*.}"); done
    require "${matrices[@]}"
    transforms="ark:$(quote cat "${matrices[@]}") |"
  fi
  depend_on_system "$1"
  depend_on "${files[@]}" "$2"/trans.*
}
