if(NOT PROXLQ_BUILD_ROBOTS)
  return()
endif()

set(packages ${PROJECT_BINARY_DIR}/robot-packages)
set(prefix ${packages}/cmeel.prefix)
file(GLOB mujoco_library ${packages}/mujoco/libmujoco.*)
if(NOT mujoco_library OR NOT EXISTS ${prefix}/include/pinocchio)
  message(FATAL_ERROR "The robot packages are missing. Run: ${CMAKE_CURRENT_SOURCE_DIR}/setup.sh ${PROJECT_BINARY_DIR}")
endif()
foreach(name pinocchio_default pinocchio_parsers crocoddyl)
  set(${name}_library ${prefix}/lib/${CMAKE_SHARED_LIBRARY_PREFIX}${name}${CMAKE_SHARED_LIBRARY_SUFFIX})
endforeach()

# What the packages were compiled with. Their own CMake files would also ask for Python, NumPy and a collision library.
add_library(robots_packages INTERFACE)
target_include_directories(robots_packages SYSTEM INTERFACE ${prefix}/include ${prefix}/include/urdfdom_headers)
target_compile_definitions(
  robots_packages
  INTERFACE BOOST_MPL_LIMIT_LIST_SIZE=30 BOOST_MPL_LIMIT_VECTOR_SIZE=30 BOOST_MPL_CFG_NO_PREPROCESSED_HEADERS
            BOOST_FUSION_INVOKE_MAX_ARITY=12 PINOCCHIO_ENABLE_TEMPLATE_INSTANTIATION
            PINOCCHIO_URDFDOM_HEADERS_MAJOR_VERSION=3 PINOCCHIO_URDFDOM_HEADERS_MINOR_VERSION=0
            PINOCCHIO_URDFDOM_HEADERS_PATCH_VERSION=0)

# robot.cpp is the one file that includes Pinocchio, which is slow to compile.
add_library(robots_pinocchio STATIC model/robot.cpp model/product.cpp)
target_include_directories(robots_pinocchio PUBLIC .)
target_compile_definitions(robots_pinocchio PRIVATE PROXLQ_ROBOT_MODELS="${prefix}/share/example-robot-data/robots")
target_link_libraries(
  robots_pinocchio
  PUBLIC proxlq::proxlq proxlq_warnings
  PRIVATE robots_packages ${pinocchio_default_library} ${pinocchio_parsers_library})
# The packages' libraries need one another, and only the old kind of run path is handed down to them.
target_link_options(robots_pinocchio INTERFACE $<$<PLATFORM_ID:Linux>:LINKER:--disable-new-dtags>)

add_library(
  robots STATIC
  model/contact_dynamics.cpp
  model/state.cpp
  control/controller.cpp
  control/solo12_trot.cpp
  control/talos_walk.cpp
  control/walking_cost.cpp
  control/walking_stage.cpp
  simulation/arguments.cpp
  simulation/closed_loop.cpp
  simulation/pictures.cpp
  simulation/plant.cpp
  simulation/report.cpp)
set_target_properties(robots PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0) # Halves the time to compile it.
target_include_directories(robots PRIVATE ..)
target_include_directories(robots SYSTEM PRIVATE ${packages}/mujoco/include)
target_link_libraries(
  robots
  PUBLIC robots_pinocchio proxlq_compiled_nonlinear
  PRIVATE proxlq_allocations ${mujoco_library})

foreach(name solo12 talos)
  proxlq_add_example(${name} ${name}.cpp)
  target_link_libraries(${name} PRIVATE robots)
endforeach()

proxlq_add_example(talos_benchmark benchmark/talos_benchmark.cpp benchmark/fddp.cpp)
target_compile_definitions(talos_benchmark PRIVATE CROCODDYL_WITH_MULTITHREADING CROCODDYL_WITH_NTHREADS=2)
target_link_libraries(talos_benchmark PRIVATE robots robots_packages ${crocoddyl_library})
