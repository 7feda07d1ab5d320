# Sourced by run.sh and by .ci/. `require NEED...` installs what is missing with apt or Homebrew, or else names it.

# Prints "<Debian package> <Homebrew formula>" for a need. Other needs are commands that are named like their package.
package_names() {
  case $1 in
    compiler) echo "g++ gcc" ;;
    ninja) echo "ninja-build ninja" ;;
    Eigen3) echo "libeigen3-dev eigen" ;;
    OpenMP) echo "libomp-dev libomp" ;;
    Catch2) echo "catch2 catch2" ;;
    benchmark) echo "libbenchmark-dev google-benchmark" ;;
    nlohmann_json) echo "nlohmann-json3-dev nlohmann-json" ;;
    venv) echo "python3-venv python" ;;
    Python.h) echo "python3-dev python" ;;
    ipopt) echo "coinor-libipopt-dev ipopt" ;;
    qemu-*) echo "qemu-user qemu" ;;
    aarch64-linux-gnu-g++) echo "g++-aarch64-linux-gnu $1" ;;
    *) echo "$1 $1" ;;
  esac
}

has_command() { command -v "$1" >/dev/null 2>&1; }

# Asks CMake itself, so that a copy under CMAKE_PREFIX_PATH counts.
has_cmake_package() {
  local probe status=0
  probe=$(mktemp -d)
  printf 'cmake_minimum_required(VERSION 3.16)\nproject(probe CXX)\nfind_package(%s REQUIRED)\n' "$1" \
    >"$probe/CMakeLists.txt"
  cmake -S "$probe" -B "$probe/build" -G Ninja -DCMAKE_CXX_COMPILER_WORKS=ON >/dev/null 2>&1 || status=1
  rm -rf "$probe"
  return $status
}

is_present() {
  case $1 in
    compiler) has_command "${CXX:-c++}" || has_command g++ || has_command clang++ ;;
    Eigen3 | OpenMP | Catch2 | benchmark | nlohmann_json) has_cmake_package "$1" ;;
    venv) python3 -c 'import ensurepip, venv' >/dev/null 2>&1 ;;
    Python.h) [[ -f $(python3 -c 'import sysconfig; print(sysconfig.get_path("include"))' 2>/dev/null)/Python.h ]] ;;
    ipopt) pkg-config --exists ipopt 2>/dev/null ;;
    lib*-dev) [[ $(dpkg-query -W -f '${Status}' "$1" 2>/dev/null) == *"ok installed" ]] ;;
    *) has_command "$1" ;;
  esac
}

as_root() {
  if [[ $(id -u) == 0 ]]; then "$@"; else sudo "$@"; fi
}

require() {
  local need names debian=() homebrew=()
  for need; do
    is_present "$need" && continue
    names=$(package_names "$need")
    debian+=("${names% *}")
    homebrew+=("${names#* }")
  done
  [[ ${#debian[@]} == 0 ]] && return

  if has_command apt-get && { [[ $(id -u) == 0 ]] || has_command sudo; }; then
    echo "Installing ${debian[*]}"
    # One unreachable source fails the update, though the others may have all that is needed.
    as_root apt-get update -qq || true
    as_root env DEBIAN_FRONTEND=noninteractive \
      apt-get install -y -qq --no-install-recommends -o DPkg::Lock::Timeout=300 "${debian[@]}"
  elif has_command brew; then
    echo "Installing ${homebrew[*]}"
    brew install "${homebrew[@]}"
  else
    echo "Missing: ${debian[*]} (as Debian names them). Install them and run this command again." >&2
    return 1
  fi
}

# Homebrew keeps libomp off the search path.
if [[ -z ${OpenMP_ROOT:-} ]] && has_command brew; then
  OpenMP_ROOT=$(brew --prefix)/opt/libomp
  export OpenMP_ROOT
fi
