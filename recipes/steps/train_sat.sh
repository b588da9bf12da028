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

# shellcheck source=recipes/steps/common.sh
. "$(dirname "$0")/common.sh"
[ $# -eq 3 ] || usage
data=$1 exp=${2%/} dir=${3%/}
: "${ali_dir:=$exp}"
exp=$(kaldi_form "$exp" "$dir")

speakadapt check-aligned --print-args=false --dict="${dict_dir:+$dict_dir/dict}" \
  --mfcc-config="$mfcc_config" "$data" "$exp" "$ali_dir" "$dir" >/dev/null
transforms=
[ ! -f "$dir/split/trans" ] || transforms=ark:$dir/split/trans
case $scheme in
  eigenphone)
    require "${dict_dir:-<dict-dir>}/dict"
    options=(--dict="$dict_dir/dict") applied=$transforms
    ;;
  nmf)
    options=(--prior="$transforms" --write-transforms="ark:$dir/trans.1" --write-common="$dir/common.mat")
    applied=
    ;;
  *) die "--scheme takes eigenphone or nmf" ;;
esac

if [ "$stage" -le 0 ]; then
  # shellcheck disable=SC2086
  speakadapt resume --cmd="$cmd" --reads="$dir/inputs" --makes="$dir/final.mdl" \
    JOB=1:1 "$dir/log/train.JOB.log" \
    prepare-feats --own-cmvn --mfcc-config="$mfcc_config" --transforms="$applied" \
    "$exp" "$data" "ark:$dir/split/feats" '&&' \
    train-sat --scheme="$scheme" --iters="$iters" "${options[@]}" $sat_opts "$exp/final.mdl" \
    "ark:$dir/split/1/spk2utt" "ark,s,cs:$dir/split/feats" "ark,s,cs:$dir/split/1/ali.ark" \
    "$dir/final.mdl" '&&' rm "$dir/split/feats"
fi
require "$dir/final.mdl"
grep -a '^LOG.*Iteration' "$dir/log/train.1.log" >&2

copy_system "$exp" "$dir"
gzip -n <"$dir/split/1/ali.ark" | publish "$dir/ali.1.gz"
echo 1 | publish "$dir/num_jobs"
# The source keeps serving plain features, and the first pass: the new model is poor until adapted.
plain=$exp/final.alimdl
[ -f "$plain" ] || plain=$exp/final.mdl
rm -f "$dir"/{final.alimdl,final.simdl,source.dict}
if [[ $scheme == nmf || -f $exp/final.alimdl ]]; then
  publish "$dir/final.alimdl" <"$plain"
else
  publish "$dir/final.simdl" <"$plain"
fi
if [ "$scheme" = eigenphone ]; then
  rm -f "$dir"/{common.mat,trans.1}
  # The model was trained for these phone coordinates, and build_dict.sh keeps them.
  publish "$dir/source.dict" <"$dict_dir/dict"
  [ -z "$transforms" ] || publish "$dir/trans.1" <"$dir/split/trans"
fi
