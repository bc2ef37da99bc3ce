# perpetua-bench holds every benchmark of the library. To add one, add a file here: see harness.h.

perpetua_find(absl)
find_package(benchmark REQUIRED)
perpetua_find(Boost)
perpetua_find(Eigen3 NO_MODULE)
find_library(GLPK_LIBRARY glpk REQUIRED)
find_library(QUANTLIB_LIBRARY QuantLib REQUIRED)

# Registration, timing and main().
add_library(bench_harness STATIC harness.cc)
target_include_directories(bench_harness PUBLIC ${PROJECT_SOURCE_DIR})
target_link_libraries(bench_harness PUBLIC perpetua absl::strings benchmark::benchmark)

file(GLOB sources CONFIGURE_DEPENDS *.cc)
list(REMOVE_ITEM sources ${CMAKE_CURRENT_SOURCE_DIR}/harness.cc ${CMAKE_CURRENT_SOURCE_DIR}/basket.cc)
add_executable(perpetua-bench ${sources} ../client/canvas.cc ../client/text.cc)
set_target_properties(perpetua-bench PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set_source_files_properties(american.cc basket.cc
  PROPERTIES COMPILE_DEFINITIONS PERPETUA_BENCH_DATA="${CMAKE_CURRENT_SOURCE_DIR}/data")
target_link_libraries(perpetua-bench
  PRIVATE bench_harness absl::str_format Boost::headers Eigen3::Eigen ${GLPK_LIBRARY}
          ${QUANTLIB_LIBRARY})
# The basket is written as the server's requests.
if(PERPETUA_BUILD_PROGRAMS)
  target_sources(perpetua-bench PRIVATE basket.cc)
  target_link_libraries(perpetua-bench PRIVATE perpetua_api)
endif()

file(GLOB rpc_list CONFIGURE_DEPENDS rpc/CMakeLists.txt)
if(PERPETUA_BUILD_PROGRAMS AND rpc_list)
  add_subdirectory(rpc)
endif()
