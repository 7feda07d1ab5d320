# A user's project, which run.sh copies out of the checkout. ROUTE says how it gets the library.
cmake_minimum_required(VERSION 3.21)
project(consumer LANGUAGES CXX)

if(ROUTE STREQUAL "package")
  find_package(proxlq 0.1 REQUIRED)
  find_package(proxlq 0.1 REQUIRED) # As when two dependencies both ask for it.
elseif(ROUTE STREQUAL "fetch")
  include(FetchContent)
  FetchContent_Declare(proxlq GIT_REPOSITORY ${LOCATION} GIT_TAG main)
  FetchContent_MakeAvailable(proxlq)
else()
  add_subdirectory(${LOCATION} proxlq)
endif()

if(PROXLQ_BUILD_TESTS OR PROXLQ_BUILD_EXAMPLES OR PROXLQ_BUILD_BENCHMARKS OR CMAKE_BUILD_TYPE)
  message(FATAL_ERROR "proxlq changed the settings of the project that uses it")
endif()

add_executable(consumer consumer.cpp)
target_link_libraries(consumer PRIVATE proxlq::proxlq)

# add_compiled(NAME SOURCE DEFINITION...): the definitions are not those that the library is compiled with.
function(add_compiled name source)
  add_executable(${name} EXCLUDE_FROM_ALL ${source})
  target_compile_definitions(${name} PRIVATE ${ARGN})
  target_link_libraries(${name} PRIVATE proxlq::compiled)
endfunction()

# -march=native changes Eigen's allocator just as this alignment does.
add_compiled(compiled consumer.cpp)
add_compiled(compiled_aligned consumer.cpp EIGEN_MAX_ALIGN_BYTES=64)
add_compiled(compiled_int consumer.cpp EIGEN_DEFAULT_DENSE_INDEX_TYPE=int)
add_compiled(compiled_nonlinear nonlinear.cpp)
add_compiled(compiled_nonlinear_aligned nonlinear.cpp EIGEN_MAX_ALIGN_BYTES=64)
