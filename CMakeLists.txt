cmake_minimum_required(VERSION 3.21)

file(STRINGS include/proxlq/version.hpp proxlq_version REGEX "^#define PROXLQ_VERSION_")
list(TRANSFORM proxlq_version REPLACE ".* " "")
list(JOIN proxlq_version . proxlq_version)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS include/proxlq/version.hpp)

project(
  proxlq
  VERSION ${proxlq_version}
  DESCRIPTION "Parallel proximal solver for the constrained linear-quadratic problems of MPC"
  LANGUAGES CXX)

option(PROXLQ_BUILD_TESTS "Build the tests (needs Catch2)" ${PROJECT_IS_TOP_LEVEL})
option(PROXLQ_BUILD_EXAMPLES "Build the examples" ${PROJECT_IS_TOP_LEVEL})
option(PROXLQ_BUILD_BENCHMARKS "Build the benchmarks (needs Google Benchmark)" ${PROJECT_IS_TOP_LEVEL})
option(PROXLQ_BUILD_ROBOTS "Build the robot examples (needs examples/robots/setup.sh to have run)" OFF)
set(PROXLQ_HPIPM_PREFIX "" CACHE PATH "Build libproxlq_hpipm, which stands in for the HPIPM in this folder")
option(PROXLQ_INSTALL "Generate the install rules" ${PROJECT_IS_TOP_LEVEL})
option(PROXLQ_USE_OPENMP "Link OpenMP where the compiler has it" ON)

include(GNUInstallDirs)
include(cmake/dependencies.cmake)
if(proxlq_MISSING)
  message(FATAL_ERROR "${proxlq_MISSING}")
endif()

add_library(proxlq INTERFACE)
add_library(proxlq::proxlq ALIAS proxlq)
target_compile_features(proxlq INTERFACE cxx_std_17)
target_include_directories(proxlq INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                            $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(proxlq INTERFACE "$<BUILD_INTERFACE:${proxlq_DEPENDENCIES}>")

include(cmake/compiled.cmake)
include(cmake/hpipm.cmake)

if(PROXLQ_INSTALL)
  include(cmake/install.cmake)
endif()

if(PROXLQ_BUILD_TESTS OR PROXLQ_BUILD_EXAMPLES OR PROXLQ_BUILD_BENCHMARKS)
  include(cmake/programs.cmake)
endif()
if(PROXLQ_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
if(PROXLQ_BUILD_EXAMPLES)
  add_subdirectory(examples)
endif()
if(PROXLQ_BUILD_BENCHMARKS AND EXISTS ${PROJECT_SOURCE_DIR}/bench/CMakeLists.txt)
  add_subdirectory(bench)
endif()
if(PROXLQ_HPIPM_PREFIX)
  proxlq_add_hpipm_library(proxlq_hpipm ${PROXLQ_HPIPM_PREFIX})
  if(TARGET proxlq_warnings)
    target_link_libraries(proxlq_hpipm PRIVATE proxlq_warnings)
  endif()
endif()
