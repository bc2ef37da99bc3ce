# Defines the target perpetua::perpetua, for find_package(perpetua).

include(CMakeFindDependencyMacro)
find_dependency(absl)
find_dependency(hwy)
find_dependency(Threads)

include(${CMAKE_CURRENT_LIST_DIR}/perpetuaTargets.cmake)
