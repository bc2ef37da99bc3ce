# perpetua-rpc-bench measures real server processes on loopback.

include(${PROJECT_SOURCE_DIR}/tests/server/helpers.cmake)

add_executable(perpetua-echo-server echo_server.cc)
target_link_libraries(perpetua-echo-server PRIVATE PkgConfig::grpcpp)

add_executable(perpetua-rpc-bench rpc_bench.cc)
add_dependencies(perpetua-rpc-bench perpetua-echo-server)
target_compile_definitions(perpetua-rpc-bench
                           PRIVATE PERPETUA_ECHO_PATH="$<TARGET_FILE:perpetua-echo-server>")
target_compile_options(perpetua-rpc-bench PRIVATE -O1)
target_link_libraries(perpetua-rpc-bench PRIVATE bench_harness server_connection)
set_target_properties(perpetua-rpc-bench
                      PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
