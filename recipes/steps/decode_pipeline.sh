#!/usr/bin/env bash
# Decode with speaker adaptation, as a pipeline of the small tools. Copy it and change it.
# The model is the one in the folder above <decode-dir>, and the first pass goes to <decode-dir>.si.
# A rerun redoes only what has changed.
# Usage: decode_pipeline.sh [options] <graph-dir> <data-dir> <decode-dir>
#  e.g.: decode_pipeline.sh --method l1 --dict-dir exp/tri1_dict exp/tri1/graph data/test exp/tri1/decode_l1

# Options
method=l1      # An adapt-* tool, or a chain such as mllr+map. On a SAT system, fmllr comes first.
dict_dir=      # From build_dict.sh. l1, mp, eigenphone and nmf need it.
conf_dir=      # The method NAME or NAME.VARIANT reads <conf-dir>/<that>.conf, if it exists.
adapt_opts=    # More options for the chain's last tool.
per_utt=false  # Adapt to each utterance alone.
profiles=      # Stored profiles, as from enrol.sh. Only the other speakers are adapted to.
enrol_data=    # Supervised: adapt on this data folder, whose speakers are the test's.
lang=data/lang # Supervised: aligns the enrolment data...
enrol_ali=     # ...unless this rspecifier holds its alignments.
si_dir=        # An earlier first pass of this step or decode_adapted.sh; or none, if supervised.
srcdir=        # The system's folder, if it is not the one above <decode-dir>.
mfcc_config=   # For a data folder with only wav.scp; by default conf/mfcc.conf.
detect_speech=true # Cut what is no speech out of such audio.
channel=-1     # Of such audio, counted from 0; by default the first, unless it is quiet.
stage=0        # 0: first pass; 1: transforms and statistics; 2: profiles; 3: second pass; 4: scoring.
nj=4
cmd='run-jobs' # Or run.pl, queue.pl, slurm.pl, "run-jobs --slurm".
num_threads=1  # Of each job that decodes.
use_kaldi=auto # Whether Kaldi makes lattices. auto: if its programs are on PATH.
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
first=${si_dir:-$dir.si} sdata=$dir/split/JOB
[[ $method != auto && $method != auto.* ]] || method=fmllr+$method # auto's own passes are not a pipeline.
audio=(--mfcc-config="$mfcc_config" --detect-speech="$detect_speech" --channel="$channel")
search=(--acoustic-scale="$acwt" --beam="$beam" --max-active="$max_active" --min-active=200
  --lattice-beam="$lattice_beam" --num-threads="$num_threads")

# Check the inputs against each other. This also writes each job's speakers to $sdata, each method's
# options to $dir/tools, and any stored profiles to $dir/stored.ark. An MFA model is copied in Kaldi's
# form, which changes $srcdir.
plan=$(speakadapt check-step --print-args=false --method="$method" --dict="$dict" --conf-dir="$conf_dir" \
  --adapt-opts="$adapt_opts" --per-utt="$per_utt" --enrol-data="$enrol_data" --lang="$lang" \
  --profiles="$profiles" --enrol-ali="$enrol_ali" --si-dir="$si_dir" --use-kaldi="$use_kaldi" \
  --nj="$nj" "${audio[@]}" "${search[@]}" --graph-dir="$graph" "$srcdir" "$data" "$dir")
{
  IFS= read -r srcdir
  IFS= read -r si_model # final.alimdl if there is one.
  read -r signature method nj adapts use_kaldi has_word_times second_order silence
} <<<"$plan"
model=$srcdir/final.mdl

