# The install rules, the package that find_package(proxlq) reads, and the CPack archives.

include(CMakePackageConfigHelpers)

set(package_dir ${CMAKE_INSTALL_DATADIR}/cmake/proxlq)
write_basic_package_version_file(proxlqConfigVersion.cmake COMPATIBILITY AnyNewerVersion ARCH_INDEPENDENT)

install(DIRECTORY include/proxlq DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(TARGETS proxlq EXPORT proxlqTargets)
install(EXPORT proxlqTargets NAMESPACE proxlq:: DESTINATION ${package_dir})
install(FILES cmake/proxlqConfig.cmake cmake/dependencies.cmake cmake/compiled.cmake cmake/hpipm.cmake
              ${PROJECT_BINARY_DIR}/proxlqConfigVersion.cmake DESTINATION ${package_dir})
install(DIRECTORY cmake/compiled cmake/hpipm DESTINATION ${package_dir})
install(FILES LICENSE DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/proxlq)

if(PROJECT_IS_TOP_LEVEL)
  set(CPACK_GENERATOR TGZ)
  set(CPACK_PACKAGE_FILE_NAME proxlq-${PROJECT_VERSION})
  set(CPACK_PACKAGE_VENDOR "The proxlq authors")
  set(CPACK_PACKAGE_CONTACT "The proxlq authors")
  set(CPACK_PACKAGE_DESCRIPTION "A header-only C++17 library on Eigen and OpenMP.")
  set(CPACK_RESOURCE_FILE_LICENSE ${PROJECT_SOURCE_DIR}/LICENSE)
  set(CPACK_SOURCE_IGNORE_FILES "/\\\\.git/" "^${PROJECT_SOURCE_DIR}/build[^/]*/")
  set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
  set(CPACK_DEBIAN_PACKAGE_NAME libproxlq-dev)
  set(CPACK_DEBIAN_PACKAGE_SECTION libdevel)
  set(CPACK_DEBIAN_PACKAGE_ARCHITECTURE all)
  set(CPACK_DEBIAN_PACKAGE_DEPENDS "libeigen3-dev (>= 3.4)")
  include(CPack)
endif()
