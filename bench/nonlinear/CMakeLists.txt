find_package(PkgConfig QUIET)
if(PKG_CONFIG_FOUND)
  pkg_check_modules(ipopt QUIET IMPORTED_TARGET ipopt)
endif()
if(NOT TARGET PkgConfig::ipopt)
  message(STATUS "proxlq: Ipopt was not found, so bench_nonlinear is left out")
  return()
endif()

proxlq_add_program(bench_nonlinear main.cpp)
target_include_directories(bench_nonlinear PRIVATE .. ${PROJECT_SOURCE_DIR}/tests ${PROJECT_SOURCE_DIR}/examples)
target_compile_definitions(bench_nonlinear PRIVATE HAVE_CSTDDEF) # The headers of Ipopt 3.11 ask for it.
target_link_libraries(bench_nonlinear PRIVATE proxlq_compiled_nonlinear PkgConfig::ipopt)
