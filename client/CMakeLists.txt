perpetua_find(absl)
perpetua_find(CLI11)
find_package(Iconv REQUIRED)
perpetua_find_module(re2 re2)

# A book's rows pass through these. The rest runs once a command, and compiles far faster without
# optimisation.
set(hot_sources book/book.cc book/cells.cc book/clues.cc book/csv.cc book/date.cc book/number.cc
                book/pricer.cc book/reader.cc book/row.cc book/symbol.cc text.cc workers.cc)
file(GLOB_RECURSE cold_sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.cc)
list(REMOVE_ITEM cold_sources ${hot_sources})
set_source_files_properties(${cold_sources} PROPERTIES COMPILE_OPTIONS -O0)

list(REMOVE_ITEM cold_sources main.cc)
add_library(perpetua_commands STATIC ${hot_sources} ${cold_sources})
target_link_libraries(perpetua_commands
  PUBLIC perpetua_api absl::strings absl::time
  PRIVATE absl::str_format absl::synchronization Iconv::Iconv PkgConfig::grpcpp PkgConfig::re2)

add_executable(perpetua-client main.cc)
set_target_properties(perpetua-client PROPERTIES OUTPUT_NAME perpetua
                      RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
target_compile_definitions(perpetua-client PRIVATE PERPETUA_VERSION="${PROJECT_VERSION}")
target_link_libraries(perpetua-client PRIVATE perpetua_commands CLI11::CLI11)
