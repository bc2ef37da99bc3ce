# What `cmake --install` and the Debian package hold.

include(CMakePackageConfigHelpers)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/perpetua)
install(TARGETS perpetua EXPORT perpetuaTargets)
install(EXPORT perpetuaTargets NAMESPACE perpetua:: DESTINATION ${package_dir})
write_basic_package_version_file(perpetuaConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES cmake/perpetuaConfig.cmake ${PROJECT_BINARY_DIR}/perpetuaConfigVersion.cmake
        DESTINATION ${package_dir})

# These headers are the library's interface. The others may change in any release.
file(STRINGS cmake/installed_headers.txt headers)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS cmake/installed_headers.txt)
foreach(header IN LISTS headers)
  cmake_path(GET header PARENT_PATH folder)
  install(FILES lib/perpetua/${header} DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/perpetua/${folder})
endforeach()

if(NOT PERPETUA_BUILD_PROGRAMS)
  return()
endif()

install(TARGETS perpetua-client perpetua-server)
install(DIRECTORY proto/ DESTINATION ${CMAKE_INSTALL_DATADIR}/perpetua/proto
        FILES_MATCHING PATTERN "*.proto")

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The Perpetua project")
set(CPACK_PACKAGE_DESCRIPTION "A gRPC server, its command-line client, and the C++ library.")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION math)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
# Only programs that link the library need these.
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "libabsl-dev, libhwy-dev")
include(CPack)
