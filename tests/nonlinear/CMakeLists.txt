proxlq_add_test(test_nonlinear autodiff.cpp convergence.cpp degenerate.cpp freedom.cpp limits.cpp models.cpp mpc.cpp
                outcomes.cpp single_precision.cpp units.cpp)
target_include_directories(test_nonlinear PRIVATE ${PROJECT_SOURCE_DIR}/examples)
target_link_libraries(test_nonlinear PRIVATE proxlq_compiled_nonlinear proxlq_compiled_qp_double Threads::Threads)
