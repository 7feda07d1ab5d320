find_package(Catch2 CONFIG REQUIRED)

add_library(proxlq_catch INTERFACE)
if(Catch2_VERSION VERSION_GREATER_EQUAL 3)
  target_compile_definitions(proxlq_catch INTERFACE PROXLQ_CATCH2_V3)
  target_link_libraries(proxlq_catch INTERFACE Catch2::Catch2WithMain)
else()
  add_library(proxlq_catch_main STATIC support/catch_main.cpp)
  target_compile_features(proxlq_catch_main PRIVATE cxx_std_17)
  target_link_libraries(proxlq_catch_main PUBLIC Catch2::Catch2)
  if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
    # The runner is worth neither optimising nor sanitizing, and compiles several times faster without.
    target_compile_options(proxlq_catch_main PRIVATE -O0 -fno-sanitize=all)
  endif()
  target_link_libraries(proxlq_catch INTERFACE proxlq_catch_main)
endif()

# Random problems and their dense solutions.
find_package(Threads REQUIRED)
add_library(proxlq_reference STATIC support/banded.cpp support/classify.cpp support/degenerate.cpp support/problems.cpp
                                    support/reference.cpp support/script.cpp support/transfers.cpp)
target_include_directories(proxlq_reference PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(proxlq_reference PUBLIC proxlq_compiled_double proxlq_compiled_float Threads::Threads)

# proxlq_add_test(NAME sources...): a Catch2 program, registered with CTest under its name.
function(proxlq_add_test name)
  proxlq_add_program(${name} ${ARGN})
  target_link_libraries(${name} PRIVATE proxlq_compiled_float proxlq_catch proxlq_allocations)
  # The solvers are compiled apart, with the build's own flags. The cases take longer to optimise than to run.
  target_compile_options(${name} PRIVATE $<$<AND:$<CONFIG:Release>,$<CXX_COMPILER_ID:GNU,Clang,AppleClang>>:-O1>)
  add_test(NAME ${name} COMMAND ${name})
  # Threads that spin while they wait make a test crawl on a busy machine.
  set_tests_properties(${name} PROPERTIES LABELS unit ENVIRONMENT OMP_WAIT_POLICY=passive)
endfunction()

proxlq_add_subdirectories(EXCEPT package)
