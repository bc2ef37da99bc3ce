# The messages, named as in "perpetua/v1/pricing.pb.h". No gRPC stubs are generated: the programs
# handle calls as bytes, which keeps gRPC's headers out of all but a few files.

# Only Protobuf's own package, which Debian's lacks, knows that later versions need Abseil.
find_package(Protobuf CONFIG QUIET)
if(NOT Protobuf_FOUND)
  perpetua_find(Protobuf MODULE)
endif()
perpetua_check_version(Protobuf ${Protobuf_VERSION})
get_target_property(well_known_protos protobuf::libprotobuf INTERFACE_INCLUDE_DIRECTORIES)

set(protos
    google/rpc/error_details google/rpc/status grpc/health/v1/health
    perpetua/v1/analytics perpetua/v1/model perpetua/v1/pricing)
foreach(proto IN LISTS protos)
  list(APPEND definitions ${CMAKE_CURRENT_SOURCE_DIR}/${proto}.proto)
  list(APPEND generated ${CMAKE_CURRENT_BINARY_DIR}/${proto}.pb.cc
                        ${CMAKE_CURRENT_BINARY_DIR}/${proto}.pb.h)
endforeach()

add_custom_command(
  OUTPUT ${generated}
  COMMAND protobuf::protoc -I ${CMAKE_CURRENT_SOURCE_DIR} -I ${well_known_protos}
          --cpp_out ${CMAKE_CURRENT_BINARY_DIR} ${definitions}
  DEPENDS ${definitions}
  COMMENT "Generating the messages"
  VERBATIM)

add_library(perpetua_proto STATIC ${generated})
set_target_properties(perpetua_proto PROPERTIES POSITION_INDEPENDENT_CODE ON)
target_compile_options(perpetua_proto PRIVATE -fno-semantic-interposition)
target_include_directories(perpetua_proto SYSTEM PUBLIC ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(perpetua_proto PUBLIC protobuf::libprotobuf)
# These messages are off the hot path, and compile faster so.
set_source_files_properties(
  ${CMAKE_CURRENT_BINARY_DIR}/google/rpc/error_details.pb.cc
  ${CMAKE_CURRENT_BINARY_DIR}/google/rpc/status.pb.cc
  ${CMAKE_CURRENT_BINARY_DIR}/grpc/health/v1/health.pb.cc
  ${CMAKE_CURRENT_BINARY_DIR}/perpetua/v1/analytics.pb.cc
  PROPERTIES COMPILE_OPTIONS -O1)
