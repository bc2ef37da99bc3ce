find_package(absl REQUIRED)
find_package(CLI11 REQUIRED)

# A book's rows pass through these. The rest runs once a command, and compiles far faster without
# optimisation.
set(hot_sources book/book.cc book/csv.cc book/date.cc book/number.cc book/pricer.cc book/reader.cc
                text.cc)
set(cold_sources book/heading.cc book/layout.cc book/progress.cc boundary_chart.cc call.cc canvas.cc
                 chart.cc describe.cc dividends_file.cc local_backend.cc main.cc messages.cc plot.cc
                 price.cc remote_backend.cc request_flags.cc routed_call.cc text_input.cc)
set_source_files_properties(${cold_sources} PROPERTIES COMPILE_OPTIONS -O0)

add_executable(perpetua-client ${hot_sources} ${cold_sources})
set_target_properties(perpetua-client PROPERTIES OUTPUT_NAME perpetua
                      RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set_source_files_properties(main.cc PROPERTIES
                            COMPILE_DEFINITIONS PERPETUA_VERSION="${PROJECT_VERSION}")
target_link_libraries(perpetua-client PRIVATE perpetua_api absl::str_format absl::strings absl::time
                                              absl::synchronization CLI11::CLI11 PkgConfig::grpcpp)
