#!/usr/bin/env bash
# Gets the library in each way that the manual offers, into a project outside the checkout, and solves a problem.
# usage: tests/package/run.sh [ROUTE...]
set -euo pipefail

routes=(install tgz deb fetch subdirectory include readme settings adapters)
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
compiler=${CXX:-c++}
quick=-DPROXLQ_NO_VECTOR_KERNELS # Shortens the CMake routes. The others compile the kernels.
read -ra eigen <<<"$(pkg-config --cflags-only-I eigen3)"

fail() {
  echo "$*" >&2
  exit 1
}

configure_library() {
  cmake -S "$root" -B library -G Ninja -DPROXLQ_BUILD_TESTS=OFF -DPROXLQ_BUILD_EXAMPLES=OFF \
    -DPROXLQ_BUILD_BENCHMARKS=OFF
}

# consume CMAKE_OPTION...: builds and runs the user's project, and checks what the library put on its command line.
consume() {
  mkdir user
  cp "$root"/tests/package/{CMakeLists.txt,consumer.cpp,nonlinear.cpp} user
  cmake -S user -B build -G Ninja -DCMAKE_EXPORT_COMPILE_COMMANDS=ON -DCMAKE_CXX_FLAGS="$quick" "$@"
  local command
  command=$(grep '"command".* CMakeFiles/consumer.dir' build/compile_commands.json)
  [[ $command == *openmp* ]] || fail "OpenMP is not passed on: $command"
  [[ ! ${command/"$quick"/} =~ \ -[mWOD] ]] || fail "A flag leaks out: $command"
  cmake --build build
  build/consumer
}

# After `consume`: the same on proxlq::compiled. Every route configures that, and two take the time to build it.
consume_compiled() {
  cmake --build build --target compiled compiled_nonlinear compiled_aligned
  build/compiled
  build/compiled_nonlinear
  build/compiled_aligned
  local complaint
  complaint=$(cmake --build build --target compiled_nonlinear_aligned 2>&1) && complaint=
  [[ $complaint == *EveryFileNeedsTheSameMarchFlags* ]] || fail "Two allocators of Eigen were linked together"
  complaint=$(cmake --build build --target compiled_int 2>&1) && complaint=
  [[ $complaint == *EveryFileNeedsTheSameEigenIndexType* ]] || fail "Two index types of Eigen were linked together"
}

# consume_prefix FOLDER: the same through find_package, which must pick this copy and no other.
consume_prefix() {
  if grep -rF -e "$root" -e "$work" "$1/share/cmake"; then fail "The package holds a path of the machine that made it"; fi
  consume -DROUTE=package -DCMAKE_PREFIX_PATH="$PWD/$1"
  grep -qF "proxlq_DIR:PATH=$PWD/$1/" build/CMakeCache.txt || fail "find_package took another copy"
}

route_install() {
  configure_library
  cmake --install library --prefix "$PWD/first"
  mv first moved
  consume_prefix moved
  consume_compiled
}

route_tgz() {
  configure_library
  cpack --config library/CPackConfig.cmake -G TGZ -B archive
  mkdir unpacked
  tar -xzf archive/proxlq-*.tar.gz -C unpacked --strip-components=1
  consume_prefix unpacked
}

route_deb() {
  configure_library
  cpack --config library/CPackConfig.cmake -G DEB -B archive
  [[ $(dpkg-deb --field archive/*.deb Depends) == *libeigen3-dev* ]] || fail "The package does not depend on Eigen"
  dpkg-deb --extract archive/*.deb unpacked
  consume_prefix unpacked/usr
}

route_fetch() {
  # A repository of the files as they are now, committed or not.
  git init --quiet --initial-branch=main origin
  cp -R "$root"/{CMakeLists.txt,LICENSE,cmake,include} origin
  git -C origin add --all
  git -C origin -c user.name=test -c user.email=test@example.invalid -c commit.gpgsign=false commit --quiet -m Snapshot
  consume -DROUTE=fetch -DLOCATION="file://$PWD/origin"
}

route_subdirectory() {
  consume -DROUTE=subdirectory -DLOCATION="$root"
  cmake --build build --target compiled
  build/compiled
}

# A bare -I and no OpenMP. Two units see every header, so a definition that is not inline fails to link; and the solver
# is compiled only in the second.
route_include() {
  (cd "$root/include" && find proxlq -name '*.hpp' ! -name aligator.hpp | sort | sed 's/.*/#include <&>/') >all.hpp
  "$compiler" -std=c++17 -Wall -Wextra -Werror -DPROXLQ_EXTERN_TEMPLATES -I"$root/include" "${eigen[@]/#-I/-isystem}" \
    -include all.hpp "$root/tests/package/consumer.cpp" "$root/cmake/compiled/solver_double.cpp" -o consumer
  ./consumer
}

# Eigen's global settings, and the macros of other people's headers.
route_settings() {
  "$compiler" -std=gnu++17 -fopenmp -Wall -Wextra -Werror -I"$root/include" "${eigen[@]/#-I/-isystem}" \
    "$root/tests/package/settings.cpp" -o settings
  ./settings
}

# PROXLQ_PACKAGES may name a folder that keeps the peers' wheels.
route_adapters() {
  local packages=${PROXLQ_PACKAGES:-$PWD} peer
  for peer in aligator casadi_hpipm; do
    bash "$root/cmake/wheels.sh" "$root/examples/$peer/requirements.txt" "$packages/$peer-packages"
  done
  configure_library
  cmake --install library --prefix "$PWD/installed"
  cmake -S "$root/tests/package/adapters" -B build -G Ninja -DCMAKE_CXX_FLAGS="$quick" -DPACKAGES="$packages" \
    -DCMAKE_PREFIX_PATH="$PWD/installed"
  cmake --build build
  build/adapters | grep .
}

route_readme() {
  awk '/^```cpp/ { inside = 1; next } inside && /^```/ { exit } inside' "$root/README.md" >readme.cpp
  "$compiler" -std=c++17 -O2 -fopenmp -Wall -Wextra -Werror -I"$root/include" "${eigen[@]/#-I/-isystem}" readme.cpp \
    -o readme
  ./readme
}

[[ $# -gt 0 ]] || set -- "${routes[@]}"
for route; do
  [[ " ${routes[*]} " == *" $route "* ]] || fail "No route '$route'. There are: ${routes[*]}"
  mkdir "$work/$route"
  # Not in an `if`, which would turn off -e inside.
  set +e
  (
    set -e
    cd "$work/$route"
    "route_$route"
  ) >"$work/log" 2>&1
  status=$?
  set -e
  [[ $status == 0 ]] || fail "$(cat "$work/log")"$'\n'"$route: FAILED"
  echo "$route: $(tail -n 1 "$work/log")"
done
