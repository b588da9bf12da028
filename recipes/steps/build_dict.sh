#!/usr/bin/env bash
# Learn a dictionary from the training speakers of a Kaldi GMM system.
# Usage: build_dict.sh [options] <data-dir> <lang-dir> <exp-dir> <dict-dir>
#  e.g.: build_dict.sh --nj 8 --cmd "$train_cmd" data/train data/lang exp/tri3b exp/tri3b_dict

# Options
nj=4
cmd=run-jobs     # Or run.pl, queue.pl, slurm.pl, "run-jobs --slurm".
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

nj=$(speakadapt check-aligned --print-args=false --nj="$nj" --lang="$lang" \
  --alignment-model="$alignment_model" --mfcc-config="$mfcc_config" \
  "$data" "$exp" "${ali_dir:-$exp}" "$dir")
transforms='' config='' phones=''
[ ! -f "$exp/source.dict" ] || phones=$exp/source.dict # From train_sat.sh.
[ ! -f "$dir/split/trans" ] || transforms=ark:$dir/split/trans
[ ! -f "${conf_dir:-/dev/null}/dict.conf" ] || config=$conf_dir/dict.conf

if [ "$stage" -le 0 ]; then
  say "learning from the speakers of $data"
  speakadapt resume --cmd="$cmd" --reads="$dir/inputs" --makes="$dir/stats.JOB.ark" \
    JOB=1:"$nj" "$dir/log/stats.JOB.log" \
    prepare-feats --job=JOB/"$nj" --own-cmvn --mfcc-config="$mfcc_config" \
    --transforms="$transforms" "$exp" "$data" ark:- '|' \
    acc-stats --ali --spk2utt="ark:$dir/split/JOB/spk2utt" \
    --silence-phones="$(cat "$dir/split/silence.csl")" "$exp/final.mdl" \
    ark,s,cs:- "ark,s,cs:$dir/split/JOB/ali.ark" "ark,scp:$dir/stats.JOB.ark,$dir/stats.JOB.scp"
  gather "$nj" "$dir/stats.JOB.scp" | publish "$dir/stats.scp"
fi

# shellcheck disable=SC2086
speakadapt resume --cmd="$cmd" --reads="$dir/inputs" --reads="$config" --reads="$phones" \
  --makes="$dir/dict" JOB=1:1 "$dir/log/build_dict.JOB.log" \
  build-dict --config="$config" --transforms="$transforms" --phones-from="$phones" $dict_opts \
  "$exp/final.mdl" "scp:$dir/stats.scp" "$dir/dict"
say "the dictionary is $dir/dict"
