proxlq_add_test(
  test_solver
  accuracy.cpp
  degenerate.cpp
  inputs.cpp
  misuse.cpp
  property.cpp
  real_time.cpp
  reference.cpp
  statuses.cpp
  ../support/long_double.cpp)
target_link_libraries(test_solver PRIVATE proxlq_reference)
set_source_files_properties(../support/long_double.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
