#!/usr/bin/env bash
# Unpacks the packages of a list from PyPI into a folder of their own, unless it already holds just those.
# usage: cmake/wheels.sh REQUIREMENTS FOLDER
set -euo pipefail

requirements=$1 packages=$2
cmp -s "$requirements" "$packages/requirements.txt" && exit 0

echo "Installing the packages of $requirements into $packages"
rm -rf "$packages"
python=python3
if ! python3 -m pip --version >/dev/null 2>&1; then
  python3 -m venv "$packages/venv"
  python=$packages/venv/bin/python
fi
PIP_ROOT_USER_ACTION=ignore "$python" -m pip install --quiet --disable-pip-version-check --no-compile --no-deps \
  --only-binary :all: --target "$packages" --requirement "$requirements"
cp "$requirements" "$packages/requirements.txt"
