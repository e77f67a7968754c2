// The products of every pair of channels, in each bin of some spectra.
#pragma once

#include <complex>

#include "numerics/types.h"

namespace gridless {

constexpr Index kBinsAtOnce = 8;

// Adds Σ X Xᴴ over the frames of `values` (frames, channels, bins) to `sums` (bins, channels,
// channels). `bins` is a multiple of kBinsAtOnce.
template <class Real>
void add_cross_products(const std::complex<Real>* values, Index frames, Index channels, Index bins,
                        Complex* sums) {
  using Sums = Eigen::Array<Real, kBinsAtOnce, 1>;
  // A copy with its parts split apart vectorises, and has no stride that is a power of two.
  Eigen::Array<Real, kBinsAtOnce, Eigen::Dynamic> re(kBinsAtOnce, frames * channels),
      im(kBinsAtOnce, frames * channels);
  for (Index first = 0; first < bins; first += kBinsAtOnce) {
    for (Index row = 0; row < frames * channels; ++row) {
      for (Index bin = 0; bin < kBinsAtOnce; ++bin) {
        re(bin, row) = values[row * bins + first + bin].real();
        im(bin, row) = values[row * bins + first + bin].imag();
      }
    }
    for (Index i = 0; i < channels; ++i) {
      for (Index j = 0; j <= i; ++j) {
        Sums real = Sums::Zero(), imag = Sums::Zero();
        for (Index row = 0; row < frames * channels; row += channels) {
          real += re.col(row + i) * re.col(row + j) + im.col(row + i) * im.col(row + j);
          imag += im.col(row + i) * re.col(row + j) - re.col(row + i) * im.col(row + j);
        }
        for (Index bin = 0; bin < kBinsAtOnce; ++bin) {
          Complex* matrix = sums + (first + bin) * channels * channels;
          matrix[i * channels + j] += Complex(real(bin), i == j ? 0 : imag(bin));
          if (i != j) matrix[j * channels + i] += Complex(real(bin), -imag(bin));
        }
      }
    }
  }
}

}  // namespace gridless
