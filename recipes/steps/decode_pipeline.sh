#!/usr/bin/env bash
# Decode with speaker adaptation, as a pipeline of the small tools. Copy it and change it.
# The model is the one in the folder above <decode-dir>. Each stage leaves NAME.JOB.ark and NAME.scp
# in <decode-dir>, and the first pass goes to <decode-dir>.si. A rerun redoes only what has changed.
# Usage: decode_pipeline.sh [options] <graph-dir> <data-dir> <decode-dir>
#  e.g.: decode_pipeline.sh --method l1 --dict-dir exp/tri1_dict exp/tri1/graph data/test exp/tri1/decode_l1

# Options
method=l1      # An adapt-* tool, or a chain such as mllr+map. On a SAT system, fmllr comes first.
dict_dir=      # From build_dict.sh. l1, mp, eigenphone and nmf need it.
conf_dir=      # The method NAME or NAME.VARIANT reads <conf-dir>/<that>.conf, if it exists.
adapt_opts=    # More options for the chain's last tool.
per_utt=false  # Adapt to each utterance alone.
enrol_data=    # Supervised: adapt on this data folder, whose speakers are the test's.
lang=data/lang # Supervised: aligns the enrolment data...
enrol_ali=     # ...unless this rspecifier holds its alignments.
si_dir=        # An earlier first pass of this step or decode_adapted.sh; or none, if supervised.
srcdir=        # The system's folder, if it is not the one above <decode-dir>.
mfcc_config=   # For a data folder with only wav.scp; by default conf/mfcc.conf.
nj=4
cmd='run-jobs' # Or run.pl, queue.pl, slurm.pl, "run-jobs --slurm".
use_kaldi=auto # Whether gmm-latgen-map makes the last pass. auto: if it is on PATH.
acwt=0.083333
beam=13.0
max_active=7000
lattice_beam=6.0
skip_scoring=false
scoring_opts=  # For local/score.sh.
cer=false      # Score characters, where local/score.sh does not do the scoring.

