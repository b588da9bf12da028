#!/usr/bin/env bash
# Builds the wheel, has auditwheel check it, and runs smoke.sh on it twice: with the newest
# dependencies on the newest Python that they have wheels for, and with the oldest that
# pyproject.toml allows on the oldest Python. micromamba fetches those; without it, python3 is used.
set -euo pipefail
cd "$(dirname "$0")/.."
tools=$PWD/.venv/bin dir=$(mktemp -d)
trap 'rm -rf "$dir"' EXIT

"$tools/python" -m hatchling build -t wheel -d "$dir/built"
PATH=$tools:$PATH auditwheel repair --wheel-dir "$dir/repaired" "$dir"/built/*.whl
wheels=("$dir"/repaired/*manylinux*.whl)
sed '/^test = /,$d' pyproject.toml | grep -oP '"\K[\w-]+>=[\d.]+' | sed 's/>=/==/' >"$dir/oldest"

smoke() { # <Python's version> <extras> [<pip's option>...]
  local version=$1 extras=$2 python=python3
  shift 2
  if command -v micromamba >/dev/null; then
    micromamba create --quiet --yes --override-channels -c conda-forge -p "$dir/$version" "python=$version"
    python=$dir/$version/bin/python
  fi
  "$python" -m venv "$dir/venv$version"
  "$dir/venv$version/bin/pip" install --quiet --disable-pip-version-check --no-compile "$@" "${wheels[0]}[$extras]"
  PATH=$dir/venv$version/bin:$PATH tests/smoke.sh
}
smoke 3.14 demo &
newest=$!
smoke 3.11 demo,languages --constraint "$dir/oldest"
"$dir/venv3.11/bin/python" -I -c 'import speakadapt.aligner.languages.nearest as n; n.NearestPhones("ai", "")("e")'
wait "$newest"
