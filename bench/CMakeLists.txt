find_package(benchmark CONFIG REQUIRED)

# The one place where the programs below meet the solver.
add_library(bench_support STATIC support/ours_double.cpp support/ours_float.cpp)
target_include_directories(bench_support PUBLIC .)
target_link_libraries(bench_support PUBLIC proxlq_compiled_double proxlq_compiled_float)

function(add_benchmark name)
  proxlq_add_program(bench_${name} ${ARGN})
  target_link_libraries(bench_${name} PRIVATE bench_support)
endfunction()

add_benchmark(horizon horizon.cpp)
target_link_libraries(bench_horizon PRIVATE benchmark::benchmark)
add_benchmark(latency latency.cpp)
add_benchmark(growth growth.cpp)
add_benchmark(structure structure.cpp)
add_benchmark(projection projection/main.cpp)
add_benchmark(scaling scaling.cpp)
target_include_directories(bench_scaling PRIVATE ${PROJECT_SOURCE_DIR}/examples)

set(peer_directory ${PROJECT_BINARY_DIR}/peers)
add_benchmark(compare compare/main.cpp)
target_compile_options(bench_compare PRIVATE -ffp-contract=fast) # the peak is that of fused multiply-adds
add_benchmark(limits limits/main.cpp)
target_link_libraries(bench_limits PRIVATE proxlq_compiled_qp_double)
foreach(program IN ITEMS bench_compare bench_limits)
  target_compile_definitions(${program} PRIVATE PROXLQ_PEER_DIRECTORY="${peer_directory}")
  target_link_libraries(${program} PRIVATE ${CMAKE_DL_LIBS})
endforeach()

proxlq_add_subdirectories()
