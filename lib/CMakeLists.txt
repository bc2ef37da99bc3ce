# The solver library. It knows nothing of gRPC or Protobuf.

perpetua_find(absl)
perpetua_find(Boost)
perpetua_find(Eigen3 NO_MODULE)
perpetua_find(hwy)
find_package(Threads REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
add_library(perpetua STATIC ${sources})
add_library(perpetua::perpetua ALIAS perpetua)
set_target_properties(perpetua PROPERTIES POSITION_INDEPENDENT_CODE ON)
target_compile_features(perpetua PUBLIC cxx_std_20)
target_compile_options(perpetua PRIVATE -fno-math-errno -fno-semantic-interposition
                                        ${PERPETUA_LIBRARY_SANITIZER_OPTIONS})
target_include_directories(perpetua PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}>
                                           $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(perpetua
  PUBLIC absl::inlined_vector absl::status absl::statusor Threads::Threads
  PRIVATE absl::flat_hash_map absl::hash absl::strings absl::cord absl::synchronization hwy::hwy
          $<BUILD_INTERFACE:Eigen3::Eigen> $<BUILD_INTERFACE:Boost::headers>)

# This check would take the phases' vectors out of registers, which makes the tests twenty times
# slower. Every access to the heap is still checked.
if(PERPETUA_SANITIZER STREQUAL "address")
  set_source_files_properties(perpetua/methods/stepping/phase_factors.cc PROPERTIES COMPILE_OPTIONS
    "-O2;-fno-sanitize-address-use-after-scope")
endif()

# Under the fuzzer's instrumentation, Clang takes a quarter of an hour over these unrolled kernels.
# The address sanitizer checks them in its own build.
if(CMAKE_CXX_FLAGS MATCHES "fuzzer-no-link")
  set_source_files_properties(perpetua/methods/stepping/phase_factors.cc
    perpetua/pricing/evaluation_kernel.cc PROPERTIES COMPILE_OPTIONS
    -fno-sanitize=all)
endif()

# Highway's NEON target includes the crypto extension. It turns that on by a pragma, which GCC leaves
# out of the constructors that it writes itself. The kernels use none of its instructions.
if(CMAKE_SYSTEM_PROCESSOR MATCHES "aarch64" AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  include(CheckCXXSymbolExists)
  check_cxx_symbol_exists(__ARM_FEATURE_CRYPTO "" PERPETUA_HAS_ARM_CRYPTO)
  if(NOT PERPETUA_HAS_ARM_CRYPTO)
    set(kernel_options -march=armv8-a+crypto)
  endif()
endif()

# CMAKE_UNITY_BUILD compiles each folder as one file, which shortens CI's extra builds. Highway's
# kernels include themselves, and so stay apart.
set_target_properties(perpetua PROPERTIES UNITY_BUILD_MODE GROUP)
foreach(source IN LISTS sources)
  file(STRINGS ${source} includes_itself REGEX "^#define HWY_TARGET_INCLUDE")
  if(includes_itself)
    set_property(SOURCE ${source} APPEND PROPERTY COMPILE_OPTIONS ${kernel_options})
  else()
    file(RELATIVE_PATH name ${PROJECT_SOURCE_DIR} ${source})
    cmake_path(GET name PARENT_PATH folder)
    string(MAKE_C_IDENTIFIER ${folder} group)
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
  endif()
endforeach()
