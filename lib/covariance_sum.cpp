#include "covariance_sum.h"

#include <algorithm>
#include <stdexcept>

namespace gridless {
namespace {

constexpr Index kTileSnapshots = 256;

// Writes the block Σ_t rows_t columns_tᵀ.
void sum_block(const Lanes* rows, const Lanes* columns, float* out, Index stride) {
  Lanes sums[kLanes] = {};
  const float* factors = reinterpret_cast<const float*>(columns);
  for (Index t = 0; t < kTileSnapshots; ++t, factors += kLanes) {
    GRIDLESS_UNROLL for (int c = 0; c < kLanes; ++c) sums[c] += rows[t] * factors[c];
  }
  GRIDLESS_UNROLL for (int c = 0; c < kLanes; ++c) {
    const Lanes sum = sums[c];
    copy_lanes(&sum, kLanes, out + c * stride);
  }
}

}  // namespace

CovarianceSum::CovarianceSum(Index channels)
    : channels_(channels), registers_((2 * channels + kLanes - 1) / kLanes) {
  if (channels < 1) throw std::invalid_argument("a covariance needs a channel");
  tile_.resize(registers_ * kTileSnapshots);
  tile_sums_.setZero(registers_ * kLanes, registers_ * kLanes);
  sums_.setZero(registers_ * kLanes, registers_ * kLanes);
}

void CovarianceSum::add(const Sample* snapshots, Index count) {
  const Index width = 2 * channels_;
  const float* parts = reinterpret_cast<const float*>(snapshots);
  while (count > 0) {
    const Index taken = std::min(count, kTileSnapshots - held_);
    for (Index v = 0; v < registers_; ++v) {
      Lanes* target = &tile_[v * kTileSnapshots + held_];
      for (Index t = 0; t < taken; ++t) {
        copy_lanes(parts + t * width + v * kLanes, width - v * kLanes, target + t);
      }
    }
    parts += taken * width;
    count -= taken;
    count_ += taken;
    if ((held_ += taken) == kTileSnapshots) add_tile();
  }
}

void CovarianceSum::add_tile() {
  for (Index j = 0; j < registers_; ++j) {
    for (Index i = 0; i <= j; ++i) {
      sum_block(&tile_[i * kTileSnapshots], &tile_[j * kTileSnapshots],
                &tile_sums_(i * kLanes, j * kLanes), tile_sums_.rows());
    }
  }
  const float energy = tile_sums_.trace();
  if (!(1e-22f < energy && energy < 1e30f)) return add_in_double();  // past single's range
  sums_ += tile_sums_.cast<double>();
  held_ = 0;
}

void CovarianceSum::add_in_double() {
  RealMatrix parts(held_, 2 * channels_);
  for (Index j = 0; j < parts.cols(); ++j) {
    const Lanes* source = &tile_[j / kLanes * kTileSnapshots];
    for (Index t = 0; t < held_; ++t) parts(t, j) = source[t][j % kLanes];
    for (Index i = 0; i <= j; ++i) sums_(i, j) += parts.col(i).dot(parts.col(j));
  }
  held_ = 0;
}

Matrix CovarianceSum::take() {
  if (held_) add_in_double();
  const double scale = 1 / std::max<double>(count_, 1);
  Matrix mean(channels_, channels_);
  for (Index j = 0; j < channels_; ++j) {
    for (Index i = 0; i <= j; ++i) {
      const auto block = sums_.block<2, 2>(2 * i, 2 * j);
      mean(i, j) = scale * Complex(block.trace(), i < j ? block(1, 0) - block(0, 1) : 0);
      mean(j, i) = std::conj(mean(i, j));
    }
  }
  sums_.setZero();
  count_ = 0;
  return mean;
}

}  // namespace gridless
