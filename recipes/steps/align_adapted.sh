#!/usr/bin/env bash
# Align with speaker adaptation, in place of Kaldi's steps/align_fmllr.sh. It needs no Kaldi.
# <ali-dir>/fit.txt says how well each transcript fits its speech.
# Usage: align_adapted.sh [options] <data-dir> <lang-dir> <exp-dir> <ali-dir>
#  e.g.: align_adapted.sh data/train data/lang exp/tri3b exp/tri3b_ali

# Options
nj=4
cmd=run-jobs    # Or run.pl, queue.pl, slurm.pl, "run-jobs --slurm".
stage=0         # 1 or 2: keep the graphs; 3: keep the transforms too; 4: keep everything.
use_graphs=false # Use the graphs in <exp-dir>, which must be for the same --nj.
scale_opts="--transition-scale=1.0 --acoustic-scale=0.1 --self-loop-scale=0.1"
beam=10
retry_beam=40   # What fails at this beam too gets an unlimited one. With 0 there is no second try.
careful=false   # Leave out an utterance whose words run out before its speech.
boost_silence=1.0
fmllr_update_type=full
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
options=($scale_opts --careful="$careful")
if $use_graphs; then
  options+=(--graph-dir="$3")
elif [ "$stage" -ge 1 ] && [ "$stage" -le 3 ]; then
  options+=(--graph-dir="$4")
fi
# shellcheck source=recipes/steps/alignment.sh
. "$steps/alignment.sh"
