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
add_benchmark(projection projection/main.cpp)

set(peer_directory ${PROJECT_BINARY_DIR}/peers)
add_benchmark(compare compare/main.cpp)
target_compile_definitions(bench_compare PRIVATE PROXLQ_PEER_DIRECTORY="${peer_directory}")
target_compile_options(bench_compare PRIVATE -ffp-contract=fast) # the peak is that of fused multiply-adds
target_link_libraries(bench_compare PRIVATE ${CMAKE_DL_LIBS})

proxlq_add_subdirectories()
