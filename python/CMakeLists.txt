# The extension module of the Python package. pyproject.toml builds this folder, which takes the library from above.
cmake_minimum_required(VERSION 3.21)
project(proxlq_python LANGUAGES CXX)

find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module ${SKBUILD_SABI_COMPONENT})
find_package(Threads REQUIRED)

# nanobind and Eigen are build requirements. Eigen's wheel puts a prefix of its own among the Python packages.
execute_process(
  COMMAND ${Python_EXECUTABLE} -c
          "import nanobind, sys; print(nanobind.cmake_dir(), *(p + '/cmeel.prefix' for p in sys.path), sep=';', end='')"
  OUTPUT_VARIABLE prefixes COMMAND_ERROR_IS_FATAL ANY)
list(PREPEND CMAKE_PREFIX_PATH ${prefixes})
find_package(nanobind CONFIG REQUIRED)

# No -march: the kernels are chosen at run time. -O3 only lengthens the build.
string(REPLACE -O3 -O2 CMAKE_CXX_FLAGS_RELEASE "${CMAKE_CXX_FLAGS_RELEASE}")
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
add_compile_definitions(EIGEN_DONT_PARALLELIZE)

# The wheel holds an installed copy of the library, which an export takes along.
set(PROXLQ_INSTALL ON)
set(CMAKE_INSTALL_INCLUDEDIR proxlq/include)
set(CMAKE_INSTALL_DATADIR proxlq/share)
add_subdirectory(.. proxlq)

file(GLOB sources CONFIGURE_DEPENDS native/*.cpp)
nanobind_add_module(_native STABLE_ABI NOMINSIZE NB_SUPPRESS_WARNINGS ${sources})
target_link_libraries(_native PRIVATE proxlq_compiled_qp_double proxlq_compiled_nonlinear Threads::Threads)

option(PROXLQ_WARNINGS_AS_ERRORS "Fail on a compiler warning in the bindings" OFF)
if(PROXLQ_WARNINGS_AS_ERRORS)
  target_compile_options(_native PRIVATE -Wall -Wextra -Wshadow -Werror)
endif()

install(TARGETS _native LIBRARY DESTINATION proxlq)
