cmake_minimum_required(VERSION 3.25)
project(perpetua VERSION 1.0.0 LANGUAGES CXX
        DESCRIPTION "American options under jumps, regime switching and spot-dependent discounting")

option(PERPETUA_BUILD_PROGRAMS "Build the server and the client, which need gRPC"
       ${PROJECT_IS_TOP_LEVEL})
option(PERPETUA_BUILD_TESTS "Build the tests" OFF)
option(PERPETUA_BUILD_BENCHMARKS "Build the benchmarks, which need QuantLib" OFF)
option(PERPETUA_WARNINGS_AS_ERRORS "Fail on a compiler warning" ${PROJECT_IS_TOP_LEVEL})

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
include(GNUInstallDirs)
include(cmake/Compiler.cmake)

add_subdirectory(lib)
if(PERPETUA_BUILD_PROGRAMS)
  add_subdirectory(proto)
  add_subdirectory(server)
  add_subdirectory(client)
endif()
if(PERPETUA_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
if(PERPETUA_BUILD_BENCHMARKS)
  add_subdirectory(bench)
endif()
