// A register of single-precision values, for the kernels that run at the stream's rate.
#pragma once

#include <complex>
#include <cstdint>
#include <cstring>

#include "numerics/types.h"

namespace gridless {

using Sample = std::complex<float>;

#ifdef __AVX__
constexpr Index kLanes = 8;
#else
constexpr Index kLanes = 4;
#endif
constexpr Index kCacheLine = 16;  // floats
using Lanes = float __attribute__((vector_size(kLanes * sizeof(float))));

#ifdef __AVX__
inline Lanes parts_swapped(Lanes v) {
  return Lanes{v[1], v[0], v[3], v[2], v[5], v[4], v[7], v[6]};
}
#else
inline Lanes parts_swapped(Lanes v) { return Lanes{v[1], v[0], v[3], v[2]}; }
#endif

// A register with the same sample in every place.
inline Lanes repeated(const Sample* sample) {
  using Words = std::uint64_t __attribute__((vector_size(sizeof(Lanes))));
  std::uint64_t word;
  std::memcpy(&word, sample, sizeof word);
  return reinterpret_cast<Lanes>(Words{} | word);
}

// Copies up to a register's worth of floats, which is one move for a whole register.
inline void copy_lanes(const void* source, Index count, void* target) {
  if (count >= kLanes) {
    std::memcpy(target, source, sizeof(Lanes));
    return;
  }
  for (Index at = 0; at < count * Index{sizeof(float)}; at += sizeof(Sample)) {
    std::memcpy(static_cast<char*>(target) + at, static_cast<const char*>(source) + at,
                sizeof(Sample));
  }
}

}  // namespace gridless
