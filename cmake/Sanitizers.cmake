# Sanitized builds of the library and its tests.

set(PERPETUA_SANITIZER "" CACHE STRING "address (with undefined behaviour), thread, or empty")

if(PERPETUA_SANITIZER STREQUAL "address")
  # Only the library is instrumented, so ccache has the tests from the plain build. The checks on
  # every use of a pointer are slow to compile and to run, and the address sanitizer has its own.
  set(PERPETUA_LIBRARY_SANITIZER_OPTIONS -fsanitize=address,undefined -fno-sanitize-recover=all
      -fno-sanitize=null,alignment,pointer-overflow,object-size,vptr
      -D_GLIBCXX_ASSERTIONS -O1 -g1 -Wno-error)
  add_link_options(-fsanitize=address,undefined)
elseif(PERPETUA_SANITIZER STREQUAL "thread")
  # Code that is not instrumented hides its atomics, which then look like races.
  add_compile_options(-fsanitize=thread -O0 -g1 -Wno-error)
  add_link_options(-fsanitize=thread)
elseif(PERPETUA_SANITIZER)
  message(FATAL_ERROR "PERPETUA_SANITIZER is ${PERPETUA_SANITIZER}; it must be address or thread")
endif()
