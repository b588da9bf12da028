#!/usr/bin/env bash
# Tune a method's options, and write <out-dir>/METHOD.conf for the other steps' --conf-dir.
# <data-dir> holds enrolment or training speakers' speech, and never the test set. Each speaker is
# adapted on some of their sentences, and the errors are counted on the others.
# Usage: tune_method.sh [options] <exp-dir> <graph-dir> <data-dir> <out-dir>
#  e.g.: tune_method.sh --method map --grid tau=3,10,30 exp/tri1 exp/tri1/graph data/dev_enrol conf/tuned

# Options
method=          # As decode_adapted.sh's. Of a chain, the last method is tuned.
grid=            # Such as "tau=3,10,30 beta". A grid widens while its best value is at an edge.
adapt_opts=      # Options that stay fixed. The conf file holds them too.
name=            # Write NAME.conf, as for a variant such as l1.short; by default METHOD.conf.
protocol=halves  # This option and the next ones are those of compare_methods.sh.
amounts=4        # Only one.
unit=sentences
draws=3
enrol_data=
divide_test=false
dict_dir=
lang=data/lang
ali_dir=
text=text
cer=false
lexicon=
decode_opts=
conf_dir=        # The options of the chain's other methods, and more fixed ones.
mfcc_config=
nj=4
cmd=run-jobs
stage=0          # 1: keep the alignments.

# shellcheck source=recipes/steps/common.sh
. "$(dirname "$0")/common.sh"
[ $# -eq 4 ] || usage
[ -n "$method" ] || die "give the --method to tune"
[[ $amounts != *[\ ,]* ]] || die "--amounts takes one number here: tune a variant for each, with --name"
[ "$stage" -le 1 ] || die "--stage must be 0 or 1"
exp=$1 graph=$2 data=$3 out=${4%/} label=${name:-$method}
dir=$out/tuning/${label//[\/:]/_}

next=(speakadapt next-setting --print-args=false --grid="$grid" --name="$name" --cer="$cer"
  --adapt-opts="$adapt_opts" --conf-dir="$conf_dir" --lexicon="$lexicon")
setting=$("${next[@]}" "$method" "$data" "$out")
# shellcheck source=recipes/steps/trials.sh
. "$steps/trials.sh"
[ "$protocol" != batches ] || decode --method unadapted "$graph" "$trials/test" "$dir/unadapted"

: >"$dir/tried"
while [ -n "$setting" ]; do
  say "$setting"
  trial=${setting//--/} && trial=$dir/${trial//[^[:alnum:].=+-]/_}
  decode_trial "$method" "$amounts" "$trial" --adapt-opts "$adapt_opts $setting"
  printf '%s\t%s\n' "$trial/hyp.txt" "$setting" >>"$dir/tried"
  setting=$("${next[@]}" --reference="$trials/test/text" --tried="$dir/tried" "$method" "$data" "$out")
done
