# The numeric core. Eigen picks its instructions at compile time, so on x86-64 the core may be
# built twice, and gridless.core picks one at run time.
find_package(Eigen3 REQUIRED NO_MODULE)
find_package(Threads REQUIRED)
include(CheckCXXCompilerFlag)
check_cxx_compiler_flag(-fcx-limited-range GRIDLESS_HAS_LIMITED_RANGE)

file(GLOB core_sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} */*.cpp)

set(GRIDLESS_CORE_TARGETS _core)
if(GRIDLESS_AVX2 AND CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  list(APPEND GRIDLESS_CORE_TARGETS _core_avx2)
  if(NOT GRIDLESS_PORTABLE)
    list(REMOVE_ITEM GRIDLESS_CORE_TARGETS _core)
  endif()
endif()
set(GRIDLESS_CORE_TARGETS ${GRIDLESS_CORE_TARGETS} PARENT_SCOPE)

# Each translation unit instantiates Eigen's kernels anew, so there are only two.
set(search_sources ${core_sources})
list(FILTER search_sources INCLUDE REGEX "^(search|gains|nuisances|engine)/")
set_source_files_properties(${core_sources} PROPERTIES UNITY_GROUP rest)
set_source_files_properties(${search_sources} PROPERTIES UNITY_GROUP search)

foreach(target IN LISTS GRIDLESS_CORE_TARGETS)
  pybind11_add_module(${target} NO_EXTRAS ${core_sources})
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
  target_compile_features(${target} PRIVATE cxx_std_17)
  target_compile_definitions(${target} PRIVATE GRIDLESS_MODULE=${target})
  target_include_directories(${target} PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
  target_link_libraries(${target} PRIVATE Eigen3::Eigen Threads::Threads)
  target_compile_options(${target} PRIVATE $<$<NOT:$<CONFIG:Debug>>:-O2> -Wall -Wextra -Wshadow)
  if(GRIDLESS_HAS_LIMITED_RANGE)
    # Plain complex products, without the library call that recovers infinities.
    target_compile_options(${target} PRIVATE -fcx-limited-range)
  endif()
  if(GRIDLESS_WERROR)
    target_compile_options(${target} PRIVATE -Werror)
  endif()
  if(GRIDLESS_SANITIZE)
    # Checks of each pointer are slow to compile, and a bad one trips the address sanitizer.
    target_compile_options(${target} PRIVATE -O1 -g1 -UNDEBUG -fsanitize=address,undefined
                                             -fno-sanitize=null,alignment,object-size,pointer-overflow,vptr
                                             -fno-sanitize-recover=all)
    target_link_options(${target} PRIVATE -fsanitize=address,undefined)
  endif()
endforeach()
if(TARGET _core_avx2)
  target_compile_options(_core_avx2 PRIVATE -mavx2 -mfma -ffp-contract=fast)
endif()
