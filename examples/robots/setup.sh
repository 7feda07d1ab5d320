#!/usr/bin/env bash
# Installs the pinned packages of the robot examples from PyPI into BUILD_DIR/robot-packages.
set -euo pipefail

if [ $# -ne 1 ]; then
  echo "usage: $0 BUILD_DIR" >&2
  exit 2
fi
here=$(dirname "$0")
exec bash "$here/../../cmake/wheels.sh" "$here/requirements.txt" "$1/robot-packages"
