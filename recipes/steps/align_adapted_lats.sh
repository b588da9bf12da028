#!/usr/bin/env bash
# Make lattices of the transcripts' pronunciations with speaker adaptation, in place of Kaldi's
# steps/align_fmllr_lats.sh. It needs Kaldi's lattice-determinize-phone-pruned on PATH.
# <lat-dir>/fit.txt says how well each transcript fits its speech.
# Usage: align_adapted_lats.sh [options] <data-dir> <lang-dir> <exp-dir> <lat-dir>
#  e.g.: align_adapted_lats.sh data/train data/lang exp/tri3b exp/tri3b_lats

# Options
nj=4
cmd=run-jobs    # Or run.pl, queue.pl, slurm.pl, "run-jobs --slurm".
stage=0         # 3: keep the transforms; 4: keep the lattices too.
scale_opts="--transition-scale=1.0 --self-loop-scale=0.1"
acoustic_scale=0.1
beam=10
retry_beam=40   # What fails at this beam too gets an unlimited one. With 0 there is no second try.
final_beam=20   # Of the lattices.
max_active=7000
boost_silence=1.0
fmllr_update_type=full
generate_ali_from_lats=false # Write ali.*.gz too, with the lattices' best paths.
method=auto     # Or a chain, such as fmllr or fmllr+map, as for decode_adapted.sh.
dict_dir=       # From build_dict.sh.
profiles=       # Stored profiles, as from enrol.sh. Their speakers are not adapted to again.
conf_dir=       # The method NAME reads <conf-dir>/NAME.conf, if it exists.
adapt_opts=     # More options for the chain's last method.
mfcc_config=    # For a data folder with only wav.scp; by default conf/mfcc.conf.
detect_speech=true # Cut what is no speech out of such audio.
channel=-1 # Of such audio, counted from 0; by default the first, unless it is quiet.
denoise=true    # With auto, remove as much noise and reverberation as audio or MFCCs call for.

# shellcheck source=recipes/steps/common.sh
. "$(dirname "$0")/common.sh"
[ $# -eq 4 ] || usage
# shellcheck disable=SC2206
options=($scale_opts --acoustic-scale="$acoustic_scale" --lattices --final-beam="$final_beam"
  --max-active="$max_active" --alignments="$generate_ali_from_lats")
if $generate_ali_from_lats && [ "$stage" -eq 4 ]; then
  speakadapt align-step --print-args=false --keep --lattices --alignments=false "$@"
  speakadapt run-stage --cmd="$cmd" --owner=alignments --replaces=ali "$4" best_paths "$(cat "$4/num_jobs")" \
    gunzip -c "$4/lat.JOB.gz" '|' lattice-best-path --acoustic-scale="$acoustic_scale" ark:- \
    ark:/dev/null ark:- '|' gzip -n '>' "$4/.new/best_paths.JOB/ali.JOB.gz"
fi
# shellcheck source=recipes/steps/alignment.sh
. "$steps/alignment.sh"
