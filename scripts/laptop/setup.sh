#!/bin/sh
# Sets up configs/laptop.yaml: the trainer and llama.cpp in .venv, and the recipe's data in configs/laptop/data.
# Needs Python 3.11 or newer; PYTHON names another interpreter than python3.
set -eu
cd "$(dirname "$0")/../.."
sh scripts/trainer/setup.sh .venv
.venv/bin/python -m pip install -r scripts/laptop/requirements.txt
.venv/bin/python scripts/laptop/make_data.py configs/laptop/data
echo "Ready. Next: npx spc round --n 2 --config configs/laptop.yaml"
