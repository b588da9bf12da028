#!/usr/bin/env bash
# Runs the tests in the checkout's .venv, which it sets up. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."
recipes/steps/environment.sh demo test lint
exec "${SPEAKADAPT_PYTHON:-.venv/bin/python}" -m pytest -n auto --dist worksteal "$@"
