#!/usr/bin/env bash
# From nothing to adapted speech, with no Kaldi and no corpus: speak letters and digits in
# synthetic voices, train a monophone system, and adapt it to the voices that were held out.
# Usage: run.sh [options] [<output-folder>]   (by default, this script's folder)

# Options
voices=40
sentences=16 # Of each voice. A held-out voice enrols on half of them, and is tested on the others.
methods="mp l1 snep eigenphone nmf kernel auto"

# shellcheck source=recipes/steps/common.sh
. "$(dirname "$0")/../steps/common.sh"
[ $# -le 1 ] || usage
"$steps/environment.sh" demo
dir=${1:-$(dirname "$0")} half=$((sentences / 2))
mkdir -p "$dir/exp/mono_dict" && cd "$dir"
: >exp/demo.log
export SPEAKADAPT_RECIPE=1 # The settings are ours, so too little speech for them is no warning.

# Runs a command with its messages in the log. After a failure, it shows their end.
logged() { "$@" 2>>exp/demo.log || { tail -n 3 exp/demo.log >&2 && die "see $dir/exp/demo.log"; }; }
# Prints the commands on its standard input, and runs them.
show_and_run() {
  local commands
  commands=$(cat)
  echo "$commands"
  logged bash -eu -o pipefail -c "$commands"
}

echo "Making $voices synthetic voices with eSpeak NG, and training a small recogniser on most of them."
logged speakadapt run-stage --owner=corpus data speak 1 speakadapt speak-corpus --voices="$voices" \
  --sentences="$sentences" data/.new/speak.JOB/wav data/.new/speak.JOB
logged "$steps/bootstrap.sh" --gaussians 500 .
logged make-trials --protocol=first --amounts="$half" --exp-dir=exp/mono data/test exp/trials
logged "$steps/align.sh" --nj 1 "exp/trials/adapt_$half" data/lang exp/mono exp/ali

echo "Each new voice enrols on $half sentences, and is tested on others. These commands run in $dir:"
show_and_run <<END
model=exp/mono/final.mdl dict=exp/mono_dict/dict enrol=exp/trials/adapt_$half test=exp/trials/test
prepare-feats exp/mono data/train ark:- | acc-stats --ali --silence-phones=1 --spk2utt=ark:data/train/spk2utt \\
  \$model ark:- "ark:gunzip -c exp/mono/ali.1.gz |" ark:- | build-dict \$model ark:- \$dict
prepare-feats exp/mono \$enrol ark:- | acc-stats --ali --silence-phones=1 --spk2utt=ark:\$enrol/spk2utt \\
  --second-order \$model ark:- "ark:gunzip -c exp/ali/ali.1.gz |" ark:exp/stats.ark
$(for method in $methods; do echo "adapt-$method --dict=\$dict \$model ark:exp/stats.ark ark:exp/$method.ark"; done)
prepare-feats exp/mono \$test ark:exp/test.ark
for m in $methods; do apply-adapt --dict=\$dict \$model ark:exp/\$m.ark ark:- |
  decode-adapted --gmms=ark:- --utt2spk=ark:\$test/utt2spk --word-symbol-table=data/lang/words.txt \\
    \$model exp/mono/graph/HCLG.fst ark:exp/test.ark ark,t:exp/\$m.txt; done
END
logged decode-adapted --word-symbol-table=data/lang/words.txt exp/mono/final.mdl exp/mono/graph/HCLG.fst \
  ark:exp/test.ark ark,t:exp/unadapted.txt

echo
test=exp/trials/test speakers=$(wc -l <exp/trials/test/spk2utt)
for method in $methods; do
  echo "$method $half $(($(wc -c <"exp/$method.ark") / speakers)) exp/$method.txt"
done >exp/systems
logged report-adapt --short --title="Word errors (%) of the new voices, which are synthetic: people's will differ." \
  $test/text $test/utt2real exp/unadapted.txt exp/systems

# The first sentence that the last method puts right or, if there is none, the first of all.
awk -v method="$method" 'FNR == 1 { file++ } { key = $1; $1 = ""; words[file, key] = $0 }
  file == 3 && !mended { mended = $0 == words[1, key] && $0 != words[2, key]; if (mended || !shown) shown = key }
  END { printf "\n%12s%s\n%12s%s\n%12s%s\n\n", "said:", words[1, shown], "before:", words[2, shown],
    "after " method ":", words[3, shown] }' $test/text exp/unadapted.txt "exp/$method.txt"
echo "Next: docs/tools.md has more commands to try in that folder, docs/kaldi-recipe.md adapts your"
echo "own Kaldi system, and docs/recipes.md reproduces the papers' tables."