# "${run[@]}" [<option>...] <folder> <name> <jobs> <command>... is `$cmd JOB=1:<jobs> <log> <command>...`
# for the jobs that are not yet done. They write to <folder>/.new/<name>.JOB, and their files move in together.
run=(speakadapt run-stage --cmd="$cmd" --owner=decoding --signature="$signature")
run_search=("${run[@]}" --cmd="$cmd --num-threads $num_threads")
# table <name>: the wspecifier of a stage's NAME.JOB.ark, which $dir/NAME.scp will index.
table() { echo "ark,scp:$dir/.new/$1.JOB/$1.JOB.ark,$dir/.new/$1.JOB/$1.JOB.scp"; }
features=(prepare-feats --own-cmvn "${audio[@]}")
decode=(decode-adapted "${search[@]}" --utt2spk="ark:$sdata/utt2spk" --word-symbol-table="$graph/words.txt")

if [[ $stage -le 0 && -z $si_dir ]]; then
  say "first pass"
  new=$first/.new/decode.JOB lattices=
  if $use_kaldi; then lattices=$new/lat.JOB.gz; fi
  "${run_search[@]}" --replaces='words ctm ali post trans lat' --method=unadapted "$first" decode "$nj" \
    "${features[@]}" --spk2utt="ark:$sdata/spk2utt" "$srcdir" "$data" ark:- '|' \
    "${decode[@]}" --write-lattices="$lattices" "$si_model" "$graph/HCLG.fst" ark:- \
    "ark,t:$new/words.JOB" "ark:$new/ali.JOB"
fi
[[ $stage -ne 2 || $method == fmllr || (-f $dir/stats.$nj.scp && ! -f $dir/stats.$((nj + 1)).scp) ]] ||
  die "--stage 2 needs the statistics of $nj jobs in $dir"
$adapts || stage=$((stage > 3 ? stage : 3)) # Every speaker has a stored profile.

# The speech to adapt on, and its labels: the first pass's alignments, or those of the enrolment.
if [ -z "$enrol_data" ]; then
  [ "$stage" -gt 1 ] || require "$first/ali.1"
  adapt_data=$data spk2utt=ark:$sdata/adapt_spk2utt labels=$(piped cat "$first"/ali.[0-9]*)
else
  adapt_data=$enrol_data spk2utt=ark:$sdata/enrol_spk2utt labels=$enrol_ali doubtful=
  if [[ $stage -le 1 && -z $enrol_ali ]]; then
    "$steps/align_adapted.sh" --nj "$nj" --cmd "$cmd" --dict-dir "$dict_dir" "${audio[@]}" \
      "$enrol_data" "$lang" "$srcdir" "$dir/enrol_ali"
    labels=$(piped gunzip -c "$dir"/enrol_ali/ali.*.gz) doubtful=$dir/enrol_ali/doubtful.txt
  fi
  [ "$stage" -gt 1 ] || speakadapt list-enrolment --print-args=false --exclude="$doubtful" "$enrol_data" "$dir"
fi
speech=("${features[@]}" --spk2utt="$spk2utt" "$srcdir" "$adapt_data" ark:-)
frames=(--ali --spk2utt="$spk2utt" --silence-phones="$silence")

[ "$stage" -gt 2 ] || say "adapting by $method"
stored=${profiles:+$dir/stored.ark} profiles=
if [[ $method+ == fmllr+* ]]; then
  if [[ $stage -le 1 && -z $enrol_data ]]; then # As in decode_fmllr.sh, a first transform gives better labels.
    "${run[@]}" --replaces=pre_fmllr "$dir" pre_fmllr "$nj" "${speech[@]}" '|' \
      adapt-fmllr "${frames[@]}" --as-profiles "$model" ark:- "$labels" "$(table pre_fmllr)"
    profiles=scp:$dir/pre_fmllr.JOB.scp labels=$(piped gunzip -c "$dir/fmllr_ali.JOB.gz")
    "${run_search[@]}" --replaces=fmllr_ali "$dir" fmllr_ali "$nj" "${speech[@]}" '|' \
      "${decode[@]}" --profiles="$profiles" --transformed=false "$si_model" "$graph/HCLG.fst" ark:- \
      ark:/dev/null ark:- '|' gzip -n '>' "$dir/.new/fmllr_ali.JOB/fmllr_ali.JOB.gz"
  fi
  if [ "$method" = fmllr ]; then name=profiles; else name=fmllr; fi
  [ "$stage" -gt 1 ] || "${run[@]}" --replaces="$name trans" "$dir" $name "$nj" "${speech[@]}" '|' \
    adapt-fmllr "${frames[@]}" --as-profiles --profiles="$profiles" \
    --write-transforms="ark:$dir/.new/$name.JOB/trans.JOB" "$model" ark:- "$labels" "$(table $name)"
  profiles=scp:$dir/$name.JOB.scp
