# shellcheck shell=bash disable=SC2154,SC2034  # The variables are the step's options and arguments.
# Sourced by decode_pipeline.sh: it checks the inputs, and defines how a stage is run.

[[ $method != auto && $method != auto.* ]] || method=fmllr+$method # auto's own passes are not a pipeline.
plan=$(speakadapt check-pipeline --print-args=false --method="$method" --dict="$dict" \
  --conf-dir="$conf_dir" --adapt-opts="$adapt_opts" --per-utt="$per_utt" --lang="$lang" \
  --enrol-data="$enrol_data" --enrol-ali="$enrol_ali" --si-dir="$si_dir" --mfcc-config="$mfcc_config" \
  --acoustic-scale="$acwt" --beam="$beam" --max-active="$max_active" --lattice-beam="$lattice_beam" \
  --use-kaldi="$use_kaldi" --nj="$nj" "$srcdir" "$graph" "$data" "$dir")
read -r method use_kaldi si_model <<<"$plan"

# A job writes to .new/JOB, and its files move up once all the jobs have finished.
new=$dir/.new/JOB
resume=(speakadapt resume --cmd="$cmd" --reads="$dir/inputs" --reads-arguments)

# table <name>: prints the wspecifier of a stage's output.
table() { echo "ark,scp:$new/$1.JOB.ark,$new/$1.JOB.scp"; }

# run <name> <jobs> <command>...: as `$cmd JOB=1:<jobs> <log> <command>...`, unless that is done.
run() {
  "${resume[@]}" --makes="$dir/$1.JOB.ark" --publishes="$dir" --replaces="$1" \
    JOB=1:"$2" "$dir/log/$1.JOB.log" "${@:3}"
}

# run_pass <folder> <command>...: the same for a decoder, whose words then become <folder>/hyp.txt.
# The folder is left for finish_decoding.
run_pass() {
  "${resume[@]}" --makes="$1/words.JOB" --publishes="$1" --replaces='words ali lat post ctm trans' \
    --unfinished JOB=1:"$nj" "$1/log/decode.JOB.log" "${@:2}"
  gather "$nj" "$1/words.JOB" |
    awk 'NR == FNR { word[$2] = $1; next } { $1 = $1; for (i = 2; i <= NF; i++) $i = word[$i] } 1' \
      <(clean_text "$graph/words.txt") - | publish "$1/hyp.txt"
  rm -f "$1/hyp.ctm"
}
