#!/bin/sh
# Sets up the PyTorch trainer's environment: sh scripts/trainer/setup.sh [FOLDER], by default in .venv.
# Needs Python 3.11 or newer; PYTHON names another interpreter than python3.
set -eu
venv="${1:-.venv}"
"${PYTHON:-python3}" -m venv "$venv"
"$venv/bin/python" -m pip install -r "$(dirname "$0")/requirements.txt"
echo "The trainer's Python is $venv/bin/python"
