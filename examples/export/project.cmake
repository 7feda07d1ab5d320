# The CMakeLists.txt of a user's project, beside the exported folder. SUPPORT lends it a counter of allocations.
cmake_minimum_required(VERSION 3.21)
project(robot LANGUAGES CXX)
set(CMAKE_CXX_FLAGS "-O2 -DNDEBUG")

add_subdirectory(cart)
add_executable(loop loop.cpp ${SUPPORT}/support/allocations.cpp)
target_include_directories(loop PRIVATE ${SUPPORT})
target_link_libraries(loop PRIVATE cart_controller)

add_executable(cart_test cart/cart_test.cpp)
target_include_directories(cart_test PRIVATE cart/proxlq/include)
target_link_libraries(cart_test PRIVATE cart_controller)
