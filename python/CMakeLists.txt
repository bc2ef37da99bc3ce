# The package `perpetua`, in python/ of the build folder. It needs Protobuf, and not gRPC.

perpetua_find(absl)
find_package(Python 3.9 REQUIRED COMPONENTS Interpreter Development.Module)
perpetua_find(pybind11 CONFIG)

set(package ${PROJECT_BINARY_DIR}/python/perpetua)
Python_add_library(perpetua_python MODULE WITH_SOABI
  native/errors.cc native/messages.cc native/module.cc native/tables.cc
  ../client/routed_call.cc ../client/text.cc ../client/workers.cc)
set_target_properties(perpetua_python PROPERTIES OUTPUT_NAME _native CXX_VISIBILITY_PRESET hidden
                      LIBRARY_OUTPUT_DIRECTORY ${package})
target_compile_definitions(perpetua_python PRIVATE PERPETUA_VERSION="${PROJECT_VERSION}")
target_link_libraries(perpetua_python PRIVATE perpetua_api pybind11::headers absl::strings)
if(CMAKE_SYSTEM_NAME STREQUAL "Linux")
  target_link_options(perpetua_python PRIVATE LINKER:--exclude-libs,ALL)
endif()

file(GLOB modules CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/perpetua
     perpetua/*.py perpetua/*.pyi perpetua/py.typed)
foreach(module IN LISTS modules)
  configure_file(perpetua/${module} ${package}/${module} COPYONLY)
endforeach()
