#!/usr/bin/env bash
# Learn a dictionary from the training speakers of a Kaldi GMM system.
# Usage: build_dict.sh [options] <data-dir> <lang-dir> <exp-dir> <dict-dir>
#  e.g.: build_dict.sh --nj 8 --cmd "$train_cmd" data/train data/lang exp/tri3b exp/tri3b_dict

# Options
nj=4
cmd=run-jobs # Or run.pl, queue.pl, slurm.pl, "run-jobs --slurm".
stage=0      # 0: statistics; 1: the dictionary.
ali_dir=     # Holds ali.*.gz and, for a SAT system, trans.*. By default <exp-dir>.
conf_dir=    # build-dict reads <conf-dir>/dict.conf, if it exists.
dict_opts=   # More options for build-dict, such as --parts=speakers.

# shellcheck source=recipes/steps/common.sh
. "$(dirname "$0")/common.sh"
parse_options 4 "$@"
data=${args[0]} lang=${args[1]} exp=${args[2]} dir=${args[3]%/}

require "$data/feats.scp" "$lang/phones/silence.csl"
training_inputs "$exp" "${ali_dir:-$exp}"
begin "$dir"
split split "$nj" "$data"

say "learning from $(wc -l <"$dir/split/spk2utt") speakers of $data"
run 0 stats "$jobs" "$dir/stats.JOB.ark" \
  acc-stats --ali "--spk2utt=ark:$dir/split/JOB/spk2utt" \
  "--silence-phones=$(first_word "$lang/phones/silence.csl")" "$exp/final.mdl" \
  "$(features "$exp" "$dir/split/JOB" "$transforms")" "$alignments" \
  "ark,scp:$dir/stats.JOB.ark,$dir/stats.JOB.scp"
gather "$jobs" "$dir/stats.JOB.scp" | publish "$dir/stats.scp"

config=
[ ! -f "${conf_dir:-/dev/null}/dict.conf" ] || config=$conf_dir/dict.conf
depend_on "$config"
# shellcheck disable=SC2086
run 1 build_dict 1 "$dir/dict" \
  build-dict "--config=$config" $dict_opts "$exp/final.mdl" "scp:$dir/stats.scp" "$dir/dict"
say "the dictionary is $dir/dict"
