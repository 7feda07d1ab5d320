# proxlq_add_example(NAME sources...): a program that checks its own result, and so is a test too.
function(proxlq_add_example name)
  proxlq_add_program(${name} ${ARGN})
  target_include_directories(${name} PRIVATE ${PROJECT_SOURCE_DIR}/examples)
  if(register_examples)
    add_test(NAME example_${name} COMMAND ${name})
    set_tests_properties(example_${name} PROPERTIES LABELS example)
  endif()
endfunction()

set(register_examples ${PROXLQ_BUILD_TESTS})
proxlq_add_subdirectories(EXCEPT robots)

if(PROXLQ_BUILD_ROBOTS)
  set(register_examples OFF) # A full walk takes minutes.
  add_subdirectory(robots)
endif()
