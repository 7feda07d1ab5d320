"""The text of an export's numbers, test, build file and README."""

import math
import textwrap

import numpy as np

from .. import _native
from .._arrays import Array
from ._calls import Export


def files_of(export: Export) -> dict[str, str]:
    return {
        f"{export.name}_problem.cpp": _problem(export),
        f"{export.name}_test.cpp": _test(export),
        "CMakeLists.txt": _cmake(export),
        "README.md": _readme(export),
    }


def _literal(value: float) -> str:
    if not math.isfinite(value):
        return "NAN" if math.isnan(value) else "INFINITY" if value > 0 else "-INFINITY"
    return str(int(value)) if value.is_integer() and abs(value) < 2**31 and repr(value) != "-0.0" else repr(value)


def _list(array: Array) -> str:
    return "{" + ", ".join(map(_literal, array.ravel().tolist())) + "}"


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(text, 120, initial_indent=indent, subsequent_indent="    ", break_on_hyphens=False)


def _problem(export: Export) -> str:
    arrays = "\n".join(_wrapped(f"const double {name}[] = {_list(array)};") for name, array in export.archive.items())
    names = "\n".join(f'      {{"{name}", {name}}},' for name in export.archive)
    functions = "".join(f"      {{{name}, {name}_work}},\n" for name in export.functions)
    declarations = "".join(f"GeneratedFunction {name};\nWorkSizes {name}_work;\n" for name in export.functions)
    model = f'extern "C" {{\n{declarations}}}\n\n' if functions else ""
    listed = f"  const std::initializer_list<GeneratedProgram> functions{{\n{functions}  }};\n" if functions else ""
    return f"""// The problem, the options and the warm start of "{export.name}".
#include <cmath>
#include <memory>
#include <proxlq/detail/control/{export.loop.lower()}_loop.hpp>

using namespace proxlq::detail::control;

{model}namespace {{
namespace numbers {{

{arrays}

std::vector<NamedArray> all() {{
  return {{
{names}
  }};
}}

}}  // namespace numbers
}}  // namespace

std::unique_ptr<Loop> make_{export.prefix}() {{
{listed}  return std::make_unique<{export.loop}Loop>(Archive(numbers::all()){", functions" if functions else ""});
}}
"""


def _test(export: Export) -> str:
    solve, name = export.calls[0], export.class_name
    rows = "\n".join(
        _wrapped(f"{{{_list(given)}, {_list(np.empty(0) if u is None else u)}, {str(u is not None).lower()}}},", "    ")
        for given, u in export.cycles
    )
    ending = f"\n    controller.{export.after_solve}();" if export.after_solve else ""
    return f"""// Plays the cycles that Python recorded, and fails if a control differs.
#include <proxlq/detail/control/replay.hpp>

#include "{export.prefix}.hpp"

using Cycle = proxlq::detail::control::RecordedCycle<{name}::{solve.size}, {name}::Control>;

const Cycle kCycles[] = {{
{rows}
}};

int main() {{
  {name} controller;
  controller.set_time_limit(INFINITY);
  return proxlq::detail::control::replay(kCycles, [&](const auto& measurement, auto& control) {{
    const {name}::Status status = controller.{solve.name}(measurement);
    control = controller.control();{ending}
    return {name}::is_usable(status);
  }});
}}
"""


def _cmake(export: Export) -> str:
    name, target, switch = export.name, export.prefix, f"{export.name.upper()}_USE_INSTALLED_PROXLQ"
    model = f" {name}_model.c" if export.functions else ""
    as_cpp = (
        f"set_source_files_properties({name}_model.c PROPERTIES LANGUAGE CXX COMPILE_OPTIONS -w)\n" if model else ""
    )
    return f"""cmake_minimum_required(VERSION 3.21)
project({target} LANGUAGES CXX)

option({switch} "Take an installed proxlq of the same version, and not the copy here" OFF)
if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
  string(REPLACE -O3 -O2 CMAKE_CXX_FLAGS_RELEASE "${{CMAKE_CXX_FLAGS_RELEASE}}")
endif()

if({switch})
  find_package(proxlq {_native.VERSION} EXACT REQUIRED)
else()
  include(proxlq/share/cmake/proxlq/proxlqConfig.cmake)
endif()
if(proxlq_MISSING)
  message(FATAL_ERROR "${{proxlq_MISSING}}")
endif()

add_library({target} {target}.cpp {name}_problem.cpp{model})
{as_cpp}set_target_properties({target} PROPERTIES POSITION_INDEPENDENT_CODE ON)
target_compile_features({target} INTERFACE cxx_std_17)
target_include_directories({target} PUBLIC ${{CMAKE_CURRENT_SOURCE_DIR}})
target_link_libraries({target} PRIVATE proxlq_compiled_{"nonlinear" if model else "qp_double"})

if(PROJECT_IS_TOP_LEVEL)
  add_executable({name}_test {name}_test.cpp)
  target_link_libraries({name}_test PRIVATE {target} proxlq::proxlq)
  enable_testing()
  add_test(NAME {name}_test COMMAND {name}_test)
endif()
"""


def _readme(export: Export) -> str:
    ending = f"controller.{export.after_solve}();\n" if export.after_solve else ""
    return f"""# {export.name}

A controller that proxlq {_native.VERSION} exported. It needs a C++17 compiler, CMake and Eigen 3.4.

    cmake -B build && cmake --build build --parallel && build/{export.name}_test

That replays cycles from Python. In your project, `add_subdirectory` this folder, link `{export.prefix}`, and include
`{export.prefix}.hpp`, or for C, `{export.prefix}.h`. Build it with optimisation.

```cpp
{export.class_name} controller;
const auto status = controller.{export.calls[0].name}(measurement);  // in each cycle
send(controller.control());
{ending}```

To change the model, export it again: files that you add or edit here stop that.
"""
