#!/usr/bin/env bash
# Speaker adaptive training of an existing system, on its own alignments. The result is an
# ordinary experiment folder with the same tree, so the source's graphs serve it.
# Usage: train_sat.sh [options] <data-dir> <exp-dir> <out-dir>
#  e.g.: train_sat.sh --dict-dir exp/tri1_dict data/train exp/tri1 exp/tri1_sat

# Options
scheme=eigenphone # Or nmf: fMLLR with per-speaker weights, which gives a SAT system.
dict_dir=         # For eigenphone: <exp-dir>'s dictionary.
iters=4
ali_dir=          # Holds ali.*.gz and, for a SAT system, trans.*. By default <exp-dir>.
sat_opts=         # More options for train-sat.
cmd=run-jobs
stage=0           # 1: keep the model that is there.
mfcc_config=      # For a data folder with only wav.scp; by default conf/mfcc.conf.
detect_speech=true # Cut what is no speech out of such audio.
channel=-1 # Of such audio, counted from 0; by default the first, unless it is quiet.

# shellcheck source=recipes/steps/common.sh
. "$(dirname "$0")/common.sh"
[ $# -eq 3 ] || usage
data=$1 exp=${2%/} dir=${3%/}
new=$dir/.new/train.JOB split=$dir/split transforms=
[[ $scheme == nmf || $scheme == eigenphone ]] || die "--scheme takes eigenphone or nmf"
[[ $scheme == nmf || -n $dict_dir ]] || die "--scheme eigenphone needs --dict-dir"

# This checks the inputs, and writes the speakers, their alignments and any transforms to $split.
plan=$(speakadapt check-step --print-args=false --owner=train_sat.sh --ali-dir="${ali_dir:-$exp}" \
  --dict="${dict_dir:+$dict_dir/dict}" --mfcc-config="$mfcc_config" "$exp" "$data" "$dir")
{ read -r signature && IFS= read -r exp; } <<<"$plan"
[ ! -f "$split/trans" ] || transforms=ark:$split/trans

# The source keeps serving plain features, and the first pass: the new model is poor until adapted.
plain=$exp/final.alimdl first=final.alimdl
[ -f "$plain" ] || plain=$exp/final.mdl first=final.simdl
case $scheme in
  eigenphone)
    options=(--dict="$dict_dir/dict") applied=$transforms
    # The model is trained for these phone coordinates, and build_dict.sh keeps them.
    copies=(cp "$plain" "$new/$first" '&&' cp "$dict_dir/dict" "$new/source.dict")
    [ -z "$transforms" ] || copies+=('&&' cp "$split/trans" "$new/trans.1")
    ;;
  nmf)
    options=(--prior="$transforms" --write-transforms="ark:$new/trans.1" --write-common="$new/common.mat")
    copies=(cp "$plain" "$new/final.alimdl") applied=
    ;;
esac

# shellcheck disable=SC2086
[ "$stage" -gt 0 ] || speakadapt run-stage --cmd="$cmd" --owner=train_sat.sh --signature="$signature" \
  --system="$exp" --replaces='ali trans common.mat source.dict' "$dir" train 1 \
  prepare-feats --own-cmvn --mfcc-config="$mfcc_config" --transforms="$applied" \
  --detect-speech="$detect_speech" --channel="$channel" "$exp" "$data" "ark:$new/.feats" '&&' \
  train-sat --scheme="$scheme" --iters="$iters" "${options[@]}" $sat_opts "$exp/final.mdl" \
  "ark:$split/1/spk2utt" "ark,s,cs:$new/.feats" "ark,s,cs:$split/1/ali.ark" "$new/final.mdl" '&&' \
  gzip -nc "$split/1/ali.ark" '>' "$new/ali.1.gz" '&&' "${copies[@]}"
require "$dir/final.mdl"
[ -n "${SPEAKADAPT_RECIPE-}" ] || grep -a '^LOG.*Iteration' "$dir/log/train.1.log" >&2
