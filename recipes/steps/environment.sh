#!/usr/bin/env bash
# Install speakadapt's dependencies into the checkout's .venv, which bin/ then uses, and
# compile the C library.
# It does nothing if $SPEAKADAPT_PYTHON names a Python, or outside a checkout.
# Usage: environment.sh [<extra>...]
#   The extras are plot, languages, demo, test and lint.
set -euo pipefail
for extra; do
  [[ $extra != -h && $extra != --help ]] || { sed -n '2,/^set/s/^# //p' "$0" && exit; }
  [[ $extra =~ ^(plot|languages|demo|test|lint)$ ]] || { echo "ERROR (environment.sh) no extra named $extra" >&2 && exit 1; }
done
root=$(cd "$(dirname "$0")/../.." && pwd)
[[ -z ${SPEAKADAPT_PYTHON-} && -x $root/bin/speakadapt ]] || exit 0

python=$root/.venv/bin/python
mark=$root/.venv/installed.$({ echo "$*" && cat "$root/pyproject.toml"; } | cksum | tr ' ' _)
[[ ! -e $mark || ! -x $python || -e $root/.venv/unfinished ]] || exit 0
if ! python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
  echo "ERROR (environment.sh) speakadapt needs python3 of version 3.11 or later" >&2
  exit 1
fi
echo "environment.sh: installing dependencies into $root/.venv" >&2
# bin/ does not use a .venv that has this mark, so an interrupted install does no harm.
mkdir -p "$root/.venv" && touch "$root/.venv/unfinished"
python3 -m venv "$root/.venv"
"$python" - "$root" "$@" >"$root/.venv/requirements.txt" <<'PYTHON'
import runpy, sys, tomllib
with open(f"{sys.argv[1]}/pyproject.toml", "rb") as file:
    project = tomllib.load(file)["project"]
extras = (project["optional-dependencies"][name] for name in sys.argv[2:])
print(*sum(extras, project["dependencies"]), sep="\n")
if not runpy.run_path(f"{sys.argv[1]}/speakadapt/native/build.py")["system_compiler"]():
    print("ziglang")  # A C compiler.
PYTHON
"$python" -m pip install --quiet --disable-pip-version-check -r "$root/.venv/requirements.txt"
"$python" "$root/speakadapt/native/build.py"
# Where PYTHONDONTWRITEBYTECODE is set, each tool would otherwise compile its modules as it starts.
"$python" -m compileall -q "$root/speakadapt"
# Lets that Python import speakadapt from any folder.
echo "$root" >"$("$python" -c 'import site; print(site.getsitepackages()[0])')/speakadapt.pth"
touch "$mark"
rm "$root/.venv/unfinished"
