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
detect_speech=true # Cut what is no speech out of such audio.
channel=-1 # Of such audio, counted from 0; by default the first, unless it is quiet.

# shellcheck source=recipes/steps/common.sh
. "$(dirname "$0")/common.sh"
[ $# -eq 4 ] || usage
data=$1 lang=$2 exp=$3 dir=${4%/}
config='' transforms='' builds=() jobs=0 sdata=$dir/split/JOB
[ ! -f "${conf_dir:-/dev/null}/dict.conf" ] || config=$conf_dir/dict.conf

# This checks the inputs, and writes each job's speakers and alignments to $sdata.
plan=$(speakadapt check-step --print-args=false --owner=build_dict.sh --nj="$nj" --lang="$lang" \
  --ali-dir="${ali_dir:-$exp}" --alignment-model="$alignment_model" --mfcc-config="$mfcc_config" \
  "$exp" "$data" "$dir")
exec 3<<<"$plan"
{ read -r signature && IFS= read -r exp && read -r nj && read -r silence; } <&3
[ ! -f "$dir/split/trans" ] || transforms=ark:$dir/split/trans
run=(speakadapt run-stage --cmd="$cmd" --owner=build_dict.sh --signature="$signature")

# A SAT system has two dictionaries: dict for final.mdl, and dict.alimdl for untransformed features.
say "learning from the speakers of $data"
while read -r -u 3 suffix && IFS= read -r -u 3 phones_from && IFS= read -r -u 3 model; do
  stats=stats$suffix new=$dir/.new/stats$suffix.JOB
  [ "$stage" -gt 0 ] || "${run[@]}" --replaces="$stats" "$dir" "$stats" "$nj" \
    prepare-feats --job=JOB/"$nj" --own-cmvn --mfcc-config="$mfcc_config" --transforms="$transforms" \
    --detect-speech="$detect_speech" --channel="$channel" "$exp" "$data" ark:- '|' \
    acc-stats --ali --silence-phones="$silence" --spk2utt="ark:$sdata/spk2utt" \
    "$model" ark:- "ark:$sdata/ali.ark" "ark,scp:$new/$stats.JOB.ark,$new/$stats.JOB.scp"
  require "$dir/$stats.scp"
  # shellcheck disable=SC2206
  builds+=(build-dict --config="$config" --transforms="$transforms" --phones-from="$phones_from" $dict_opts
    "$model" "scp:$dir/$stats.scp" "$dir/.new/build_dict.JOB/dict$suffix" ';;')
  transforms='' jobs=$((jobs + 1))
done
"${run[@]}" --replaces='dict dict.alimdl' "$dir" build_dict "$jobs" "${builds[@]}"
say "the dictionary is $dir/dict"
