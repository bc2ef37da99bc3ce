perpetua_find(absl)
perpetua_find_module(microhttpd libmicrohttpd)
find_package(OpenSSL REQUIRED)
perpetua_find(spdlog)
find_package(Threads REQUIRED)
# The CMake packages of these two also ask for programs and libraries that are not used here.
perpetua_find_module(grpcpp grpc++)
find_library(GRPC_REFLECTION_LIBRARY grpc++_reflection REQUIRED)
find_library(PROMETHEUS_CORE_LIBRARY prometheus-cpp-core REQUIRED)

# Everything but main(). Only the files in transport/ include gRPC.
set(cold_sources address.cc admin.cc container_limits.cc log.cc memory/budget.cc metrics.cc
                 transport/health.cc transport/library_logs.cc transport/server.cc
                 transport/service.cc transport/tls.cc transport/warden.cc)
add_library(perpetua_serving STATIC ${cold_sources} memory/meter.cc
  scheduling/batch_run.cc scheduling/claims.cc scheduling/dispatcher.cc scheduling/lanes.cc
  scheduling/runner.cc scheduling/solver_pool.cc scheduling/turns.cc
  transport/call.cc transport/price_stream.cc transport/unary_call.cc)
# For memory/meter.cc.
target_link_options(perpetua_serving
  INTERFACE LINKER:--wrap=malloc,--wrap=calloc,--wrap=realloc,--wrap=free)
target_link_libraries(perpetua_serving
  PUBLIC perpetua_api PkgConfig::grpcpp Threads::Threads
  PRIVATE absl::strings PkgConfig::microhttpd OpenSSL::Crypto spdlog::spdlog
          ${GRPC_REFLECTION_LIBRARY} ${PROMETHEUS_CORE_LIBRARY})

if(TARGET absl::log_sink_registry)
  target_link_libraries(perpetua_serving
    PRIVATE absl::log_globals absl::log_initialize absl::log_sink absl::log_sink_registry)
endif()

add_executable(perpetua-server flags.cc main.cc)
target_compile_definitions(perpetua-server PRIVATE PERPETUA_VERSION="${PROJECT_VERSION}")
target_link_libraries(perpetua-server PRIVATE perpetua_serving absl::flags absl::flags_parse)
set_target_properties(perpetua-server PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set_source_files_properties(${cold_sources} flags.cc main.cc PROPERTIES COMPILE_OPTIONS -O1)
