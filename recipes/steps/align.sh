#!/usr/bin/env bash
# Align a data folder's transcripts, with no Kaldi. A SAT system aligns with final.alimdl.
# Usage: align.sh [options] <data-dir> <lang-dir> <exp-dir> <ali-dir>
#  e.g.: align.sh data/enrol data/lang exp/tri1 exp/tri1_ali_enrol

# Options
nj=4
cmd=run-jobs
stage=0
model= # By default final.alimdl if there is one, else final.mdl.

# shellcheck source=recipes/steps/common.sh
. "$(dirname "$0")/common.sh"
parse_options 4 "$@"
data=${args[0]} lang=${args[1]} exp=${args[2]} dir=${args[3]%/}

[ -n "$model" ] || model=$exp/final.alimdl
[[ -f $model || $model != "$exp/final.alimdl" ]] || model=$exp/final.mdl
require "$data/text" "$lang"/{L.fst,words.txt} "$exp/tree" "$model"
oov=
[ ! -f "$lang/oov.txt" ] || oov=$(first_word "$lang/oov.txt")
begin "$dir"
depend_on_system "$exp"
depend_on "$lang"/{L.fst,words.txt} "$exp/tree" "$model"
split split "$nj" "$data"

run 0 align "$jobs" "$dir/ali.JOB.gz" \
  align-adapted "--word-symbol-table=$lang/words.txt" "--oov=$oov" "$exp/tree" "$model" \
  "$lang/L.fst" "$(features "$exp" "$dir/split/JOB")" "ark:$dir/split/text" ark:- '|' \
  gzip -n '>' "$dir/.ali.JOB.tmp" '&&' mv "$dir/.ali.JOB.tmp" "$dir/ali.JOB.gz"
echo "$jobs" | publish "$dir/num_jobs"
