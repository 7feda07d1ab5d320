# add_aligator_package(FOLDER): the target aligator_package, for the wheels of requirements.txt in that folder. Their
# own CMake files would also ask for Python and NumPy.
function(add_aligator_package folder)
  set(prefix ${folder}/cmeel.prefix)
  add_library(aligator_package INTERFACE IMPORTED)
  target_include_directories(aligator_package INTERFACE ${prefix}/include)
  # With OpenMP, Eigen would start threads of its own in aligator's products.
  target_compile_definitions(aligator_package INTERFACE ALIGATOR_ENABLE_TEMPLATE_INSTANTIATION EIGEN_DONT_PARALLELIZE)
  foreach(name aligator fmt)
    target_link_libraries(aligator_package INTERFACE ${prefix}/lib/lib${name}${CMAKE_SHARED_LIBRARY_SUFFIX})
  endforeach()
  # The libraries need one another, and only the old kind of run path is handed down to them.
  target_link_options(aligator_package INTERFACE $<$<PLATFORM_ID:Linux>:LINKER:--disable-new-dtags>)
endfunction()
