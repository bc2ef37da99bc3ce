# What the tests and the benchmarks of the server share.
include_guard(GLOBAL)

# Starts real servers. Linking it also builds the server.
add_library(server_process STATIC ${CMAKE_CURRENT_LIST_DIR}/certificates.cc
                                  ${CMAKE_CURRENT_LIST_DIR}/server_process.cc)
target_include_directories(server_process PUBLIC ${PROJECT_SOURCE_DIR})
target_compile_definitions(server_process
                           PRIVATE PERPETUA_SERVER_PATH="$<TARGET_FILE:perpetua-server>")
target_compile_options(server_process PRIVATE -O0)
add_dependencies(server_process perpetua-server)

# Builds requests.
add_library(server_messages STATIC ${CMAKE_CURRENT_LIST_DIR}/messages.cc)
target_link_libraries(server_messages PUBLIC perpetua_api)
target_compile_options(server_messages PRIVATE -O0)

# Sends them.
add_library(server_connection STATIC ${CMAKE_CURRENT_LIST_DIR}/connection.cc)
target_link_libraries(server_connection PUBLIC server_messages server_process
                                        PRIVATE PkgConfig::grpcpp)
target_compile_options(server_connection PRIVATE -O1)
