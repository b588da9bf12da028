#!/usr/bin/env bash
# From nothing to adapted speech, with no Kaldi and no corpus: speak letters and digits in
# synthetic voices, train a monophone system, and adapt it to the voices that were held out.
# Usage: run.sh [options] [<output-folder>]   (by default, this script's folder)

# Options
voices=40
sentences=16
methods="mp l1 snep eigenphone nmf kernel eigenvoice map mllr fmllr auto"
amounts="1 2 8"
nj=2

# shellcheck source=recipes/steps/common.sh
. "$(dirname "$0")/../steps/common.sh"
[ $# -le 1 ] || usage
dir=${1:-$(dirname "$0")}
"$steps/environment.sh" demo

say "speaking $sentences sentences in each of $voices synthetic voices (eSpeak NG)"
speakadapt run-stage --owner=corpus "$dir/data" speak 1 speakadapt speak-corpus --voices="$voices" \
  --sentences="$sentences" "$dir/data/.new/speak.JOB/wav" "$dir/data/.new/speak.JOB"
papers="mp l1 snep eigenphone nmf kernel" # These run as pipelines of the small tools.
summary=$("$steps/bootstrap.sh" --nj "$nj" --gaussians 500 --methods "$methods" --amounts "$amounts" \
  --piped "$papers" --brief "$papers fmllr auto" --title "Word errors (%) on held-out synthetic voices" "$dir")

# The voice that the unadapted model gets most wrong, from its recordings alone.
exp=$dir/exp/mono
voice=$(awk 'NR == FNR { said[$1] = $0; next } $0 != said[$1] { split($1, key, "-"); wrong[key[2]]++ }
  END { for (v in wrong) print wrong[v], v }' "$dir"/exp/compare/{trials/test/text,unadapted/hyp.txt} |
  sort -k 1,1nr -k 2 | awk 'NR == 1 { print $2 }')
: "${voice:=$(awk 'NR == 1 { print $1 }' "$dir/data/test/spk2utt")}"
hear() {
  speakadapt transcribe --print-args=false "$@" "$exp" "$exp/graph" "$dir/data/wav/$voice"-*.wav 2>/dev/null
}
hear --method=unadapted >"$dir/exp/before.txt"
hear --dict="${exp}_dict/dict" >"$dir/exp/after.txt"
printf '\nThe hardest voice, %s, through "speakadapt transcribe" with no transcripts:\n' "$voice"
awk 'FNR == 1 { file++ } { key = $1; $1 = ""; words[file, key] = $0 }
  file == 3 && words[2, key] != $0 && shown++ < 3 {
    printf "\n  said:  %s\n  before:%s\n  after: %s\n", words[1, key], words[2, key], $0 }' \
  "$dir/data/test/text" "$dir"/exp/{before,after}.txt

# The same voice again: enrol on half of its recordings, and time the words of another.
recordings=("$dir/data/wav/$voice"-*.wav)
profile=$dir/exp/$voice.profile
rm -f "$profile"
printf '\nEnrolling it from transcribed recordings, through "speakadapt enrol":\n\n'
speakadapt enrol --print-args=false --profile="$profile" --dict="${exp}_dict/dict" --graph="$exp/graph" \
  "$exp" "$dir/data/lang" "$dir/data/test/text" "${recordings[@]:0:${#recordings[@]}/2}" 2>"$dir/exp/enrol.log" ||
  die "speakadapt enrol failed: see $dir/exp/enrol.log"
printf '\nA later recording, as CTM: each word with its start, duration and confidence:\n\n'
speakadapt transcribe --print-args=false --profile="$profile" --dict="${exp}_dict/dict" --format=ctm \
  "$exp" "$exp/graph" "${recordings[@]: -1}" 2>/dev/null

# The held-out voices' recordings and their text, to TextGrids, from the model and the lexicon alone.
speakadapt align --print-args=false "$dir/data/test" "$dir/data/lexicon.txt" "$exp" "$dir/exp/aligned" \
  2>"$dir/exp/align.log" || die "speakadapt align failed: see $dir/exp/align.log"
printf '\n"speakadapt align" has written a TextGrid for each held-out recording to %s.\n' "$dir/exp/aligned"
printf '\n%s\n' "$summary"
echo "The rows from mp to kernel are the five papers' methods, run by recipes/steps/decode_pipeline.sh."
echo "These voices are synthetic: the figures show the tools at work, not accuracy on people."
