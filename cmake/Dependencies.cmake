# The oldest versions that the project builds with. They are Debian 12's.

set(PERPETUA_OLDEST_GNU 12)
set(PERPETUA_OLDEST_absl 20220623)
set(PERPETUA_OLDEST_Boost 1.74)
set(PERPETUA_OLDEST_CLI11 2.1)
set(PERPETUA_OLDEST_Eigen3 3.4)
set(PERPETUA_OLDEST_grpc++ 1.51)
set(PERPETUA_OLDEST_hwy 1.0.3)
set(PERPETUA_OLDEST_libmicrohttpd 0.9.75)
set(PERPETUA_OLDEST_Protobuf 3.21)
set(PERPETUA_OLDEST_pybind11 2.10)
set(PERPETUA_OLDEST_spdlog 1.10)

function(perpetua_check_version name found)
  if(found AND DEFINED PERPETUA_OLDEST_${name} AND found VERSION_LESS PERPETUA_OLDEST_${name})
    message(FATAL_ERROR "${name} ${found} is too old. Perpetua needs ${PERPETUA_OLDEST_${name}} or "
                        "later. environment.yml lists newer packages from conda-forge.")
  endif()
endfunction()

# Only Boost's headers are used, and they often come without its CMake package. A macro keeps the
# policies under which it was defined.
if(POLICY CMP0167)
  cmake_policy(SET CMP0167 OLD)
endif()

# find_package(), but a later major version will do, which most packages' own checks refuse.
macro(perpetua_find name)
  find_package(${name} REQUIRED ${ARGN})
  perpetua_check_version(${name} "${${name}_VERSION}")
endmacro()

# The same through pkg-config, as the target PkgConfig::${prefix}.
macro(perpetua_find_module prefix name)
  find_package(PkgConfig REQUIRED)
  pkg_check_modules(${prefix} REQUIRED IMPORTED_TARGET GLOBAL ${name})
  perpetua_check_version(${name} "${${prefix}_VERSION}")
endmacro()

perpetua_check_version(${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION})
