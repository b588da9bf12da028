#!/usr/bin/env bash
# Decode with speaker adaptation. The arguments are those of Kaldi's steps/decode_fmllr.sh:
# the model is the one in the folder above <decode-dir>, and the first pass goes to <decode-dir>.si.
# Usage: decode_adapted.sh [options] <graph-dir> <data-dir> <decode-dir>
#  e.g.: decode_adapted.sh --dict-dir exp/tri3b_dict exp/tri3b/graph data/test exp/tri3b/decode_auto

# Options
method=auto      # An adapt-* tool, a chain such as fmllr+mllr+map, or unadapted.
dict_dir=        # From build_dict.sh.
conf_dir=        # The method NAME or NAME.VARIANT reads <conf-dir>/<that>.conf, if it exists.
adapt_opts=      # More options for the chain's last tool.
iters=1          # EM iterations.
per_utt=false    # Adapt to each utterance alone.
drop_words=0     # The share of the first pass's words to drop, least confident first.
enrol_data=      # Supervised: adapt on this data folder, whose speakers are the test's.
lang=data/lang   # Supervised: aligns the enrolment data...
enrol_ali=       # ...unless this rspecifier holds its alignments.
nj=4
cmd=run-jobs     # Or run.pl, queue.pl, slurm.pl, "run-jobs --slurm".
stage=0          # 0: first pass; 1: fMLLR; 2: profiles; 3: adapted pass; 4: scores.
use_kaldi=auto   # Whether Kaldi's programs decode, and write lattices. auto: if they are on PATH.
srcdir=          # The system's folder, if it is not the one above <decode-dir>.
si_dir=          # An existing first pass, or none to go without (supervised only).
acwt=0.083333
beam=13.0
max_active=7000
lattice_beam=6.0
first_beam=      # By default as --beam, so that the first pass is a fair baseline.
first_max_active=
silence_weight=0
alignment_model= # For the first pass: final.alimdl if there is one, else final.mdl.
adapt_model=     # For fMLLR: final.mdl.
final_model=     # The one that is adapted: final.mdl.
fmllr_update_type=full
fmllr_opts=      # More options for adapt-fmllr.
max_fmllr_jobs=25
num_threads=1    # For decode-adapted; Kaldi's gmm-latgen-map has one.
parallel_opts=   # Ignored, as in Kaldi.
skip_scoring=false
scoring_opts=    # For local/score.sh.
cer=false        # Score characters, where local/score.sh does not do the scoring.

# shellcheck source=recipes/steps/common.sh
. "$(dirname "$0")/common.sh"
# shellcheck source=recipes/steps/passes.sh
. "$steps/passes.sh"
parse_options 3 "$@"
graphdir=${args[0]} data=${args[1]} dir=${args[2]%/}

: "$parallel_opts" "${srcdir:=$(dirname "$dir")}"
: "${adapt_model:=$srcdir/final.mdl}" "${final_model:=$srcdir/final.mdl}"
chain=${method#fmllr} fmllr=false sharer=
[ "$chain" = "$method" ] || fmllr=true
if [ -f "$srcdir/final.alimdl" ]; then
  fmllr=true sharer=${alignment_model:=$srcdir/final.alimdl}
fi
: "${alignment_model:=$srcdir/final.mdl}"
if [ "$method" = unadapted ]; then chain='' fmllr=false final_model=$alignment_model si_dir=none; fi
IFS=' +' read -ra chain <<<"${chain#+}"
case $use_kaldi in
  auto) command -v gmm-latgen-map >/dev/null && use_kaldi=true || use_kaldi=false ;;
  true) command -v gmm-latgen-map >/dev/null || die "Kaldi's gmm-latgen-map is not on PATH" ;;
  false) ;;
  *) die "--use-kaldi takes auto, true or false" ;;
esac
dict=${dict_dir:+$dict_dir/dict}
require "$graphdir"/{HCLG.fst,words.txt,phones/silence.csl} "$data/feats.scp" "$alignment_model" \
  "$adapt_model" "$final_model" ${dict:+"$dict"} ${conf_dir:+"$conf_dir"} ${enrol_data:+"$enrol_data"}
for name in ${chain[@]+"${chain[@]}"}; do
  [[ $name != fmllr* ]] || die "fmllr must come first in --method $method"
  command -v "adapt-${name%%.*}" >/dev/null || die "no method named ${name%%.*}"
  [[ $name != *.* ]] || require "${conf_dir:-<conf-dir>}/$name.conf"
  [[ -n $dict || ${name%%.*} =~ ^(map|mllr|snep|kernel)$ ]] ||
    die "the method $name needs --dict-dir, from build_dict.sh"
done
[ "$iters" -ge 1 ] || die "--iters must be 1 or more"
[ -z "$enrol_data" ] || ! $per_utt || die "--per-utt is unsupervised: leave out --enrol-data"
[[ -n $enrol_data || $si_dir != none || $method == unadapted ]] ||
  die "unsupervised adaptation needs a first pass"
weighting=("--silence-phones=$(first_word "$graphdir/phones/silence.csl")" "--silence-weight=$silence_weight")

begin "$dir"
depend_on_system "$srcdir"
depend_on "$graphdir"/{HCLG.fst,words.txt} "$alignment_model" "$adapt_model" "$final_model"
split split "$nj" "$data" "--per-utt=$per_utt"
test_jobs=$jobs

# Stage 0: the unadapted pass, and what the adaptation data says.
if [ -z "$si_dir" ]; then
  si_dir=$dir.si
  mkdir -p "$si_dir/log"
  decode 0 first_pass "$si_dir" "$alignment_model" '' '' \
    "${first_beam:-$beam}" "${first_max_active:-$max_active}"
  score "$si_dir" unadapted
