find_package(absl REQUIRED)
find_package(civetweb REQUIRED)
find_package(OpenSSL REQUIRED)
find_package(PkgConfig REQUIRED)
find_package(spdlog REQUIRED)
find_package(Threads REQUIRED)
# The CMake packages of these two also ask for programs and libraries that are not used here.
pkg_check_modules(grpcpp REQUIRED IMPORTED_TARGET GLOBAL grpc++)
find_library(GRPC_REFLECTION_LIBRARY grpc++_reflection REQUIRED)
find_library(PROMETHEUS_CORE_LIBRARY prometheus-cpp-core REQUIRED)

# Everything but main(). Only the files in transport/ include gRPC.
set(cold_sources address.cc admin.cc container_limits.cc log.cc memory/budget.cc metrics.cc
                 transport/health.cc transport/server.cc transport/service.cc
                 transport/tls.cc transport/warden.cc)
add_library(perpetua_serving STATIC ${cold_sources} memory/meter.cc
  scheduling/batch_run.cc scheduling/claims.cc scheduling/dispatcher.cc scheduling/lanes.cc
  scheduling/runner.cc scheduling/solver_pool.cc scheduling/turns.cc
  transport/call.cc transport/price_stream.cc transport/unary_call.cc)
# For memory/meter.cc.
target_link_options(perpetua_serving
  INTERFACE LINKER:--wrap=malloc,--wrap=calloc,--wrap=realloc,--wrap=free)
target_link_libraries(perpetua_serving
  PUBLIC perpetua_api PkgConfig::grpcpp Threads::Threads
  PRIVATE absl::strings civetweb::civetweb OpenSSL::Crypto spdlog::spdlog
          ${GRPC_REFLECTION_LIBRARY} ${PROMETHEUS_CORE_LIBRARY})

add_executable(perpetua-server flags.cc main.cc)
target_compile_definitions(perpetua-server PRIVATE PERPETUA_VERSION="${PROJECT_VERSION}")
target_link_libraries(perpetua-server PRIVATE perpetua_serving absl::flags absl::flags_parse)
set_target_properties(perpetua-server PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set_source_files_properties(${cold_sources} flags.cc main.cc PROPERTIES COMPILE_OPTIONS -O1)
