# Finds Eigen and OpenMP, for this project and for the installed package: the machine that uses a package need not be
# the one that made it. Sets proxlq_DEPENDENCIES to the targets to link, and proxlq_MISSING to a message on failure.

set(proxlq_DEPENDENCIES Eigen3::Eigen)
set(proxlq_MISSING "")

# No version is asked of find_package: each major version of Eigen turns down a request for another.
if(NOT TARGET Eigen3::Eigen)
  find_package(Eigen3 CONFIG QUIET)
endif()
if(NOT TARGET Eigen3::Eigen)
  set(proxlq_MISSING "proxlq needs Eigen 3.4 or later. Install it (libeigen3-dev, or eigen) or set Eigen3_DIR.")
elseif(Eigen3_VERSION AND Eigen3_VERSION VERSION_LESS 3.4)
  set(proxlq_MISSING "proxlq needs Eigen 3.4 or later, but ${Eigen3_DIR} has ${Eigen3_VERSION}.")
endif()

if(PROXLQ_USE_OPENMP OR NOT DEFINED PROXLQ_USE_OPENMP)
  find_package(OpenMP QUIET COMPONENTS CXX)
  if(TARGET OpenMP::OpenMP_CXX)
    list(APPEND proxlq_DEPENDENCIES OpenMP::OpenMP_CXX)
  elseif(NOT proxlq_FIND_QUIETLY)
    message(STATUS "proxlq: OpenMP was not found, so all legs will run on the calling thread")
  endif()
endif()
