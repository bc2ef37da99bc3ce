include(helpers.cmake)

perpetua_add_test(calls_test.cc server_connection)
perpetua_add_test(keys_test.cc server_connection)
perpetua_add_test(load_test.cc server_connection)
perpetua_add_test(memory_test.cc server_connection)
perpetua_add_test(operations_test.cc server_connection perpetua_serving)
perpetua_add_test(quotes_test.cc server_connection)
perpetua_add_test(reference_test.cc server_connection)
perpetua_add_test(scheduling_test.cc server_connection)
perpetua_add_test(turns_test.cc server_process perpetua_serving)

add_subdirectory(../fuzz ${CMAKE_CURRENT_BINARY_DIR}/../fuzz)
