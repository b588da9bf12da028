# shellcheck shell=bash disable=SC2154  # The variables are the step's options.
# The rest of align_adapted.sh and align_adapted_lats.sh, which set `options`.

[ "$stage" -ne 3 ] || options+=(--transform-dir="${4%/}")
[ "$stage" -le 3 ] || options+=(--keep)
exec speakadapt align-step "${options[@]}" --print-args=false --beam="$beam" --retry-beam="$retry_beam" \
  --boost-silence="$boost_silence" --fmllr-update-type="$fmllr_update_type" --method="$method" \
  --dict="${dict_dir:+$dict_dir/dict}" --profiles="$profiles" --conf-dir="$conf_dir" --adapt-opts="$adapt_opts" \
  --mfcc-config="$mfcc_config" --denoise="$denoise" --detect-speech="$detect_speech" --channel="$channel" \
  --cmd="$cmd" --nj="$nj" "$1" "$2" "$3" "${4%/}"
