# Requests in, responses out: no transport and no threads.

perpetua_find(absl)

file(GLOB sources CONFIGURE_DEPENDS *.cc)
add_library(perpetua_api STATIC ${sources})
set_target_properties(perpetua_api PROPERTIES POSITION_INDEPENDENT_CODE ON)
target_compile_options(perpetua_api PRIVATE -fno-semantic-interposition)
target_include_directories(perpetua_api PUBLIC ${PROJECT_SOURCE_DIR})
target_link_libraries(perpetua_api PUBLIC perpetua perpetua_proto
                                   PRIVATE absl::cord absl::inlined_vector)
set_source_files_properties(analytics.cc errors.cc PROPERTIES COMPILE_OPTIONS -O1)
