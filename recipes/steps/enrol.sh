#!/usr/bin/env bash
# Learn each speaker's profile from transcribed speech, and store it in <profile-dir>/profiles.scp.
# Each line of <profile-dir>/speakers.txt has a speaker, their seconds of speech, their profile's
# bytes, and whether enrolment helped on held-out speech.
# Usage: enrol.sh [options] <data-dir> <lang-dir> <exp-dir> <profile-dir>
#  e.g.: enrol.sh --dict-dir exp/tri3b_dict data/dev_enrol data/lang exp/tri3b exp/people

# Options
method=auto    # Or a chain, such as l1 or fmllr+map, as for decode_adapted.sh.
dict_dir=      # From build_dict.sh. auto gains more with it, and some methods need it.
conf_dir=      # The method NAME or NAME.VARIANT reads <conf-dir>/<that>.conf, if it exists.
adapt_opts=    # More options for the chain's last method, such as --max-bytes=8000.
profiles=      # Add speech to these earlier profiles, and keep the other speakers' as they are.
iters=1        # EM iterations.
nj=4
cmd='run-jobs' # Or run.pl, queue.pl, slurm.pl, "run-jobs --slurm".
alignment_model= # Says that <exp-dir> is a SAT system, if it has no final.alimdl.
mfcc_config=   # For a data folder with only wav.scp; by default conf/mfcc.conf.
detect_speech=true # Cut what is no speech out of such audio.
channel=-1     # Of such audio, counted from 0; by default the first, unless it is quiet.
denoise=true   # With auto, remove as much noise and reverberation as the speech calls for.

# shellcheck source=recipes/steps/common.sh
. "$(dirname "$0")/common.sh"
[ $# -eq 4 ] || usage
exec speakadapt enrol-step --print-args=false --method="$method" --dict="${dict_dir:+$dict_dir/dict}" \
  --conf-dir="$conf_dir" --adapt-opts="$adapt_opts" --profiles="$profiles" --iters="$iters" \
  --alignment-model="$alignment_model" --mfcc-config="$mfcc_config" --detect-speech="$detect_speech" \
  --channel="$channel" --denoise="$denoise" --cmd="$cmd" --nj="$nj" "$1" "$2" "$3" "${4%/}"
