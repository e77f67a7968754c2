#include "streams/interleave.h"

#include <algorithm>
#include <cstdint>
#include <cstring>

namespace gridless {

namespace {

using Pair = std::uint64_t __attribute__((vector_size(2 * sizeof(Sample))));

// Two snapshots of two channels.
void transpose(const Sample* left, const Sample* right, Sample* out, Index channels) {
  Pair a, b;
  std::memcpy(&a, left, sizeof a);
  std::memcpy(&b, right, sizeof b);
  const Pair earlier{a[0], b[0]}, later{a[1], b[1]};
  std::memcpy(static_cast<void*>(out), &earlier, sizeof earlier);
  std::memcpy(static_cast<void*>(out + channels), &later, sizeof later);
}

}  // namespace

void interleave(const std::vector<const Sample*>& streams, Index count, Sample* out) {
  constexpr Index kRun = 32;  // snapshots, so that the result stays in the cache
  const auto channels = static_cast<Index>(streams.size());
  for (Index first = 0; first < count; first += kRun) {
    Index c = 0;
    for (; first + kRun <= count && c + 2 <= channels; c += 2) {
      const Sample *left = streams[c] + first, *right = streams[c + 1] + first;
      Sample* target = out + first * channels + c;
      GRIDLESS_UNROLL for (Index t = 0; t < kRun; t += 2) {
        transpose(left + t, right + t, target + t * channels, channels);
      }
    }
    for (; c < channels; ++c) {
      for (Index t = first; t < std::min(count, first + kRun); ++t)
        out[t * channels + c] = streams[c][t];
    }
  }
}

}  // namespace gridless