# shellcheck source=recipes/steps/common.sh
. "$(dirname "$0")/common.sh"
[ $# -eq 3 ] || usage
graph=$1 data=$2 dir=${3%/} dict=${dict_dir:+$dict_dir/dict}
: "${srcdir:=$(dirname "$dir")}"
# shellcheck source=recipes/steps/stages.sh
. "$steps/stages.sh" # Checks the inputs. It sets $method, $si_model, $silence and $use_kaldi, and defines `run`.

model=$srcdir/final.mdl new=$dir/.new/decode.JOB
search=(--acoustic-scale="$acwt" --beam="$beam" --min-active=200)
split=(split-data --print-args=false --exp-dir="$srcdir" --mfcc-config="$mfcc_config")
nj=$("${split[@]}" --per-utt="$per_utt" "$data" "$nj" "$dir/split")
sdata=$dir/split/JOB feats=scp:$dir/feats.JOB.scp first=${si_dir:-$dir.si}
run feats "$nj" prepare-feats --own-cmvn "$srcdir" "$sdata" "$(table feats)"

if [ -z "$si_dir" ]; then
  say "first pass"
  run_pass unadapted "$first" decode-adapted "${search[@]}" --max-active=$((max_active < 2000 ? max_active : 2000)) \
    "$si_model" "$graph/HCLG.fst" "$feats" "ark,t:$first/.new/decode.JOB/words.JOB" "ark:$first/.new/decode.JOB/ali.JOB"
fi

# The speech to adapt on, and its labels: the first pass's alignments, or those of the enrolment.
if [ -z "$enrol_data" ]; then
  keep_labels cat "$first"/ali.[0-9]*
  speech=$feats labels=ark:$dir/labels.ark spk2utt=ark:$sdata/spk2utt jobs=$nj
else
  if [ -z "$enrol_ali" ]; then
    "$steps/align_adapted.sh" --nj "$nj" --cmd "$cmd" --dict-dir "$dict_dir" --mfcc-config "$mfcc_config" \
      "$enrol_data" "$lang" "$srcdir" "$dir/enrol_ali"
    keep_labels gunzip -c "$dir"/enrol_ali/ali.*.gz
    split+=(--exclude="$dir/enrol_ali/doubtful.txt")
  fi
  jobs=$("${split[@]}" "$enrol_data" "$nj" "$dir/enrol_split")
  run enrol_feats "$jobs" prepare-feats --own-cmvn "$srcdir" "$dir/enrol_split/JOB" "$(table enrol_feats)"
  speech=scp:$dir/enrol_feats.JOB.scp labels=${enrol_ali:-ark:$dir/labels.ark}
  spk2utt=ark:$dir/enrol_split/JOB/spk2utt
fi
frames=(--ali --spk2utt="$spk2utt" --silence-phones="$silence") profiles=

say "adapting by $method"
if [[ $method+ == fmllr+* ]]; then
  fmllr=(adapt-fmllr "${frames[@]}" --estimator=map --as-profiles)
  [ ! -f "$srcdir/final.alimdl" ] || fmllr+=(--alignment-model="$srcdir/final.alimdl")
  if [ -z "$enrol_data" ]; then # As in Kaldi's decode_fmllr.sh, a first transform gives better labels.
    run pre_fmllr "$jobs" "${fmllr[@]}" "$model" "$speech" "$labels" "$(table pre_fmllr)"
    profiles=scp:$dir/pre_fmllr.scp labels=scp:$dir/fmllr_ali.scp
    run fmllr_ali "$jobs" decode-adapted "${search[@]}" --max-active="$max_active" --transformed=false \
      --profiles="$profiles" --utt2spk="ark:$sdata/utt2spk" "$si_model" "$graph/HCLG.fst" "$speech" \
      ark:/dev/null "$(table fmllr_ali)"
  fi
  if [ "$method" = fmllr ]; then name=profiles; else name=fmllr; fi
  run $name "$jobs" "${fmllr[@]}" --profiles="$profiles" "$model" "$speech" "$labels" "$(table $name)"
  profiles=scp:$dir/$name.scp
  run fmllr_feats "$nj" prepare-feats --own-cmvn --profiles="$profiles" "$srcdir" "$sdata" "$(table fmllr_feats)"
  feats=scp:$dir/fmllr_feats.JOB.scp
fi

[ "$method" = fmllr ] || run stats "$jobs" acc-stats "${frames[@]}" --second-order --prior="$profiles" \
  --transformed=false "$model" "$speech" "$labels" "$(table stats)"
while read -r -u 3 name tool; do # Each tool, such as adapt-l1, adds to the profiles of the one before.
  run "$name" "$jobs" speakadapt "$tool" --config="$dir/tools/$name.conf" --dict="$dict" \
    --prior="$profiles" "$model" "scp:$dir/stats.JOB.scp" "$(table "$name")"
  profiles=scp:$dir/$name.scp
done 3<"$dir/tools/list"

say "second pass"
models=(apply-adapt --dict="$dict" --spk2utt="ark:$sdata/spk2utt" --transformed "$si_model" "$profiles" ark:-)
search+=(--max-active="$max_active" --allow-partial=true --utt2spk="ark:$sdata/utt2spk")
if $use_kaldi; then
  run_pass "$method" "$dir" "${models[@]}" '|' gmm-latgen-map "${search[@]}" --lattice-beam="$lattice_beam" \
    "$model" ark,s,cs:- "$graph/HCLG.fst" "$feats" ark:- "ark,t:$new/words.JOB" "ark:$new/ali.JOB" \
    '|' gzip -n '>' "$new/lat.JOB.gz"
else
  run_pass "$method" "$dir" "${models[@]}" '|' decode-adapted "${search[@]}" --gmms=ark,s,cs:- \
    "$model" "$graph/HCLG.fst" "$feats" "ark,t:$new/words.JOB" "ark:$new/ali.JOB"
fi
score_passes "$data" "$graph" "$first" "$dir"
