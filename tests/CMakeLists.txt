perpetua_find(absl)
perpetua_find(Boost)
perpetua_find(Eigen3 NO_MODULE)
find_package(GTest REQUIRED)
perpetua_find(hwy)
find_library(GLPK_LIBRARY glpk REQUIRED)

# The independent checks and random models that tests share.
file(GLOB support_sources CONFIGURE_DEPENDS support/*.cc)
list(FILTER support_sources EXCLUDE REGEX "_test\\.cc$")
add_library(test_support STATIC ${support_sources})
target_include_directories(test_support PUBLIC ${PROJECT_SOURCE_DIR})
target_link_libraries(test_support PUBLIC perpetua absl::strings Boost::headers Eigen3::Eigen
                                          GTest::gmock hwy::hwy ${GLPK_LIBRARY})
if(PERPETUA_SANITIZER STREQUAL "address")
  # Eigen allocates differently under the sanitizer, and the tests must match the library.
  target_compile_definitions(test_support PUBLIC EIGEN_MALLOC_ALREADY_ALIGNED=0)
endif()

# Adds the test program for one source file: lib/model/a_test.cc becomes lib_model_a_test.
# Further arguments are libraries to link.
function(perpetua_add_test source)
  cmake_path(ABSOLUTE_PATH source)
  file(RELATIVE_PATH name ${PROJECT_SOURCE_DIR}/tests ${source})
  string(REGEX REPLACE "\\.cc$" "" name ${name})
  string(REPLACE "/" "_" name ${name})
  add_executable(${name} ${source})
  # Tests spend their time in the library, so compiling them quickly matters more.
  target_compile_options(${name} PRIVATE -O0)
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
  target_link_libraries(${name} PRIVATE test_support GTest::gmock_main ${ARGN})
  add_test(NAME ${name} COMMAND ${name} WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
endfunction()

file(GLOB_RECURSE library_tests CONFIGURE_DEPENDS lib/*_test.cc support/*_test.cc)
foreach(source IN LISTS library_tests)
  # A race takes two threads, so the thread sanitizer has nothing to find in the other tests.
  file(STRINGS ${source} starts_threads REGEX "std::(j?thread|async)")
  if(starts_threads OR NOT PERPETUA_SANITIZER STREQUAL "thread")
    perpetua_add_test(${source})
  endif()
endforeach()
# The longest test starts first, so that it does not end up running alone.
if(TEST lib_sweep_test)
  set_tests_properties(lib_sweep_test PROPERTIES COST 1000)
endif()

# The sanitizer slows these tenfold, and a few seeds reach the same code. The plain build runs them all.
if(PERPETUA_SANITIZER STREQUAL "address")
  set_tests_properties(
    lib_fluctuation_crossing_sweep_test lib_fluctuation_horizon_test lib_pricing_barrier_test
    PROPERTIES COST 500 ENVIRONMENT
    "PERPETUA_SWEEP_FIRST=8;PERPETUA_SWEEP_CASES=8;PERPETUA_HORIZON_CASES=4;PERPETUA_BARRIER_CASES=3")
  set_tests_properties(lib_pricing_contract_sweep_test PROPERTIES ENVIRONMENT
    "PERPETUA_SWEEP_FIRST=2;PERPETUA_SWEEP_CASES=3")
endif()

if(NOT PERPETUA_BUILD_PROGRAMS)
  return()
endif()
add_subdirectory(server)

# The client, the manual, the proxy and the scripts are tested from outside, as users meet them.
# Debian's Python modules belong to Debian's interpreter.
find_program(PERPETUA_PYTHON python3 HINTS /usr/bin REQUIRED)
file(GLOB_RECURSE python_tests CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *_test.py)
foreach(script IN LISTS python_tests)
  string(REGEX REPLACE "\\.py$" "" name ${script})
  string(REPLACE "/" "_" name ${name})
  add_test(NAME ${name} COMMAND ${PERPETUA_PYTHON} -B -m unittest tests/${script}
           WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
  set_tests_properties(${name} PROPERTIES ENVIRONMENT PERPETUA_BIN=${PROJECT_BINARY_DIR}/bin)
endforeach()
