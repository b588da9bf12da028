# shellcheck shell=bash disable=SC2154,SC2034  # The variables are the step's options and arguments.
# Sourced by decode_pipeline.sh: it checks the inputs, and defines how a stage is run.

[[ $method != auto && $method != auto.* ]] || method=fmllr+$method # auto's own passes are not a pipeline.
plan=$(speakadapt check-step --print-args=false --method="$method" --dict="$dict" \
  --conf-dir="$conf_dir" --adapt-opts="$adapt_opts" --per-utt="$per_utt" --lang="$lang" \
  --enrol-data="$enrol_data" --enrol-ali="$enrol_ali" --si-dir="$si_dir" --mfcc-config="$mfcc_config" \
  --acoustic-scale="$acwt" --beam="$beam" --max-active="$max_active" --lattice-beam="$lattice_beam" \
  --use-kaldi="$use_kaldi" --graph-dir="$graph" "$srcdir" "$data" "$dir")
{
  read -r signature && IFS= read -r srcdir && IFS= read -r si_model
  read -r silence && read -r method && read -r use_kaldi
} <<<"$plan"
stage=(speakadapt run-stage --cmd="$cmd" --owner=decoding --signature="$signature")

# table <name>: prints the wspecifier of a stage's output, which waits in .new/ for the other jobs.
table() { echo "ark,scp:$dir/.new/$1.JOB/$1.JOB.ark,$dir/.new/$1.JOB/$1.JOB.scp"; }

# run <name> <jobs> <command>...: as `$cmd JOB=1:<jobs> <log> <command>...`, unless that is done.
run() { "${stage[@]}" --replaces="$1" "$dir" "$@"; }

# run_pass <method> <folder> <command>...: the same for a decoder, whose words become <folder>/hyp.txt.
run_pass() {
  "${stage[@]}" --replaces='words ctm ali post trans lat' --word-symbol-table="$graph/words.txt" \
    --method="$1" "$2" decode "$nj" "${@:3}"
}

# keep_labels <command>...: its output becomes labels.ark. That needs no cluster.
keep_labels() {
  "${stage[@]}" --cmd=run-jobs "$dir" labels 1 "$@" '>' "$dir/.new/labels.JOB/labels.ark"
}
