#!/usr/bin/env bash
# Builds the wheel, has auditwheel check it, and runs smoke.sh on it with the newest dependencies.
# micromamba fetches the newest Python that those have wheels for; without it, python3 is used.
set -euo pipefail
cd "$(dirname "$0")/.."
newest=3.14 python=python3 tools=$PWD/.venv/bin dir=$(mktemp -d)
trap 'rm -rf "$dir"' EXIT

"$tools/python" -m hatchling build -t wheel -d "$dir/built"
PATH=$tools:$PATH auditwheel repair --wheel-dir "$dir/repaired" "$dir"/built/*.whl
wheels=("$dir"/repaired/*manylinux*.whl)
if command -v micromamba >/dev/null; then
  micromamba create --quiet --yes --override-channels -c conda-forge -p "$dir/conda" "python=$newest"
  python=$dir/conda/bin/python
fi
"$python" -m venv "$dir/venv"
"$dir/venv/bin/pip" install --quiet --disable-pip-version-check --no-compile "${wheels[0]}[demo]"
PATH=$dir/venv/bin:$PATH tests/smoke.sh
