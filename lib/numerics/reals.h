// A register of double-precision values.
#pragma once

#include <cstring>

#include "numerics/types.h"

namespace gridless {

#ifdef __AVX__
constexpr Index kReals = 4;
#else
constexpr Index kReals = 2;
#endif
using Reals = double __attribute__((vector_size(kReals * sizeof(double))));

inline Reals load(const void* source) {
  Reals reals;
  std::memcpy(&reals, source, sizeof reals);
  return reals;
}

inline void store(Reals reals, void* target) { std::memcpy(target, &reals, sizeof reals); }

inline double total(Reals reals) {
  double sum = 0;
  GRIDLESS_UNROLL for (int i = 0; i < kReals; ++i) sum += reals[i];
  return sum;
}

// The least multiple of `step` that holds `count`.
constexpr Index padded(Index count, Index step = kReals) {
  return (count + step - 1) / step * step;
}

// cos(m θ) and sin(m θ) for a register of consecutive modes m, stepped by recurrence.
class Harmonics {
 public:
  // The first mode is 0 or, with `half`, one half.
  Harmonics(double angle, bool half) {
    const Complex turn = std::polar(1.0, angle);
    Complex harmonic = half ? std::polar(1.0, angle / 2) : 1.0;
    double parts[3][kReals];
    GRIDLESS_UNROLL for (int i = 0; i < kReals; ++i, harmonic *= turn, stride_ *= turn) {
      parts[0][i] = half ? i + 0.5 : i;
      parts[1][i] = harmonic.real();
      parts[2][i] = harmonic.imag();
    }
    modes = load(parts[0]);
    cos = load(parts[1]);
    sin = load(parts[2]);
  }

  void advance() {
    const Reals next = cos * stride_.real() - sin * stride_.imag();
    sin = sin * stride_.real() + cos * stride_.imag();
    cos = next;
    modes += double{kReals};
  }

  Reals modes, cos, sin;

 private:
  Complex stride_ = 1;
};

}  // namespace gridless
