proxlq_add_test(test_linalg block_tridiagonal.cpp factorizations.cpp kernels.cpp small_kernels.cpp)

# Enough for the many sizes, and quick to compile.
if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  target_compile_options(test_linalg PRIVATE -O1)
endif()
