# What the tests, examples and benchmarks share. None of it reaches a project that only links proxlq::proxlq.

option(PROXLQ_WARNINGS_AS_ERRORS "Fail on a compiler warning in the tests, examples and benchmarks" OFF)

set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)

add_library(proxlq_warnings INTERFACE)
if(PROJECT_IS_TOP_LEVEL)
  if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
  endif()
  if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
    target_compile_options(proxlq_warnings INTERFACE -Wall -Wextra -Wpedantic -Wshadow
                                                     $<$<BOOL:${PROXLQ_WARNINGS_AS_ERRORS}>:-Werror>)
  endif()
endif()

get_target_property(compiled_parts proxlq::compiled INTERFACE_LINK_LIBRARIES)
foreach(part IN LISTS compiled_parts)
  target_link_libraries(${part} PUBLIC proxlq_warnings)
endforeach()

# Linking this lets a program count its allocations through "support/allocations.hpp".
add_library(proxlq_allocations OBJECT EXCLUDE_FROM_ALL tests/support/allocations.cpp)
target_compile_features(proxlq_allocations PUBLIC cxx_std_17)
target_include_directories(proxlq_allocations PUBLIC tests)
target_link_libraries(proxlq_allocations PRIVATE proxlq_warnings)

# proxlq_add_program(NAME sources...): the executable bin/NAME, on the compiled Solver<double>. A program that needs
# other parts of proxlq::compiled links them itself.
function(proxlq_add_program name)
  add_executable(${name} ${ARGN})
  target_link_libraries(${name} PRIVATE proxlq_compiled_double)
endfunction()

# proxlq_add_subdirectories([EXCEPT folders...]): adds each folder of the current one that has a CMakeLists.txt.
function(proxlq_add_subdirectories)
  cmake_parse_arguments(PARSE_ARGV 0 arg "" "" EXCEPT)
  file(GLOB lists CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} */CMakeLists.txt)
  foreach(list IN LISTS lists)
    cmake_path(GET list PARENT_PATH folder)
    if(NOT folder IN_LIST arg_EXCEPT)
      add_subdirectory(${folder})
    endif()
  endforeach()
endfunction()
