#!/usr/bin/env bash
# Learn a speaker dictionary from the training speakers of a Kaldi GMM system, by acc-stats and build-dict.
# Usage: build_dict.sh [options] <data-dir> <lang-dir> <exp-dir> <dict-dir>
#  e.g.: build_dict.sh --nj 8 --cmd "$train_cmd" data/train data/lang exp/tri3b exp/tri3b_dict

# Options
nj=4
cmd='run-jobs'   # Or run.pl, queue.pl, slurm.pl, "run-jobs --slurm".
stage=0          # 0: statistics; 1: the dictionary.
ali_dir=         # Holds ali.*.gz and, for a SAT system, trans.*. By default <exp-dir>.
alignment_model= # Says that <exp-dir> is a SAT system, if neither folder has a final.alimdl.
conf_dir=        # build-dict reads <conf-dir>/dict.conf, if it exists.
dict_opts=       # More options for build-dict, such as --parts=speakers.
mfcc_config=     # For a data folder with only wav.scp; by default conf/mfcc.conf.

# shellcheck source=recipes/steps/common.sh
. "$(dirname "$0")/common.sh"
[ $# -eq 4 ] || usage
data=$1 lang=$2 exp=$3 dir=${4%/}
: "${ali_dir:=$exp}"
exp=$(kaldi_form "$exp" "$dir")
lang=$(lang_form "$lang" "$exp" "$dir" "/dev/null")

nj=$(speakadapt check-aligned --print-args=false --nj="$nj" --lang="$lang" \
  --alignment-model="$alignment_model" --mfcc-config="$mfcc_config" \
  "$data" "$exp" "$ali_dir" "$dir")
config='' phones='' transforms='' plain=${alignment_model:-$exp/final.alimdl}
[ ! -f "${conf_dir:-/dev/null}/dict.conf" ] || config=$conf_dir/dict.conf
[ ! -f "$exp/source.dict" ] || phones=$exp/source.dict # From train_sat.sh.
[ ! -f "$dir/split/trans" ] || transforms=ark:$dir/split/trans
[[ -f $plain || -z $transforms ]] || plain=$ali_dir/final.alimdl

# learn <suffix> <model> <transforms-rspec>: the training speakers' statistics, and dict<suffix>.
learn() {
  local stats=$dir/stats$1 new=$dir/.new/JOB/stats$1 sdata=$dir/split/JOB
  if [ "$stage" -le 0 ]; then
    "${run[@]}" --makes="$stats.JOB.ark" --publishes="$dir" --replaces="stats$1" \
      JOB=1:"$nj" "$dir/log/stats$1.JOB.log" \
      prepare-feats --job=JOB/"$nj" --own-cmvn --mfcc-config="$mfcc_config" --transforms="$3" \
      "$exp" "$data" ark:- '|' \
      acc-stats --ali --silence-phones="$(cat "$dir/split/silence.csl")" --spk2utt="ark:$sdata/spk2utt" \
      "$2" ark:- "ark:$sdata/ali.ark" "ark,scp:$new.JOB.ark,$new.JOB.scp"
  fi
  require "$stats.scp"
  models=$((models + 1)) # A SAT system's two dictionaries are built side by side, as two jobs.
  # shellcheck disable=SC2086
  printf '%q ' build-dict --config="$config" --transforms="$3" --phones-from="$phones" $dict_opts \
    "$2" "scp:$stats.scp" "$dir/dict$1" >"$dir/split/build.$models.sh"
  ln -s "../dict$1" "$dir/split/dict.$models"
}

say "learning from the speakers of $data"
run=(speakadapt resume --cmd="$cmd" --reads="$dir/inputs" --reads="$plain") models=0
learn '' "$exp/final.mdl" "$transforms"
# A SAT system's other model, which serves speakers with little speech, gets a dictionary too.
if [ -n "$transforms" ]; then learn .alimdl "$plain" ''; else rm -f "$dir/dict.alimdl"; fi
"${run[@]}" --reads="$config" --reads="$phones" --reads="$dir/split/build.JOB.sh" \
  --makes="$dir/split/dict.JOB" JOB=1:"$models" "$dir/log/build_dict.JOB.log" \
  bash "$dir/split/build.JOB.sh"
say "the dictionary is $dir/dict"
