proxlq_add_test(test_parallel merging.cpp threads.cpp)
target_link_libraries(test_parallel PRIVATE proxlq_reference)

foreach(setting OMP_THREAD_LIMIT=1 OMP_DYNAMIC=true)
  add_test(NAME test_parallel_${setting} COMMAND test_parallel ~[legs])
  set_tests_properties(test_parallel_${setting} PROPERTIES LABELS unit ENVIRONMENT "${setting};OMP_WAIT_POLICY=passive")
endforeach()
