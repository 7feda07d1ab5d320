proxlq_add_test(test_linalg block_tridiagonal.cpp factorizations.cpp kernels.cpp residuals.cpp stages.cpp)
target_link_libraries(test_linalg PRIVATE proxlq_reference)