elif [ "$si_dir" != none ] && ! $skip_scoring; then
  mkdir -p "$si_dir/log"
  score "$si_dir" unadapted
fi
part=$dir/split/JOB
if [ -n "$enrol_data" ]; then
  split enrol "$nj" "$enrol_data"
  part=$dir/enrol/JOB labels=$enrol_ali label_opts=--ali=true
  awk 'NR == FNR { tested[$1]; next } $1 in tested { found = 1 } END { exit !found }' \
    "$dir"/{split,enrol}/spk2utt || die "$enrol_data and $data have no speaker in common"
  shared=$(awk 'NR == FNR { tested[$1]; next } $1 in tested { print $1; exit }' "$dir"/{split,enrol}/utt2spk)
  [ -z "$shared" ] || die "$shared is in both $enrol_data and $data: enrolment must not hold test speech"
  if [ -z "$enrol_ali" ]; then
    "$steps/align.sh" --nj "$nj" --cmd "$cmd" --stage "$stage" --model "$alignment_model" \
      "$enrol_data" "$lang" "$srcdir" "$dir/enrol_ali"
    labels=$(gunzipped "$dir/enrol_ali/ali.JOB.gz")
  fi
  depend_on "$dir"/enrol_ali/ali.*.gz "${enrol_ali#*:}"
elif [ "$method" != unadapted ]; then
  supervise 0 first "$si_dir" "$alignment_model" ''
fi

# estimate_fmllr <name> <options>...: transforms for the adaptation data, in $dir/<name>.JOB.
estimate_fmllr() {
  local name=$1 common=
  shift
  [ ! -f "$srcdir/common.mat" ] || common=$srcdir/common.mat
  # shellcheck disable=SC2086
  cmd_opts="--max-jobs-run $max_fmllr_jobs" run 1 "$name" "$jobs" "$dir/$name.JOB" \
    adapt-fmllr "$label_opts" "${weighting[@]}" "--spk2utt=ark:$part/spk2utt" \
    "--fmllr-update-type=$fmllr_update_type" "--default-transform=$common" "$@" $fmllr_opts \
    "$adapt_model" "$(features "$srcdir" "$part")" "$labels" "ark,scp:$dir/$name.JOB,$dir/$name.JOB.scp"
  gather "$jobs" "$dir/$name.JOB.scp" | publish "$dir/$name.scp"
  transforms=scp:$dir/$name.scp
}

# Stage 1: fMLLR. As in Kaldi, an unsupervised estimate is made again after a better pass.
transforms=
if $fmllr && [ -n "$enrol_data" ]; then
  # A test speaker with no enrolment still needs a transform: list them too, with no utterances.
  awk 'NR == FNR { enrolled[$1]; next } !($1 in enrolled) { print $1 }' \
    "$dir"/{enrol,split}/spk2utt >>"$dir/enrol/$jobs/spk2utt"
  [ -z "$sharer" ] && passes=$iters || passes=$((iters + 1)) # One to leave final.alimdl behind.
  estimate_fmllr trans "--alignment-model=$sharer" "--iters=$passes"
elif $fmllr; then
  estimate_fmllr pre_trans "--alignment-model=$sharer"
  mkdir -p "$dir/fmllr/log"
  decode 1 fmllr_pass "$dir/fmllr" "$adapt_model" "$transforms" '' "$beam" "$max_active"
  [ ${#chain[@]} -eq 0 ] || score "$dir/fmllr" "first fMLLR pass"
  supervise 1 second "$dir/fmllr" "$adapt_model" "$transforms"
  estimate_fmllr trans "--prior=$transforms" "--iters=$iters"
fi

# Stage 2: profiles. Each iteration shares the frames out with the last one's models.
profiles=
if [ ${#chain[@]} -gt 0 ]; then
  depend_on "$dict" ${conf_dir:+"$conf_dir"/*.conf}
  command=() earlier=
  for ((iter = 1; iter <= iters; iter++)); do
    command+=(acc-stats "$label_opts" "${weighting[@]}" --second-order "--spk2utt=ark:$part/spk2utt"
      "--profiles=$earlier" "--dict=${earlier:+$dict}" "$final_model"
      "$(features "$srcdir" "$part" "$transforms")" "$labels" "ark:$dir/stats.JOB" '&&')
    earlier=
    for index in "${!chain[@]}"; do
      name=${chain[index]} options=()
      [ ! -f "${conf_dir:-/dev/null}/$name.conf" ] || options=("--config=$conf_dir/$name.conf")
      [[ ${name%%.*} != auto || -n $enrol_data ]] || options+=(--unsupervised)
      # shellcheck disable=SC2206
      [ $((index + 1)) -lt ${#chain[@]} ] || options+=($adapt_opts)
      command+=("adapt-${name%%.*}" "--dict=$dict" "--prior=$earlier" ${options[@]+"${options[@]}"}
        "$final_model" "ark:$dir/stats.JOB" "ark,scp:$dir/profiles.JOB,$dir/profiles.JOB.scp" '&&')
      earlier=ark,s,cs:$dir/profiles.JOB
    done
  done
  run 2 adapt "$jobs" "$dir/profiles.JOB" "${command[@]}" rm "$dir/stats.JOB"
  gather "$jobs" "$dir/profiles.JOB.scp" | publish "$dir/profiles.scp"
  gather "$jobs" "$dir/profiles.JOB" | wc -c |
    awk -v speakers="$(wc -l <"$dir/profiles.scp")" '{ printf "%d\n", $1 / speakers }' |
    publish "$dir/profile_bytes"
  profiles=scp:$dir/profiles.scp
fi

decode 3 decode "$dir" "$final_model" "$transforms" "$profiles" "$beam" "$max_active"
score "$dir" "$method"
