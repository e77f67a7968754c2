#include "streams/mixer.h"

#include <algorithm>
#include <numeric>
#include <stdexcept>

namespace gridless {
namespace {

constexpr int kTileRows = 6;
// Snapshots are sorted by matrix a stretch at a time, short enough to stay in the cache.
constexpr Index kStretch = 96 * kTileRows, kLongestStretch = 8 * kStretch;

// Multiplies a tile's snapshots by one panel, and writes `width` floats from `column` on. `in` and
// `out` go on with the next tile's, which are fetched meanwhile: another core has just made them.
template <int kRegisters>
void mix_tile(const Lanes* panel, Index depth, const float* const* in, float* const* out,
              Index column, Index width) {
  constexpr Index kStep = 2 / kRegisters;  // unrolled as far as the registers allow
  Lanes sums[kTileRows][kRegisters] = {};
  for (int r = 0; r < kTileRows; ++r) __builtin_prefetch(out[kTileRows + r] + column, 1);
  for (Index line = 0; line < depth; line += kCacheLine) {
    GRIDLESS_UNROLL for (int r = 0; r < kTileRows; ++r)
        __builtin_prefetch(in[kTileRows + r] + line);
    for (Index k = line, end = std::min(depth, line + kCacheLine); k < end; k += kStep) {
      GRIDLESS_UNROLL for (Index part = k; part < k + kStep; ++part) {
        GRIDLESS_UNROLL for (int r = 0; r < kTileRows; ++r) {
          GRIDLESS_UNROLL for (int v = 0; v < kRegisters; ++v) {
            sums[r][v] += panel[part * kRegisters + v] * in[r][part];
          }
        }
      }
    }
  }
  GRIDLESS_UNROLL for (int r = 0; r < kTileRows; ++r) {
    GRIDLESS_UNROLL for (int v = 0; v < kRegisters; ++v) {
      const Lanes sum = sums[r][v];
      copy_lanes(&sum, width - v * kLanes, out[r] + column + v * kLanes);
    }
  }
}

}  // namespace

// A complex product is a real one of twice the size: Re x takes w, and Im x takes j w.
Mixer::Mixer(const Sample* matrices, Index count, Index outputs, Index inputs, Index dwell)
    : count_(count),
      outputs_(outputs),
      inputs_(inputs),
      dwell_(count == 1 ? kLongestStretch * 8 : dwell),  // one matrix is one long dwell
      registers_((2 * outputs + kLanes - 1) / kLanes),
      panels_(count * registers_ * 2 * inputs) {
  if (count < 1 || dwell < 1) throw std::invalid_argument("a mixer needs a matrix and a dwell");
  for (Index p = 0; p < count; ++p) {
    for (Index m = 0; m < outputs; ++m) {
      const Index index = 2 * m / kLanes, lane = 2 * m % kLanes, first = index - index % 2;
      const Index step = std::min<Index>(registers_ - first, 2);
      for (Index n = 0; n < inputs; ++n) {
        const Sample weight = *matrices++;
        Lanes* entry = &panels_[(p * registers_ + first) * 2 * inputs + 2 * n * step + index % 2];
        entry[0][lane] = entry[step][lane + 1] = weight.real();
        entry[0][lane + 1] = weight.imag();
        entry[step][lane] = -weight.imag();
      }
    }
  }
}

void Mixer::apply(const Sample* in, Index count, Index position, Sample* out) const {
  const Index period = count_ * dwell_;
  const Index stretch =
      period > kLongestStretch
          ? kLongestStretch
          : std::max(kStretch / (kTileRows * period), Index{1}) * kTileRows * period;
  std::vector<Index> rows;
  for (Index first = 0; first < count; first += stretch) {
    const Index last = std::min(count, first + stretch);
    const Index phase = (position % period + first) % period, start = first - phase % dwell_;
    for (Index turn = 0; turn < count_ && start + turn * dwell_ < last; ++turn) {
      rows.clear();
      for (Index held = start + turn * dwell_; held < last; held += period) {
        const Index from = std::max(held, first), run = std::min(held + dwell_, last) - from;
        rows.resize(rows.size() + run);
        std::iota(rows.end() - run, rows.end(), from);
      }
      multiply((phase / dwell_ + turn) % count_, in, rows, out);
    }
  }
}

void Mixer::multiply(Index matrix, const Sample* in, const std::vector<Index>& rows,
                     Sample* out) const {
  const Index depth = 2 * inputs_, last = static_cast<Index>(rows.size()) - 1;
  for (Index first = 0; first <= last; first += kTileRows) {
    const float* sources[2 * kTileRows];
    float* targets[2 * kTileRows];
    for (int r = 0; r < 2 * kTileRows; ++r) {  // a short tile repeats its last snapshot
      const Index row = rows[std::min(first + r, last)];
      sources[r] = reinterpret_cast<const float*>(in + row * inputs_);
      targets[r] = reinterpret_cast<float*>(out + row * outputs_);
    }
    for (Index v = 0; v < registers_; v += 2) {
      const Lanes* panel = panels_.data() + (matrix * registers_ + v) * depth;
      const Index column = v * kLanes, width = 2 * outputs_ - column;
      width > kLanes ? mix_tile<2>(panel, depth, sources, targets, column, width)
                     : mix_tile<1>(panel, depth, sources, targets, column, width);
    }
  }
}

}  // namespace gridless
