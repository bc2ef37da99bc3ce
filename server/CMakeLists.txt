find_package(absl REQUIRED)

# Requests in, responses out: no transport and no threads.
add_library(perpetua_api STATIC
  api/analytics.cc api/batch.cc api/errors.cc api/models.cc api/pricing.cc api/rpc.cc api/wire.cc)
target_include_directories(perpetua_api PUBLIC ${PROJECT_SOURCE_DIR})
target_link_libraries(perpetua_api PUBLIC perpetua perpetua_proto
                                   PRIVATE absl::cord absl::inlined_vector)
set_source_files_properties(api/analytics.cc api/errors.cc PROPERTIES COMPILE_OPTIONS -O1)
