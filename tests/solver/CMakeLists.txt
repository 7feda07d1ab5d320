proxlq_add_test(
  test_solver
  accuracy.cpp
  degenerate.cpp
  gains.cpp
  hard_scales.cpp
  inputs.cpp
  misuse.cpp
  property.cpp
  real_time.cpp
  reference.cpp
  statuses.cpp
  unmeasured.cpp
  ../support/long_double.cpp)
target_link_libraries(test_solver PRIVATE proxlq_reference)
set_source_files_properties(../support/long_double.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

# The time goes into the solver and the references, which are compiled apart. Optimising the cases only slows the build.
if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  target_compile_options(test_solver PRIVATE -O0)
  set_source_files_properties(../support/long_double.cpp PROPERTIES COMPILE_OPTIONS -O1)
endif()
