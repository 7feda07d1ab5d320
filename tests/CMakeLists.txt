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

# proxlq_add_test(NAME folders...): a Catch2 program of their files, registered with CTest under its name.
function(proxlq_add_test name)
  list(TRANSFORM ARGN APPEND /*.cpp OUTPUT_VARIABLE patterns)
  file(GLOB sources CONFIGURE_DEPENDS ${patterns})
  proxlq_add_program(${name} ${sources})
  target_link_libraries(${name} PRIVATE proxlq_compiled_float proxlq_catch proxlq_allocations)
  # The solvers are compiled apart, with the build's own flags. The cases take longer to optimise than to run.
  target_compile_options(${name} PRIVATE $<$<AND:$<CONFIG:Release>,$<CXX_COMPILER_ID:GNU,Clang,AppleClang>>:-O1>)
  add_test(NAME ${name} COMMAND ${name})
  # Threads that spin while they wait make a test crawl on a busy machine.
  set_tests_properties(${name} PROPERTIES LABELS unit ENVIRONMENT OMP_WAIT_POLICY=passive)
endfunction()

# The folders mirror the library's. Those that test small parts share a program, which saves the time to compile.
proxlq_add_test(test_linalg linalg riccati)
proxlq_add_test(test_parallel base kkt)
proxlq_add_test(test_solver lq)
proxlq_add_test(test_parametric parametric)
proxlq_add_test(test_qp qp)
proxlq_add_test(test_nonlinear models nlp)

foreach(name test_linalg test_parallel test_solver test_parametric test_qp)
  target_link_libraries(${name} PRIVATE proxlq_reference)
endforeach()
target_link_libraries(test_parametric PRIVATE proxlq_compiled_qp_double)
target_link_libraries(test_qp PRIVATE proxlq_compiled_qp_double proxlq_compiled_qp_float)
target_link_libraries(test_nonlinear PRIVATE proxlq_compiled_nonlinear proxlq_compiled_qp_float Threads::Threads)
target_include_directories(test_nonlinear PRIVATE ${PROJECT_SOURCE_DIR}/examples)
target_sources(test_solver PRIVATE support/long_double.cpp)
set_source_files_properties(support/long_double.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

find_package(nlohmann_json 3.9 CONFIG QUIET)
if(nlohmann_json_FOUND)
  proxlq_add_test(test_files interop)
  target_link_libraries(test_files PRIVATE proxlq_reference proxlq_compiled_qp_double nlohmann_json::nlohmann_json)
  target_compile_definitions(test_files PRIVATE PROXLQ_SAMPLES="${CMAKE_CURRENT_SOURCE_DIR}/interop/samples")
  target_compile_options(test_files PRIVATE $<$<CXX_COMPILER_ID:GNU,Clang>:-O0>)
endif()

# Here the time goes into the solvers and the references, which are compiled apart. Optimising only slows the build.
if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  foreach(name test_solver test_parametric test_qp)
    target_compile_options(${name} PRIVATE -O0)
  endforeach()
  set_source_files_properties(support/long_double.cpp PROPERTIES COMPILE_OPTIONS -O1)
endif()

if(OpenMP::OpenMP_CXX IN_LIST proxlq_DEPENDENCIES AND CMAKE_SYSTEM_NAME STREQUAL Linux)
  add_test(NAME test_fork COMMAND test_parallel [foreign])
  set_tests_properties(test_fork PROPERTIES LABELS unit)
endif()

foreach(setting OMP_THREAD_LIMIT=1 OMP_DYNAMIC=true)
  add_test(NAME test_parallel_${setting} COMMAND test_parallel ~[legs])
  set_tests_properties(test_parallel_${setting} PROPERTIES LABELS unit ENVIRONMENT "${setting};OMP_WAIT_POLICY=passive")
endforeach()
