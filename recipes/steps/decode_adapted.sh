#!/usr/bin/env bash
# Decode with speaker adaptation. The arguments are those of Kaldi's steps/decode_fmllr.sh:
# the model is the one in the folder above <decode-dir>, and the first pass goes to <decode-dir>.si.
# Usage: decode_adapted.sh [options] <graph-dir> <data-dir> <decode-dir>
#  e.g.: decode_adapted.sh exp/tri3b/graph data/test exp/tri3b/decode_auto

# Options
method=auto      # Or a chain of adapt-* tools, such as fmllr+mllr+map, or unadapted.
dict_dir=        # From build_dict.sh. auto gains more with it, and some methods need it.
conf_dir=        # The method NAME or NAME.VARIANT reads <conf-dir>/<that>.conf, if it exists.
adapt_opts=      # More options for the chain's last tool.
passes=          # The most passes after the first: 6 for auto, else 1.
iters=1          # EM iterations on each pass's labels.
per_utt=false    # Adapt to each utterance alone.
online=false     # Adapt to each utterance and the speaker's earlier ones.
pool=true        # With auto, first learn what the speakers have in common.
drop_words=0     # The share of a pass's words to drop, least confident first.
enrol_data=      # Supervised: adapt on this data folder, whose speakers are the test's.
lang=data/lang   # Supervised: aligns the enrolment data...
enrol_ali=       # ...unless this rspecifier holds its alignments.
enrol_unsupervised=false # Recognise the enrolment data, in place of reading its text.
transform_dir=   # Start from its trans.*, as of steps/decode_lvtln.sh.
nj=4
cmd='run-jobs'   # Or run.pl, queue.pl, slurm.pl, "run-jobs --slurm".
stage=0          # 1 or 2: keep the first pass; 3: keep the profiles too; 4: only score.
use_kaldi=auto   # Whether Kaldi makes lattices. auto: if its programs are on PATH.
srcdir=          # The system's folder, if it is not the one above <decode-dir>.
si_dir=          # An existing first pass, or none not to write one.
mfcc_config=     # For a data folder with only wav.scp; by default conf/mfcc.conf.
denoise=true     # With auto, remove from such audio as much noise and reverberation as it calls for.
detect_speech=true # Cut what is no speech out of such audio.
channel=-1       # Of such audio, counted from 0; by default the first, unless it is quiet.
acwt=0.083333
beam=13.0
max_active=7000
lattice_beam=6.0
first_beam=      # For the passes whose words are only learnt from; by default as --beam.
first_max_active= # By default 2000, as in Kaldi, or --max-active if that is less.
silence_weight=  # 1 for auto, else 0.
alignment_model= # For the first pass: final.alimdl if there is one, else final.mdl.
adapt_model=     # For fMLLR: final.mdl.
final_model=     # The one that is adapted: final.mdl.
fmllr_update_type=full
fmllr_opts=      # In a chain, more options for adapt-fmllr.
max_fmllr_jobs=  # No effect: fMLLR has no jobs of its own.
num_threads=1
parallel_opts=   # No effect, as in Kaldi.
skip_scoring=false
scoring_opts=    # For local/score.sh.
cer=false        # Score characters, where local/score.sh does not do the scoring.

