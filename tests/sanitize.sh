#!/usr/bin/env bash
# Runs the tests of the C library, for each instruction set that this processor has, under GCC's
# address and undefined-behaviour sanitizers.
set -euo pipefail
cd "$(dirname "$0")/.."
python=${SPEAKADAPT_PYTHON:-.venv/bin/python}
sets=$("$python" -c 'from speakadapt.native import library as c; print(*c.usable_instruction_sets())')

export CC=gcc SPEAKADAPT_CFLAGS='-g -fsanitize=address,undefined -fno-sanitize-recover=all'
"$python" speakadapt/native/build.py
# Python itself is not built with the sanitizers, and it frees little when it exits.
preload="$(gcc -print-file-name=libasan.so) $(gcc -print-file-name=libstdc++.so)"
runs=()
for set in $sets; do
  SPEAKADAPT_VECTORS=$set LD_PRELOAD=$preload ASAN_OPTIONS=detect_leaks=0 "$python" -m pytest -q \
    tests/native/test_kernels.py tests/asr/search/test_{decoder,lattices,random_graphs}.py \
    tests/adaptation/gmm/test_statistics.py tests/asr/frontend/test_pitch.py "$@" &
  runs+=($!)
done
for run in "${runs[@]}"; do wait "$run"; done
