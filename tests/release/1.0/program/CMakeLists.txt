cmake_minimum_required(VERSION 3.25)
project(price LANGUAGES CXX)

find_package(perpetua 1.0 REQUIRED)

add_executable(price by_position.cc)
target_compile_options(price PRIVATE -Wall -Wextra -Werror)
target_link_libraries(price PRIVATE perpetua::perpetua)
