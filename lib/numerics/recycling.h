// Storage for Eigen's matrices that each thread keeps and hands out again.
//
// A search makes hundreds of small matrices, and malloc would take a fifth of its time.
#pragma once

#include <Eigen/Core>
#include <cstddef>

namespace gridless {

void* take_storage(std::size_t bytes);
void* resize_storage(void* storage, std::size_t bytes, std::size_t old_bytes);

// Any thread may give storage back.
void give_back_storage(void* storage);

}  // namespace gridless

// Eigen has no public hook for its allocations. These templates are those of the 3.4 releases; with
// another, matrices keep Eigen's own allocator.
#if EIGEN_VERSION_AT_LEAST(3, 4, 0) && !EIGEN_VERSION_AT_LEAST(3, 4, 90)
namespace Eigen::internal {

template <>
inline void* conditional_aligned_malloc<true>(std::size_t size) {
  return gridless::take_storage(size);
}

template <>
inline void* conditional_aligned_realloc<true>(void* ptr, std::size_t size, std::size_t old_size) {
  return gridless::resize_storage(ptr, size, old_size);
}

template <>
inline void conditional_aligned_free<true>(void* ptr) {
  if (ptr) gridless::give_back_storage(ptr);
}

}  // namespace Eigen::internal
#endif