# shellcheck source=recipes/steps/common.sh
. "$(dirname "$0")/common.sh"
[ $# -eq 3 ] || usage
graphdir=$1 data=$2 dir=${3%/}
: "${srcdir:=$(dirname "$dir")}"
[ -z "$max_fmllr_jobs$parallel_opts" ] || say "--max-fmllr-jobs and --parallel-opts have no effect"

options=(--print-args=false --method="$method" --dict="${dict_dir:+$dict_dir/dict}"
  --conf-dir="$conf_dir" --adapt-opts="$adapt_opts" --passes="$passes" --iters="$iters"
  --per-utt="$per_utt" --online="$online" --drop-words="$drop_words" --lang="$lang"
  --enrol-data="$enrol_data" --enrol-ali="$enrol_ali" --mfcc-config="$mfcc_config"
  --acoustic-scale="$acwt" --beam="$beam" --max-active="$max_active" --first-beam="$first_beam"
  --first-max-active="$first_max_active" --lattice-beam="$lattice_beam" --use-kaldi="$use_kaldi"
  --alignment-model="$alignment_model" --adapt-model="$adapt_model" --final-model="$final_model"
  --fmllr-update-type="$fmllr_update_type" --fmllr-opts="$fmllr_opts"
  --enrol-unsupervised="$enrol_unsupervised" --transform-dir="$transform_dir"
  --silence-weight="$silence_weight" --num-threads="$num_threads" --pool="$pool"
  --detect-speech="$detect_speech" --channel="$channel" --denoise="$denoise")

# What is kept from earlier work, and what is written.
[ "$method" != unadapted ] || si_dir=none
first=${si_dir:-$dir.si} new_first='' new=$dir/.new/JOB
profiles=ark,scp:$new/profiles.JOB,$new/profiles.JOB.scp
if [ "$stage" -ge 3 ] && [ "$method" != unadapted ]; then
  options+=(--prior="scp:$dir/profiles.scp" --passes=0 --enrol-data= --enrol-ali= --enrol-unsupervised=false)
  profiles=
  require "$dir/profiles.scp"
elif [ -z "$si_dir" ] && [ "$stage" -le 0 ]; then
  new_first=$first
elif [ "$first" != none ]; then
  options+=(--first-pass="$first")
fi

if [ "$stage" -gt 3 ]; then
  require_jobs "$dir" words.JOB hyp.txt
else
  plan=$(speakadapt check-decoding "${options[@]}" --nj="$nj" --spare="$si_dir" \
    "$srcdir" "$graphdir" "$data" "$dir")
  read -r nj pools full_name <<<"$plan"
  ctm=
  if [[ -f $graphdir/phones/word_boundary.int || -f $graphdir/phones/align_lexicon.int ]]; then
    ctm=ctm.JOB
  fi
  run=(speakadapt resume --cmd="$cmd --num-threads $num_threads" --reads="$dir/inputs")

  if $pools; then
    "${run[@]}" --makes="$dir/common.ark" "$dir/log/pool.log" \
      speakadapt pool-speakers "${options[@]}" "$srcdir" "$graphdir" "$data" "ark:$dir/common.ark"
  fi
  "${run[@]}" --makes="$dir/words.JOB" ${new_first:+--makes="$new_first/words.JOB"} \
    ${profiles:+--makes="$dir/profiles.JOB"} ${ctm:+--makes="$dir/$ctm"} \
    --publishes="$dir" ${new_first:+--publishes="$new_first"} --unfinished \
    --replaces="words ctm ali post trans lat ${profiles:+profiles}" \
    JOB=1:"$nj" "$dir/log/adapt.JOB.log" \
    recognise-adapted "${options[@]}" --check=false --job=JOB/"$nj" --common="ark:$dir/common.ark" \
    --write-dir="$new" --write-first-dir="${new_first:+$new_first/.new/JOB}" \
    --write-ctm="${ctm:+$new/$ctm}" --earlier-dir="$dir" \
    "$srcdir" "$graphdir" "$data" "ark,t:$new/words.JOB" ${profiles:+"$profiles"}

  for out in ${new_first:+"$new_first"} "$dir"; do
    gather "$nj" "$out/words.JOB" | publish "$out/hyp.txt"
  done
  [ -s "$dir/hyp.txt" ] || die "no utterance of $data could be decoded: see $dir/log"
  if [ -n "$ctm" ]; then
    gather "$nj" "$dir/$ctm" | sort -s -k1,1 -k2,2 -k3,3n | publish "$dir/hyp.ctm"
  else
    rm -f "$dir/hyp.ctm"
  fi
  rm -f "$dir"/{,pre_}trans.{,*.}scp # Kaldi's scripts read all of trans.*.
  if [ "$stage" -ge 3 ] && [ -f "$dir/method" ]; then full_name=$(cat "$dir/method"); fi
  describe_decoding "$dir" "$full_name" "$dir"/profiles.*[0-9]
  for out in ${new_first:+"$new_first"} "$dir"; do finish_decoding "$out"; done
fi
score_passes "$data" "$graphdir" "$first" "$dir"
