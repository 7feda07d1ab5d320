include(solver_instance.cmake)

foreach(name cartpole parking)
  proxlq_add_example(${name} ${name}.cpp)
  target_link_libraries(${name} PRIVATE proxlq_nonlinear_instance)
endforeach()
