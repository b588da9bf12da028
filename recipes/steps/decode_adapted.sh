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
profiles=        # Stored profiles, as from enrol.sh. Their speakers adapt further only with --passes.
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
denoise=true     # With auto, remove as much noise and reverberation as audio or MFCCs call for.
detect_speech=true # Cut what is no speech out of such audio.
channel=-1       # Of such audio, counted from 0; by default the first, unless it is quiet.
acwt=0.083333
beam=13.0
max_active=7000
lattice_beam=6.0
first_beam=      # For the passes whose words are only learnt from; by default --beam, or less with auto.
first_max_active= # By default --max-active, and with auto at most 1000, chosen with a look-ahead.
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
  --profiles="$profiles" --enrol-data="$enrol_data" --enrol-ali="$enrol_ali" --mfcc-config="$mfcc_config"
  --acoustic-scale="$acwt" --beam="$beam" --max-active="$max_active" --first-beam="$first_beam"
  --first-max-active="$first_max_active" --lattice-beam="$lattice_beam" --use-kaldi="$use_kaldi"
  --alignment-model="$alignment_model" --adapt-model="$adapt_model" --final-model="$final_model"
  --fmllr-update-type="$fmllr_update_type" --fmllr-opts="$fmllr_opts"
  --enrol-unsupervised="$enrol_unsupervised" --transform-dir="$transform_dir"
  --silence-weight="$silence_weight" --num-threads="$num_threads" --pool="$pool"
  --detect-speech="$detect_speech" --channel="$channel" --denoise="$denoise")

# What is kept from earlier work.
[ "$method" != unadapted ] || si_dir=none
first=${si_dir:-$dir.si}
if [ "$stage" -ge 3 ] && [ "$method" != unadapted ]; then
  require "$dir/profiles.scp"
  options+=(--si-dir="$first" --prior="scp:$dir/profiles.scp" --passes=0)
  options+=(--profiles= --enrol-data= --enrol-ali= --enrol-unsupervised=false)
elif [ "$first" = none ]; then
  options+=(--si-dir=none)
elif [ -n "$si_dir" ] || [ "$stage" -ge 1 ]; then
  options+=(--si-dir="$first" --first-pass="$first")
fi

# This checks the inputs, and runs recognise-adapted as --nj jobs through --cmd.
[ "$stage" -gt 3 ] ||
  speakadapt decode-step "${options[@]}" --cmd="$cmd" --nj="$nj" "$srcdir" "$graphdir" "$data" "$dir"
require "$dir/hyp.txt"
$skip_scoring || [ ! -f "$data/text" ] || "$steps/score.sh" --cmd "$cmd" --scoring-opts "$scoring_opts" \
  --cer "$cer" --acwt "$acwt" --si-dir "$first" "$data" "$graphdir" "$dir"
