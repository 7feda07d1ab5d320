# proxlq::compiled, for this project and for the installed package. It is built in the project that links it, with that
# project's compiler, flags and Eigen, and only then. So a package holds no binary, and fits any toolchain.

# proxlq_add_compiled_part(NAME sources... [ON parts...]): the library proxlq_compiled_NAME.
function(proxlq_add_compiled_part name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" ON)
  list(TRANSFORM arg_UNPARSED_ARGUMENTS PREPEND ${CMAKE_CURRENT_FUNCTION_LIST_DIR}/compiled/)
  list(TRANSFORM arg_ON PREPEND proxlq_compiled_)
  add_library(proxlq_compiled_${name} STATIC EXCLUDE_FROM_ALL ${arg_UNPARSED_ARGUMENTS})
  set_target_properties(proxlq_compiled_${name} PROPERTIES POSITION_INDEPENDENT_CODE ON UNITY_BUILD OFF)
  target_compile_definitions(proxlq_compiled_${name} PUBLIC PROXLQ_COMPILED)
  target_link_libraries(proxlq_compiled_${name} PUBLIC proxlq::proxlq ${arg_ON})
  set_property(TARGET proxlq::compiled APPEND PROPERTY INTERFACE_LINK_LIBRARIES proxlq_compiled_${name})
endfunction()

if(NOT TARGET proxlq::compiled)
  # Imported, so that a project can export a library of its own that links it.
  add_library(proxlq::compiled INTERFACE IMPORTED GLOBAL)
  proxlq_add_compiled_part(double kernels_double.cpp solver_double.cpp)
  proxlq_add_compiled_part(float kernels_float.cpp solver_float.cpp)
  proxlq_add_compiled_part(qp_double qp_double.cpp ON double)
  proxlq_add_compiled_part(qp_float qp_float.cpp ON float)
  proxlq_add_compiled_part(nonlinear nonlinear_double.cpp ON qp_double)
endif()
