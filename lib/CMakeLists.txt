# The numeric core. Eigen picks its instructions at compile time, so on x86-64 the core is built
# twice and gridless.solvers.core picks one at run time.
find_package(Eigen3 REQUIRED NO_MODULE)
include(CheckCXXCompilerFlag)
check_cxx_compiler_flag(-fcx-limited-range GRIDLESS_HAS_LIMITED_RANGE)

set(core_sources
    atom_solver.cpp
    beams.cpp
    bind_decoupled_anm.cpp
    bind_search.cpp
    bind_streams.cpp
    bindings.cpp
    convex_start.cpp
    covariance_sum.cpp
    decoupled_anm.cpp
    dictionary.cpp
    directions.cpp
    dynamic_anm.cpp
    fit_table.cpp
    hermitian.cpp
    kernels.cpp
    likelihood.cpp
    lrscr.cpp
    mixer.cpp
    model_error.cpp
    newton.cpp
    observation.cpp
    path_finder.cpp
    positive_solver.cpp
    report.cpp
    restarts.cpp
    ridge_fit.cpp
    search.cpp
    significance.cpp
    trig_polynomial.cpp
    twins.cpp)

set(GRIDLESS_CORE_TARGETS _core)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT GRIDLESS_SANITIZE)
  list(APPEND GRIDLESS_CORE_TARGETS _core_avx2)
endif()
set(GRIDLESS_CORE_TARGETS ${GRIDLESS_CORE_TARGETS} PARENT_SCOPE)

foreach(target IN LISTS GRIDLESS_CORE_TARGETS)
  pybind11_add_module(${target} NO_EXTRAS ${core_sources})
  # One translation unit instantiates Eigen's kernels once, which more than halves the build.
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  target_compile_features(${target} PRIVATE cxx_std_17)
  target_compile_definitions(${target} PRIVATE GRIDLESS_MODULE=${target})
  target_link_libraries(${target} PRIVATE Eigen3::Eigen)
  target_compile_options(${target} PRIVATE -O2 -Wall -Wextra -Wshadow)
  if(GRIDLESS_HAS_LIMITED_RANGE)
    # Plain complex products, without the library call that recovers infinities.
    target_compile_options(${target} PRIVATE -fcx-limited-range)
  endif()
  if(GRIDLESS_WERROR)
    target_compile_options(${target} PRIVATE -Werror)
  endif()
  if(GRIDLESS_SANITIZE)
    target_compile_options(${target} PRIVATE -O1 -g1 -UNDEBUG -fsanitize=address,undefined
                                             -fno-sanitize-recover=all)
    target_link_options(${target} PRIVATE -fsanitize=address,undefined)
  endif()
endforeach()
if(TARGET _core_avx2)
  target_compile_options(_core_avx2 PRIVATE -mavx2 -mfma -ffp-contract=fast)
endif()
