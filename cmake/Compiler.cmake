# Settings that every target of the project shares.

add_compile_options(-Wall -Wextra)
if(PERPETUA_WARNINGS_AS_ERRORS)
  add_compile_options(-Werror)
endif()
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # GCC 12 raises these falsely inside std::string, std::variant and Eigen.
  add_compile_options(-Wno-restrict -Wno-maybe-uninitialized)
  # On Arm it notes, at each pair of doubles, a change of convention in GCC 10.
  add_compile_options($<$<STREQUAL:${CMAKE_SYSTEM_PROCESSOR},aarch64>:-Wno-psabi>)
endif()

if(PROJECT_IS_TOP_LEVEL)
  find_program(PERPETUA_CCACHE ccache)
  if(PERPETUA_CCACHE)
    # Relative paths let checkouts in different folders share compiled files.
    set(CMAKE_CXX_COMPILER_LAUNCHER
        ${CMAKE_COMMAND} -E env CCACHE_BASEDIR=${PROJECT_SOURCE_DIR} CCACHE_NOHASHDIR=1
        ${PERPETUA_CCACHE})
  endif()
  find_program(PERPETUA_MOLD mold)
  if(PERPETUA_MOLD)
    add_link_options(-fuse-ld=mold)
  endif()
endif()
