# shellcheck shell=bash
# shellcheck disable=SC2154 # The variables are the options and arguments of the steps.
# Sourced by compare_methods.sh and tune_method.sh. It lays out the trials of $data in $dir/trials.

trials=$dir/trials
require "$exp" "$graph/HCLG.fst" "$data/$text"
if [ "$protocol" = batches ]; then
  [ -z "$enrol_data" ] || say "batches adapt to the test set itself, so $enrol_data is not used"
  ali_dir='' enrol_data='' divide_test=false test_size=0
elif [ -z "$ali_dir" ]; then
  ali_dir=$dir/ali
  "$steps/align.sh" --nj "$nj" --cmd "$cmd" --stage "$stage" --mfcc-config "$mfcc_config" \
    "${enrol_data:-$data}" "$lang" "$exp" "$ali_dir"
fi
make-trials --print-args=false --protocol="$protocol" --amounts="$amounts" --unit="$unit" \
  --draws="$draws" --ali-dir="$ali_dir" --text="$text" --exp-dir="$exp" \
  --enrol-data="$enrol_data" --divide-test="$divide_test" --test-size="${test_size-0}" --lang="$lang" \
  --mfcc-config="$mfcc_config" "$data" "$trials"

# decode --method <method> <option>... <graph-dir> <data-dir> <decode-dir>
# Only the best paths are scored, so no lattices are written.
decode() {
  local step=decode_adapted.sh
  [[ " ${piped-} " != *" $2 "* ]] || step=decode_pipeline.sh
  # shellcheck disable=SC2086
  [ "$stage" -gt 1 ] || "$steps/$step" --nj "$nj" --cmd "$cmd" --srcdir "$exp" \
    --dict-dir "$dict_dir" --conf-dir "$conf_dir" --skip-scoring true --use-kaldi false $decode_opts "$@"
}

# decode_trial <method> <amount> <decode-dir> <option>...
decode_trial() {
  local adapt=$trials/adapt_$2
  if [ "$protocol" = batches ]; then
    decode --method "$1" "${@:4}" --si-dir "$dir/unadapted" "$graph" "$adapt" "$3"
  else
    decode --method "$1" "${@:4}" --si-dir none --enrol-data "$adapt" --enrol-ali "ark:$adapt/ali.ark" \
      "$graph" "$trials/test" "$3"
  fi
}
