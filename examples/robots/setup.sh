#!/usr/bin/env bash
# Installs the pinned packages of the robot examples from PyPI into BUILD_DIR/robot-packages.
set -euo pipefail

if [ $# -ne 1 ]; then
  echo "usage: $0 BUILD_DIR" >&2
  exit 2
fi
requirements=$(dirname "$0")/requirements.txt
packages=$1/robot-packages
cmp -s "$requirements" "$packages/requirements.txt" && exit 0

echo "Installing Pinocchio, MuJoCo, Crocoddyl and the robot models into $packages"
rm -rf "$packages"
python=python3
if ! python3 -m pip --version >/dev/null 2>&1; then
  python3 -m venv "$packages/venv"
  python=$packages/venv/bin/python
fi
PIP_ROOT_USER_ACTION=ignore "$python" -m pip install --quiet --disable-pip-version-check --no-compile --no-deps \
  --only-binary :all: --target "$packages" --requirement "$requirements"
cp "$requirements" "$packages/requirements.txt"
