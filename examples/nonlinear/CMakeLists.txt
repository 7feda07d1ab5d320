foreach(name cartpole estimation least_time parking real_time)
  proxlq_add_example(${name} ${name}.cpp)
  target_link_libraries(${name} PRIVATE proxlq_compiled_nonlinear)
endforeach()