fi

# The statistics record the transforms, so the profiles that are made from them are whole.
[[ $stage -gt 1 || $method == fmllr ]] || "${run[@]}" --replaces=stats "$dir" stats "$nj" "${speech[@]}" '|' \
  acc-stats "${frames[@]}" --second-order="$second_order" --profiles="$profiles" --transformed=false \
  --min-count=0.01 "$model" ark:- "$labels" "$(table stats)"
while read -r -u 3 name tool; do # Each tool, such as adapt-l1, adds to the profiles of the one before.
  [ "$stage" -gt 2 ] || "${run[@]}" --replaces="$name" "$dir" "$name" "$nj" \
    speakadapt "$tool" --config="$dir/tools/$name.conf" --dict="$dict" --prior="$profiles" \
    "$model" "scp:$dir/stats.JOB.scp" "$(table "$name")"
  profiles=scp:$dir/$name.JOB.scp
done 3<"$dir/tools/list"

if [ "$stage" -le 3 ]; then
  say "second pass"
  new=$dir/.new/decode.JOB results='words ctm ali post lat' lattices='' ctm=''
  profiles=scp:$dir/profiles.scp
  if $adapts; then require "$dir/profiles.scp"; else profiles=ark:$stored; fi
  if $adapts && [ -n "$stored" ]; then profiles=$(piped cat "$stored" "$dir"/profiles.[0-9]*.ark); fi
  if $use_kaldi; then lattices=$new/lat.JOB.gz; fi
  if $has_word_times; then ctm=$new/ctm.JOB; fi
  models=(apply-adapt --dict="$dict" --spk2utt="ark:$sdata/spk2utt" --transformed)
  if [[ $method+ != fmllr+* && -z $stored ]]; then # Each is the identity.
    models+=(--write-transforms="ark:$new/trans.JOB") results+=' trans'
  fi
  "${run_search[@]}" --replaces="$results" --method="$method" "$dir" decode "$nj" \
    "${features[@]}" --spk2utt="ark:$sdata/spk2utt" --profiles="$profiles" "$srcdir" "$data" ark:- '|' \
    "${decode[@]}" --gmms="$(piped "${models[@]}" "$si_model" "$profiles" ark:-)" \
    --write-lattices="$lattices" --write-ctm="$ctm" --data-dir="$data" "${audio[@]}" \
    "$si_model" "$graph/HCLG.fst" ark:- "ark,t:$new/words.JOB" ${stored:+"ark:$new/ali.JOB"}
  # A stored profile may hold no transform for final.mdl, which is what Kaldi's scripts look for.
  [ -z "$stored" ] || "${run[@]}" --replaces=trans "$dir" trans "$nj" \
    "${features[@]}" --spk2utt="ark:$sdata/spk2utt" "$srcdir" "$data" ark:- '|' \
    adapt-fmllr --ali --spk2utt="ark:$sdata/spk2utt" --silence-phones="$silence" "$model" ark:- \
    "ark:$dir/ali.JOB" "ark:$dir/.new/trans.JOB/trans.JOB"
fi

require "$dir/hyp.txt"
$skip_scoring || [ ! -f "$data/text" ] || "$steps/score.sh" --cmd "$cmd" --scoring-opts "$scoring_opts" \
  --cer "$cer" --acwt "$acwt" --si-dir "$first" "$data" "$graph" "$dir"
