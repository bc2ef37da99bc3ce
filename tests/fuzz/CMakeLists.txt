# The checks and the mutator, which any compiler builds.
add_library(fuzz_support STATIC check.cc inputs.cc mutate.cc)
target_link_libraries(fuzz_support PUBLIC server_messages)
target_compile_options(fuzz_support PRIVATE -O0)

perpetua_add_test(replay_test.cc fuzz_support)

# scripts/fuzz builds this with Clang. Elsewhere it is only compiled, so that it stays in step.
if(CMAKE_CXX_FLAGS MATCHES "fuzzer-no-link")
  add_executable(perpetua-fuzzer fuzzer.cc)
  target_link_options(perpetua-fuzzer PRIVATE -fsanitize=fuzzer)
else()
  add_library(perpetua-fuzzer OBJECT fuzzer.cc)
endif()
target_link_libraries(perpetua-fuzzer PRIVATE fuzz_support)
target_compile_options(perpetua-fuzzer PRIVATE -O0)
