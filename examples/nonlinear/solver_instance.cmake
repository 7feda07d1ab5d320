# nonlinear::Solver<double>, compiled once for the examples, tests and benchmark that include this file.
include_guard(GLOBAL)

add_library(proxlq_nonlinear_instance STATIC EXCLUDE_FROM_ALL ${CMAKE_CURRENT_LIST_DIR}/solver_instance.cpp)
target_compile_definitions(proxlq_nonlinear_instance PUBLIC PROXLQ_EXTERN_NONLINEAR_SOLVER)
target_include_directories(proxlq_nonlinear_instance INTERFACE ${PROJECT_SOURCE_DIR}/examples)
target_link_libraries(proxlq_nonlinear_instance PUBLIC proxlq_instances)
