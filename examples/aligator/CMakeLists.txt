# cmake/run.sh example aligator installs the packages.
if(EXISTS ${PROJECT_BINARY_DIR}/aligator-packages/requirements.txt)
  include(package.cmake)
  add_aligator_package(${PROJECT_BINARY_DIR}/aligator-packages)
  proxlq_add_example(aligator aligator.cpp)
  target_link_libraries(aligator PRIVATE aligator_package)
endif()
