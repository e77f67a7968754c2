// A register of single-precision values, for the kernels that run at the stream's rate.
#pragma once

#include <complex>
#include <cstring>

#include "types.h"

namespace gridless {

using Sample = std::complex<float>;

#ifdef __AVX__
constexpr Index kLanes = 8;
#else
constexpr Index kLanes = 4;
#endif
using Lanes = float __attribute__((vector_size(kLanes * sizeof(float))));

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
