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
stage=0

# shellcheck source=recipes/steps/common.sh
. "$(dirname "$0")/common.sh"
parse_options 3 "$@"
data=${args[0]} exp=${args[1]%/} dir=${args[2]%/}

[ ! "$exp" -ef "$dir" ] || die "<out-dir> must not be <exp-dir>"
training_inputs "$exp" "${ali_dir:-$exp}"
case $scheme in
  eigenphone)
    require "${dict_dir:-<dict-dir>}/dict"
    options=("--dict=$dict_dir/dict") feats=$(features "$exp" "$dir/split" "$transforms")
    ;;
  nmf)
    options=("--prior=$transforms" "--write-transforms=ark:$dir/trans.1" "--write-common=$dir/common.mat")
    feats=$(features "$exp" "$dir/split")
    ;;
  *) die "--scheme takes eigenphone or nmf" ;;
esac
begin "$dir"
depend_on "$dict_dir/dict"
split split 1 "$data"

# shellcheck disable=SC2086
run 0 train 1 "$dir/final.mdl" \
  train-sat "--scheme=$scheme" "--iters=$iters" "${options[@]}" $sat_opts "$exp/final.mdl" \
  "ark:$dir/split/spk2utt" "$feats" "$alignments" "$dir/final.mdl"
grep -a '^LOG.*Iteration' "$dir/log/train.1.log" >&2

for name in tree phones.txt final.mat final.alimdl {cmvn,splice,delta}_opts; do
  if [ -f "$exp/$name" ]; then publish "$dir/$name" <"$exp/$name"; else rm -f "$dir/$name"; fi
done
cat "${files[@]}" | publish "$dir/ali.1.gz"
echo 1 | publish "$dir/num_jobs"
if [ "$scheme" = nmf ]; then
  # The source model keeps serving untransformed features.
  [ -f "$dir/final.alimdl" ] || publish "$dir/final.alimdl" <"$exp/final.mdl"
else
  rm -f "$dir"/{common.mat,trans.1}
  if [ -n "$transforms" ]; then cat "${matrices[@]}" | publish "$dir/trans.1"; fi
fi
