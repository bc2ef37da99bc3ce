# Starts real servers. Linking it also builds the server.
add_library(server_process STATIC server_process.cc)
target_include_directories(server_process PUBLIC ${PROJECT_SOURCE_DIR})
target_compile_definitions(server_process
                           PRIVATE PERPETUA_SERVER_PATH="$<TARGET_FILE:perpetua-server>")
target_compile_options(server_process PRIVATE -O0)
add_dependencies(server_process perpetua-server)

# Calls them.
add_library(server_connection STATIC connection.cc)
target_link_libraries(server_connection PUBLIC server_process perpetua_api
                                        PRIVATE PkgConfig::grpcpp)
target_compile_options(server_connection PRIVATE -O1)

perpetua_add_test(reference_test.cc server_connection)
target_compile_definitions(server_reference_test
                           PRIVATE PERPETUA_REFERENCE_FOLDER="${PROJECT_SOURCE_DIR}/tests/reference")
