# shellcheck shell=bash disable=SC2154
# Sourced by decode_adapted.sh, whose options these read: decoding passes, with or without Kaldi.

# decode <stage> <name> <folder> <model> <transforms-rspec> <profiles-rspec> <beam> <max-active>
# Leaves words.JOB, ali.JOB, hyp.txt and, with Kaldi, lat.JOB.gz. The data is in $work/split.
decode() {
  local number=$1 name=$2 out=$3 model=$4 profiles=$6 part=$work/split/JOB feats
  local pruning=("--beam=$7" "--max-active=$8" "--acoustic-scale=$acwt")
  feats=$(features "$srcdir" "$part" "$5")
  rm -f "$out"/.*.tmp # A killed run's.
  if $use_kaldi; then
    local decoder=(gmm-latgen-faster) models=()
    if [ -n "$profiles" ]; then
      decoder=(gmm-latgen-map "--utt2spk=ark:$part/utt2spk")
      models=("ark,s,cs:$(quote apply-adapt "--dict=$dict" "--spk2utt=ark:$part/spk2utt" \
        "$model" "$profiles" ark:-) |")
    fi
    run "$number" "$name" "$test_jobs" "$out/lat.JOB.gz" \
      "${decoder[@]}" "${pruning[@]}" "--lattice-beam=$lattice_beam" --allow-partial=true \
      "--word-symbol-table=$graphdir/words.txt" "$model" ${models[@]+"${models[@]}"} \
      "$graphdir/HCLG.fst" "$feats" ark:- "ark,t:$out/words.JOB" "ark:$out/ali.JOB" '|' \
      gzip -n '>' "$work/.$name.JOB.tmp" '&&' mv "$work/.$name.JOB.tmp" "$out/lat.JOB.gz"
    gather "$test_jobs" "$out/words.JOB" |
      awk 'NR == FNR { word[$2] = $1; next } { for (i = 2; i <= NF; i++) $i = word[$i]; print }' \
        <(clean_text "$graphdir/words.txt") - | publish "$out/hyp.txt"
  else
    cmd_opts="--num-threads $num_threads" run "$number" "$name" "$test_jobs" "$out/words.JOB" \
      decode-adapted "${pruning[@]}" "--num-threads=$num_threads" "--profiles=$profiles" \
      "--dict=${profiles:+$dict}" "--utt2spk=ark:$part/utt2spk" \
      "--word-symbol-table=$graphdir/words.txt" "$model" "$graphdir/HCLG.fst" "$feats" \
      "ark,t:$out/words.JOB" "ark:$out/ali.JOB"
    gather "$test_jobs" "$out/words.JOB" | publish "$out/hyp.txt"
    rm -f "$out"/lat.*.gz # They would be an earlier run's.
  fi
  echo "$test_jobs" | publish "$out/num_jobs"
  forget_jobs_beyond "$test_jobs" "$out"
}

# Scripts read lat.*.gz and trans.*, so an earlier run with more jobs must leave none behind.
forget_jobs_beyond() {
  local job=$(($1 + 1))
  while [ -e "$2/words.$job" ]; do
    rm -f "$2"/{words,ali,trans,pre_trans}."$job" "$2/lat.$job.gz"
    job=$((job + 1))
  done
}

# supervise <stage> <name> <folder> <model> <transforms-rspec>
# Sets `labels` and `label_opts` to what a decoding pass says was spoken, for acc-stats.
supervise() {
  local number=$1 name=$2 from=$3 model=$4 count job files=() post='' words ali symbols=
  require "$from/num_jobs"
  count=$(first_word "$from/num_jobs")
  for ((job = 1; job <= count; job++)); do files+=("$from/ali.$job"); done
  depend_on "${files[@]}" "$from"/lat.*.gz
  if $use_kaldi; then
    require "$from/lat.1.gz"
    local lattices out=$work/$name.JOB
    lattices=$(gunzipped "$from/lat.JOB.gz")
    run "$number" "$name" "$count" "$out.post.ark" \
      lattice-to-post "--acoustic-scale=$acwt" "$lattices" "ark,scp:$out.post.ark,$out.post.scp" '&&' \
      lattice-best-path "--acoustic-scale=$acwt" "$lattices" \
      "ark,scp:$out.words.ark,$out.words.scp" "ark,scp:$out.ali.ark,$out.ali.scp"
    for job in post words ali; do gather "$count" "$out.$job.scp" | publish "$work/$name.$job.scp"; done
    post=scp:$work/$name.post.scp words=scp:$work/$name.words.scp ali=scp:$work/$name.ali.scp
    labels=$post label_opts=--ali=false
  else
    [ -f "$from/ali.1" ] || die "$from has no ali.1, and reading its lattices needs Kaldi on PATH"
    words=ark:$from/hyp.txt ali="ark,s,cs:$(quote cat "${files[@]}") |" symbols=$graphdir/words.txt
    labels=$ali label_opts=--ali=true
  fi
  if [[ ! $drop_words =~ ^0*\.?0*$ ]]; then
    require "$graphdir/phones/align_lexicon.int"
    run "$number" "${name}_select" "$test_jobs" "$work/${name}_select.JOB" \
      select-words "--drop=$drop_words" "--post=$post" "--utt2spk=ark:$work/split/JOB/utt2spk" \
      "--word-symbol-table=$symbols" "$model" "$graphdir/phones/align_lexicon.int" \
      "$(features "$srcdir" "$work/split/JOB" "$5")" "$words" "$ali" "ark:$work/${name}_select.JOB"
    # shellcheck disable=SC2034
    labels=ark,s,cs:$work/${name}_select.JOB label_opts=--ali=false
  fi
}

# score <folder> <label>: prints the best %WER line.
score() {
  if $skip_scoring || [ ! -f "$work/split/text" ]; then return 0; fi
  if $use_kaldi && [ -x local/score.sh ]; then
    local sum
    sum=$({ echo "$scoring_opts" && cat "$1"/lat.*.gz "$work/split/text"; } | cksum | tr ' ' _)
    if [ ! -e "$1/.done/score.$sum" ] || ! compgen -G "$1/[wc]er_*" >/dev/null; then
      rm -f "$1"/[wc]er_* "$1"/.done/score.*
      # shellcheck disable=SC2086
      local/score.sh $scoring_opts --cmd "$cmd" "$data" "$graphdir" "$1" >"$1/log/score.log" 2>&1 ||
        die "local/score.sh failed: see $1/log/score.log"
      mkdir -p "$1/.done" && touch "$1/.done/score.$sum"
    fi
  elif [ -f "$1/hyp.txt" ]; then
    rm -f "$1"/wer_*
    logged "$1/log/score.log" score-adapt "--cer=$cer" "$work/split/text" "$1/hyp.txt" >"$work/.wer.tmp"
    mv "$work/.wer.tmp" "$1/wer_$(awk "BEGIN { printf \"%.0f\", 1 / $acwt }")"
  fi
  # A score.sh that uses sclite leaves no wer_* files.
  { grep -asH '^%WER' "$1"/wer_* || :; } | sed 's/^\(.*\):\(%WER.*\)/\2 \1/' | sort -s -n -k 2,2 |
    awk -v label="$2" 'NR == 1 { print $0 " (" label ")" }'
}
