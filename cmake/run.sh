#!/usr/bin/env bash
# Installs what is missing, then builds and runs one part of the project.
set -euo pipefail

usage() {
  cat <<USAGE
usage: cmake/run.sh demo                   closed-loop MPC of a chain of masses
       cmake/run.sh test [CTEST ARGS]      the tests, and the examples that need no robot
       cmake/run.sh example NAME [ARGS]    one example
       cmake/run.sh bench [NAME] [ARGS]    one benchmark (default: horizon)
       cmake/run.sh python [PYTEST ARGS]   the Python package, built into a virtual environment, and its tests
       cmake/run.sh python-bench NAME [ARGS]
                                           a benchmark from Python: cpp, peers, batch or nonlinear

PROXLQ_BUILD_DIR moves the build folder (default: build/run), and CMAKE_BUILD_PARALLEL_LEVEL sets the number of jobs.
USAGE
}

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
build=${PROXLQ_BUILD_DIR:-$root/build/run}
jobs=${CMAKE_BUILD_PARALLEL_LEVEL:-$(getconf _NPROCESSORS_ONLN)}
source "$root/cmake/packages.sh"

# prepare NEED...: installs the toolchain, the library's dependencies and the given ones.
prepare() {
  require compiler cmake ninja
  require Eigen3 "$@"
  require OpenMP || echo "Going on without OpenMP: all legs will run on one thread." >&2
  mkdir -p "$build"
  build=$(cd "$build" && pwd)
}

# configure OPTION...: the examples, and whatever the options turn on. A unity build parses Eigen once per program.
configure() {
  cmake -S "$root" -B "$build" --preset release -G Ninja --log-level=WARNING -DPROXLQ_BUILD_TESTS=OFF \
    -DPROXLQ_BUILD_BENCHMARKS=OFF -DPROXLQ_BUILD_ROBOTS=OFF -DCMAKE_UNITY_BUILD=ON -DCMAKE_UNITY_BUILD_BATCH_SIZE=0 \
    "$@" >/dev/null
}

# The programs of one top-level folder, as configured.
programs_in() {
  sed -n "s|^build bin/\([^:]*\): CXX_EXECUTABLE_LINKER[^ ]* $1/.*|\1|p" "$build/build.ninja" | sort
}

# run_program FOLDER TARGET [ARGS]
run_program() {
  local folder=$1 target=$2
  shift 2
  if ! programs_in "$folder" | grep -Fx -- "$target" >/dev/null; then
    echo "$folder/ has no program '$target'. It has: $(programs_in "$folder" | xargs)" >&2
    exit 2
  fi
  cmake --build "$build" --parallel "$jobs" --target "$target"
  "$build/bin/$target" "$@"
}

# install_wheels EXAMPLE: its requirements.txt, into the build folder.
install_wheels() { bash "$root/cmake/wheels.sh" "$root/examples/$1/requirements.txt" "$build/$1-packages"; }

run_example() {
  case $1 in
    solo12 | talos*)
      prepare venv
      bash "$root/examples/robots/setup.sh" "$build"
      configure -DPROXLQ_BUILD_ROBOTS=ON
      ;;
    aligator) prepare venv; install_wheels aligator; configure ;;
    replay) prepare nlohmann_json; configure ;;
    casadi_hpipm) run_casadi_hpipm; return ;;
    export)
      require cmake ninja
      require Eigen3
      prepare_python nonlinear
      exec "$python" "$root/examples/export/design.py"
      ;;
    *) prepare; configure ;;
  esac
  run_program examples "$@"
}

run_casadi_hpipm() {
  prepare venv nlohmann_json
  install_wheels casadi_hpipm
  configure -DPROXLQ_HPIPM_PREFIX="$build/casadi_hpipm-packages/casadi"
  cmake --build "$build" --parallel "$jobs" --target proxlq_hpipm
  PYTHONPATH=$build/casadi_hpipm-packages python3 "$root/examples/casadi_hpipm/loop.py" "$build/libproxlq_hpipm.so"
}

run_tests() {
  prepare Catch2 nlohmann_json
  configure -DPROXLQ_BUILD_TESTS=ON
  cmake --build "$build" --parallel "$jobs"
  ctest --test-dir "$build" --output-on-failure --no-tests=error "$@"
}

run_benchmark() {
  local name=horizon
  if [[ $# -gt 0 && $1 != -* ]]; then
    name=$1
    shift
  fi
  prepare benchmark
  if [[ $name == *nonlinear ]]; then require pkg-config ipopt; fi
  configure -DPROXLQ_BUILD_BENCHMARKS=ON
  run_program bench "bench_${name#bench_}" "$@"
}

# prepare_python EXTRA: a virtual environment that holds the package, as pip builds it for a user, and that extra.
prepare_python() {
  require compiler venv Python.h
  mkdir -p "$build/python"
  build=$(cd "$build/python" && pwd)
  python=$build/venv/bin/python
  export PIP_DISABLE_PIP_VERSION_CHECK=1 CMAKE_BUILD_PARALLEL_LEVEL=$jobs
  [[ -x $python ]] || python3 -m venv "$build/venv"
  local sources
  sources=$(cd "$root" && find pyproject.toml CMakeLists.txt cmake include python/{CMakeLists.txt,native,proxlq} \
    -type f ! -name '*.pyc' ! -name '*.sh' -exec cksum {} + | sort)
  if [[ $sources != "$(cat "$build/sources" 2>/dev/null)" ]]; then
    echo "Building the wheel, which takes a few minutes" >&2
    rm -f "$build/sources" "$build"/proxlq-*.whl
    "$python" -m pip wheel --quiet --no-deps --wheel-dir "$build" "$root"
    "$python" -m pip install --quiet --no-deps --force-reinstall "$build"/proxlq-*.whl
    echo "$sources" >"$build/sources"
  fi
  "$python" -m pip install --quiet "$(echo "$build"/proxlq-*.whl)[$1]"
}

run_python_tests() {
  require compiler cmake ninja
  require Eigen3 # An export is built.
  prepare_python test
  cd "$root"
  "$python" -m pytest -p no:cacheprovider "$@"
}

run_python_benchmark() {
  [[ ${1:-} =~ ^(cpp|peers|batch|nonlinear)$ ]] || { usage >&2; exit 2; }
  prepare_python bench
  export OPENBLAS_NUM_THREADS=1
  if [[ $1 == nonlinear ]]; then exec "$python" "$root/bench/nonlinear/peers.py" "${@:2}"; fi
  if [[ $1 == cpp ]]; then
    require pkg-config cmake ninja
    require Eigen3
    local eigen twin=$build/twin.so source=$root/python/bench/twin.cpp
    read -ra eigen <<<"$(pkg-config --cflags-only-I eigen3)"
    [[ $twin -nt $build/sources && $twin -nt $source ]] ||
      "${CXX:-c++}" -std=c++17 -O2 -DNDEBUG -fPIC -fvisibility=hidden -shared \
        -I"$root/include" "${eigen[@]}" "$source" -o "$twin"
    set -- "$@" --twin "$twin"
  fi
  "$python" "$root/python/bench/chain.py" "$@"
}

command=${1:-}
[[ $# -gt 0 ]] && shift
case $command in
  demo) run_example demo "$@" ;;
  test) run_tests "$@" ;;
  bench) run_benchmark "$@" ;;
  python) run_python_tests "$@" ;;
  python-bench) run_python_benchmark "$@" ;;
  example)
    [[ $# -gt 0 ]] || { usage >&2; exit 2; }
    run_example "$@"
    ;;
  help | -h | --help) usage ;;
  *) usage >&2; exit 2 ;;
esac
