# The checks and the mutator, which any compiler builds.
add_library(fuzz_support STATIC check.cc inputs.cc mutate.cc)
target_link_libraries(fuzz_support PUBLIC server_messages)
target_compile_options(fuzz_support PRIVATE -O0)

perpetua_add_test(replay_test.cc fuzz_support)

# scripts/fuzz builds these with Clang. Elsewhere they are only compiled, so that they stay in step.
function(perpetua_add_fuzzer name source library)
  if(CMAKE_CXX_FLAGS MATCHES "fuzzer-no-link")
    add_executable(${name} ${source})
    target_link_options(${name} PRIVATE -fsanitize=fuzzer)
  else()
    add_library(${name} OBJECT ${source})
  endif()
  target_link_libraries(${name} PRIVATE ${library})
  target_compile_options(${name} PRIVATE -O0)
endfunction()

perpetua_add_fuzzer(fuzz-rpcs fuzzer.cc fuzz_support)
perpetua_add_fuzzer(fuzz-files file_fuzzer.cc perpetua_commands)
