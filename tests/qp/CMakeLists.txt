proxlq_add_test(test_qp derivatives.cpp loop.cpp outcomes.cpp property.cpp trials.cpp)
target_link_libraries(test_qp PRIVATE proxlq_compiled_qp_double proxlq_compiled_qp_float proxlq_reference)

# The time goes into the solver, which is compiled apart.
if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  target_compile_options(test_qp PRIVATE -O0)
endif()
