proxlq_add_test(test_nonlinear convergence.cpp models.cpp mpc.cpp outcomes.cpp single_precision.cpp)
target_include_directories(test_nonlinear PRIVATE ${PROJECT_SOURCE_DIR}/examples)
target_link_libraries(test_nonlinear PRIVATE proxlq_compiled_nonlinear Threads::Threads)
