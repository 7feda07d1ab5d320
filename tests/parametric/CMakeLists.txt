proxlq_add_test(test_parametric adjoint.cpp calls.cpp cyclic.cpp memory.cpp sensitivities.cpp)
target_link_libraries(test_parametric PRIVATE proxlq_compiled_qp_double proxlq_reference)

# The time goes into the solver and the references, which are compiled apart.
if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  target_compile_options(test_parametric PRIVATE -O0)
endif()
