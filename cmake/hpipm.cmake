# The library that stands in for HPIPM, for this project and for the installed package.

# proxlq_add_hpipm_library(NAME PREFIX): libNAME.so, for the shared HPIPM and BLASFEO of acados's or CasADi's folder.
# A program that links NAME gets those two behind it.
function(proxlq_add_hpipm_library name prefix)
  set(search PATHS ${prefix} NO_DEFAULT_PATH NO_CACHE)
  foreach(part hpipm blasfeo)
    set(header ${part}_common.h)
    find_path(${part}_headers ${header} ${search} PATH_SUFFIXES include include/${part}/include ${part}/include)
    find_library(${part}_library lib${part}${CMAKE_SHARED_LIBRARY_SUFFIX} ${search} PATH_SUFFIXES lib ${part}/lib)
    if(NOT ${part}_headers OR NOT ${part}_library)
      message(FATAL_ERROR "proxlq: ${prefix} lacks ${header}, or the shared library of ${part}")
    endif()
  endforeach()
  find_package(nlohmann_json 3.9 CONFIG REQUIRED)
  set(folder ${CMAKE_CURRENT_FUNCTION_LIST_DIR}/hpipm)
  add_library(${name} SHARED ${folder}/library.cpp)
  set_target_properties(${name} PROPERTIES CXX_VISIBILITY_PRESET hidden)
  target_include_directories(${name} SYSTEM PUBLIC ${hpipm_headers} ${blasfeo_headers})
  target_link_options(${name} PRIVATE LINKER:--version-script=${folder}/exports.map LINKER:--no-as-needed)
  target_link_libraries(
    ${name}
    PRIVATE proxlq_compiled_qp_double nlohmann_json::nlohmann_json ${CMAKE_DL_LIBS}
    PUBLIC ${hpipm_library} ${blasfeo_library})
endfunction()
