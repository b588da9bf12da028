# shellcheck shell=bash disable=SC2154  # The recipe sets some of the variables, and folders.sh others.
# The options and stages of the wsj, rm, mandarin and librispeech recipes, which source this file.
# A recipe sets `corpus`, its folder in conf/, and defines the names that Kaldi's egs have:
#   kaldi_folders <system> <protocol>   sets train_dir, lang_dir and test_dirs
#   kaldi_graph <system> <test-dir>     prints the graph's name

# Options
train=        # The training data. Paths start from <experiment-folder>; by default they are Kaldi's.
test=         # One or more test sets. Stage 1 takes the first.
lang=
graph=        # A folder, or the name of one in each system's folder.
ali_dir=      # The training data's alignments; by default the system's folder.
enrol_data=   # The test speakers' other speech; by default <test>_enrol, or else a part of <test>.
conf_dir=     # The methods' options; by default the papers'.
sat_scheme=   # eigenphone or nmf: train each system adaptively first.
decode_opts=  # More options for the decoding steps.
compare_opts= # More options for compare_methods.sh.
stage=0       # 0: speaker dictionaries; 1: --methods through the pipeline; 2: --protocols.
last_stage=2
nj=8
cmd=run-jobs

default_methods=$methods scoring=() graph_advice=
# shellcheck source=recipes/steps/recipe.sh
. "$(dirname "${BASH_SOURCE[0]}")/recipe.sh"
# shellcheck source=recipes/steps/folders.sh
. "$steps/folders.sh"
[[ $sat_scheme =~ ^(|eigenphone|nmf)$ ]] || die "--sat-scheme takes eigenphone or nmf"

runs() { [ "$stage" -le "$1" ] && [ "$1" -le "$last_stage" ]; }

# Prints the decoding options: the search of any conf/decode.config, as in Kaldi's run.sh, and the user's.
# shellcheck disable=SC2034 # They are read by name.
search_opts() (
  acwt='' beam='' lattice_beam='' max_active=''
  [ ! -f conf/decode.config ] || eval "$(clean_text conf/decode.config)"
  for name in acwt beam lattice_beam max_active; do
    [ -z "${!name}" ] || printf -- '--%s %s ' "${name//_/-}" "${!name}"
  done
  echo "$decode_opts"
)

# Stage 0, for the system of choose_folders. With --sat-scheme, `exp` becomes the new system.
prepared=' '
prepare_system() {
  if [[ $prepared != *" $exp "* ]]; then
    prepared+="$exp "
    say "stage 0: the speaker dictionary of $exp"
    build_dict "$exp" "$train_dir" "$lang_dir" "${conf_dir:-$confs/$corpus}" "$ali_dir"
  fi
  [ -z "$sat_scheme" ] || exp=$(train_adaptively "$sat_scheme" "$exp" "$train_dir" "$lang_dir" "$ali_dir")
}

# run_pipeline <title> [<amount> <options of make-trials>...]
# Stages 0 and 1: each of --methods by decode_pipeline.sh, and one table. With an amount, it enrols.
run_pipeline() {
  local data graph_dir work title method folder options enrolment enrol=() folders=()
  if runs 2 && ! runs 1; then return; fi
  choose_folders "$first_system"
  prepare_system
  runs 1 || return 0
  IFS=$'\t' read -r data graph_dir <<<"${tasks[0]}"
  work=$out/$(name_of "$exp")_pipeline
  title="Errors${units:+ in $units} (%) of $(name_of "$exp") on $data, $1"
  if [ $# -gt 1 ]; then
    enrolment=$(enrolment_for "$data") folder=$work/trials/adapt_$2
    "$steps/align.sh" --nj "$nj" --cmd "$cmd" "${enrolment:-$data}" "$lang_dir" "$exp" "$work/ali"
    make-trials --print-args=false --protocol=first --amounts="$2" "${@:3}" --exp-dir="$exp" \
      --ali-dir="$work/ali" --enrol-data="$enrolment" "$data" "$work/trials"
    data=$work/trials/test enrol=(--enrol-data "$folder" --enrol-ali "ark:$folder/ali.ark")
  fi
  eval "options=($(search_opts))"
  options=(--nj "$nj" --cmd "$cmd" --srcdir "$exp" --lang "$lang_dir" --skip-scoring true
    ${options[@]+"${options[@]}"})

  say "stage 1: unadapted"
  "$steps/decode_adapted.sh" "${options[@]}" --method unadapted "$graph_dir" "$data" "$work/unadapted"
  for method in $(name_methods "$exp" "$methods" | cut -d ' ' -f 1); do
    say "stage 1: $method"
    folders+=("$work/decode_${method//[\/:]/_}")
    "$steps/decode_pipeline.sh" "${options[@]}" ${enrol[@]+"${enrol[@]}"} --method "$method" \
      --conf-dir "${conf_dir:-$confs/$corpus}" --dict-dir "$(dict_of "$exp")" --si-dir "$work/unadapted" \
      "$graph_dir" "$data" "${folders[${#folders[@]} - 1]}"
  done
  if [[ -x local/score.sh && -f $work/unadapted/lat.1.gz ]]; then
    say "stage 1: scoring the lattices by local/score.sh"
    for folder in "$work/unadapted" "${folders[@]}"; do
      "$steps/score.sh" --cmd "$cmd" "$data" "$graph_dir" "$folder" >&2
    done
  fi
  "$steps/show_results.sh" --title "$title" ${scoring[@]+"${scoring[@]}"} \
    "$data" "$graph_dir" "$work/unadapted" "${folders[@]}" | tee "$work/results.md"
}

# setting_of <protocol-file> <name>: prints what the file gives that option of compare_methods.sh.
setting_of() (
  unset "$2" && eval "$(clean_text "$1")" && echo "${!2-}"
)

# Stage 2: each of --protocols, on each system and test set. Any --methods are more rows of each.
run_protocols() {
  local system protocol file task data graph_dir name enrolment rows
  runs 2 || return 0
  [ "$methods" = "$default_methods" ] && rows='' || rows=$methods
  for system in $systems; do
    for protocol in $protocols; do
      choose_folders "$system" "$protocol"
      prepare_system
      file=$(protocol_file "$protocol")
      for task in "${tasks[@]}"; do
        IFS=$'\t' read -r data graph_dir <<<"$task"
        name=$(name_of "$exp")_$(name_of "$data")_$(basename "$file" .protocol) enrolment=
        [ "$(setting_of "$file" protocol)" = batches ] || enrolment=$(enrolment_for "$data")
        say "stage 2: $protocol with $exp on $data"
        compare "$name" "$exp" "$graph_dir" "$data" --config "$file" --lang "$lang_dir" \
          --methods "$(setting_of "$file" methods) $rows" --conf-dir "${conf_dir:-$confs/$corpus}" \
          --decode-opts "$(setting_of "$file" decode_opts) $(search_opts)" --enrol-data "$enrolment" \
          --title "Errors${units:+ in $units} (%) of $(name_of "$exp") on $data" ${scoring[@]+"${scoring[@]}"}
      done
    done
  done
}
