# shellcheck shell=bash disable=SC2154  # The variables are the step's options.
# The rest of align_adapted.sh and align_adapted_lats.sh, which set `options` and `outputs`.

data=$1 lang=$2 exp=$3 dir=${4%/}
outputs+=(trans.JOB fsts.JOB.gz fit.JOB)
[ "$stage" -le 3 ] || { require_jobs "$dir" "${outputs[@]}" final.mdl tree && exit; }
if [ "$stage" -eq 3 ]; then
  require_jobs "$dir" trans.JOB
  options+=(--transform-dir="$dir")
fi
exp=$(kaldi_form "$exp" "$dir")
lang=$(lang_form "$lang" "$exp" "$dir" "$data/text")
options+=(--print-args=false --beam="$beam" --retry-beam="$retry_beam" --boost-silence="$boost_silence"
  --fmllr-update-type="$fmllr_update_type" --method="$method" --dict="${dict_dir:+$dict_dir/dict}"
  --conf-dir="$conf_dir" --adapt-opts="$adapt_opts" --mfcc-config="$mfcc_config" --denoise="$denoise")

nj=$(speakadapt check-alignment "${options[@]}" --nj="$nj" "$data" "$lang" "$exp" "$dir")
speakadapt resume --cmd="$cmd" --reads="$dir/inputs" "${outputs[@]/#/--makes=$dir/}" \
  --publishes="$dir" --unfinished --replaces='ali trans fsts fit lat' JOB=1:"$nj" "$dir/log/align.JOB.log" \
  speakadapt align-job "${options[@]}" --job=JOB/"$nj" "$data" "$lang" "$exp" "$dir/.new/JOB"
copy_models "$exp" "$lang" "$dir"

gather "$nj" "$dir/fit.JOB" | sort | publish "$dir/fit.txt"
awk '$2 == "doubtful" { print $1 }' "$dir/fit.txt" | publish "$dir/doubtful.txt"
finish "$dir"
aligned=$(awk '$2 != "lost"' "$dir/fit.txt" | wc -l)
[ "$aligned" -gt 0 ] || die "no utterance of $data could be aligned: see $dir/log"
say "aligned $aligned of $(wc -l <"$dir/fit.txt") utterances"
if [ -s "$dir/doubtful.txt" ]; then
  say "$dir/doubtful.txt lists $(wc -l <"$dir/doubtful.txt") with doubtful transcripts. To leave them out:"
  echo "  utils/filter_scp.pl --exclude $dir/doubtful.txt $data/utt2spk >$dir/keep" >&2
  echo "  utils/subset_data_dir.sh --utt-list $dir/keep $data ${data%/}_ok" >&2
fi
