# shellcheck shell=bash disable=SC2154,SC2034  # The variables are those of papers.sh.
# Sourced by papers.sh: which folders of the experiment a recipe uses, and which of them are missing.

# choose_folders <system> [<protocol>]: sets exp, train_dir, lang_dir and `tasks`, each of which is a
# test set and its graph with a tab between. The options beat the names that Kaldi's egs have.
choose_folders() {
  local name=${1#exp/} folder own_graph=$graph
  exp=exp/${name%/} tasks=()
  kaldi_folders "${name%/}" "${2-}"
  train_dir=${train:-$train_dir} lang_dir=${lang:-$lang_dir}
  [[ -z $graph || ($graph == */* || -d $graph) && ! -d $exp/$graph ]] || own_graph=$exp/$graph
  for folder in ${test:-$test_dirs}; do
    tasks+=("${folder%/}"$'\t'"${own_graph:-$exp/$(kaldi_graph "${name%/}" "${folder%/}")}")
  done
}

# enrolment_for <test-dir>: prints the folder of the same speakers' other speech, if there is one.
# By default that is <test-dir>_enrol or, in WSJ, the test set of the other vocabulary.
enrolment_for() {
  local other
  for other in "$enrol_data" "$1_enrol" "$1_5k" "${1%_5k}"; do
    if [[ $other != "$1" && -d $other ]]; then echo "$other" && return; fi
  done
}

# protocol_file <name>: the corpus's own, one that all the corpora share, or the user's file.
protocol_file() {
  local file
  for file in "$confs/$corpus/$1.protocol" "$confs/$1.protocol" "$1"; do
    if [ -f "$file" ]; then echo "$file" && return; fi
  done
}

# lacks <option> <folder> <file>...: prints a line unless the folder has the files. "a|b" is either.
lacks() {
  local file absent=
  [ -d "$2" ] || { echo "$2 (--$1)" && return; }
  for file in "${@:3}"; do
    [[ -e $2/${file%|*} || -e $2/${file#*|} ]] || absent+="${absent:+, }${file/|/ or }"
  done
  [ -z "$absent" ] || echo "$absent in $2 (--$1)"
}

# Prints a line for each thing that the folders of choose_folders lack.
missing_folders() {
  local task speech=(utt2spk 'feats.scp|wav.scp')
  lacks systems "$exp" final.mdl tree
  if [[ $stage -le 0 || -n $sat_scheme || ! -f $(dict_of "$exp")/dict ]]; then
    lacks train "$train_dir" "${speech[@]}"
    [[ -z $ali_dir && ! -d $exp ]] || lacks ali-dir "${ali_dir:-$exp}" ali.1.gz
  fi
  lacks lang "$lang_dir" words.txt
  [ "$last_stage" -ge 1 ] || return 0
  for task in "${tasks[@]}"; do
    lacks test "${task%$'\t'*}" text "${speech[@]}"
    lacks graph "${task#*$'\t'}" HCLG.fst words.txt | while read -r line; do
      echo "$line${graph_advice:+$($graph_advice "${task#*$'\t'}")}"
    done
  done
}

# Prints a line for each thing that the run would need, and cannot find.
missing() {
  local system protocol method file
  choose_folders "$first_system"
  tasks=("${tasks[0]}")
  if runs 1 || ! runs 2; then missing_folders; fi
  for protocol in $protocols; do
    runs 2 || break
    [ -n "$(protocol_file "$protocol")" ] ||
      echo "the protocol $protocol (--protocols takes $(protocol_names), or a file)"
    for system in $systems; do choose_folders "$system" "$protocol" && missing_folders; done
  done
  [ -z "$enrol_data" ] || lacks enrol-data "$enrol_data" text utt2spk
  [ -z "$conf_dir" ] || lacks conf-dir "$conf_dir"
  for method in ${methods//+/ }; do
    file=${method%:*}
    [[ $file == "$method" || -f $file ]] || echo "$file (--methods)"
  done
}

protocol_names() {
  local file names=
  for file in "$confs/$corpus"/*.protocol "$confs"/*.protocol; do names+=" $(basename "$file" .protocol)"; done
  echo "${names# }"
}

# Stops the recipe, before any work, with a list of all that is missing.
check_folders() {
  local found system tree
  read -r first_system _ <<<"$systems"
  [ -n "$first_system" ] || die "give --systems"
  found=$(missing | awk '!seen[$0]++ { print "  " $0 }')
  [ -z "$found" ] || die "these are missing in $PWD; the option that sets each is beside it:"$'\n'"$found"
  choose_folders "$first_system" && tree=$exp/tree
  for system in $systems; do
    choose_folders "$system"
    [[ -z $graph || -d $exp/$graph ]] || cmp -s "$tree" "$exp/tree" ||
      die "$graph cannot serve systems with different trees: give --graph a name that each has in its folder"
  done
}
