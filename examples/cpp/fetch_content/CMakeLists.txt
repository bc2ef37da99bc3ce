# Builds Perpetua's library as part of this project. Configure with -DPERPETUA_URL=... and, for
# speed, -DCMAKE_BUILD_TYPE=Release.
cmake_minimum_required(VERSION 3.25)
project(price LANGUAGES CXX)

set(PERPETUA_URL "" CACHE STRING "Perpetua's git repository")
set(PERPETUA_TAG main CACHE STRING "The branch, tag or commit to use")
include(FetchContent)
FetchContent_Declare(perpetua GIT_REPOSITORY ${PERPETUA_URL} GIT_TAG ${PERPETUA_TAG})
FetchContent_MakeAvailable(perpetua)

add_executable(price ../price.cc)
target_link_libraries(price PRIVATE perpetua::perpetua)
