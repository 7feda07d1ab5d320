include(${PROJECT_SOURCE_DIR}/examples/nonlinear/solver_instance.cmake)

proxlq_add_test(test_nonlinear convergence.cpp models.cpp mpc.cpp outcomes.cpp single_precision.cpp)
target_link_libraries(test_nonlinear PRIVATE proxlq_nonlinear_instance Threads::Threads)
# The solver is optimised apart. The rest compiles much faster this way.
target_compile_options(test_nonlinear PRIVATE $<$<AND:$<CXX_COMPILER_ID:GNU,Clang,AppleClang>,$<CONFIG:Release>>:-O1>)
