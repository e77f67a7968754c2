#include "streams/interleave.h"

#include <algorithm>
#include <cstring>

namespace gridless {

void interleave(const std::vector<const Sample*>& streams, Index count, Sample* out) {
  const auto channels = static_cast<Index>(streams.size());
  const Index step = std::max<Index>(1024 / (channels + 1), 16);  // keeps the result in the cache
  for (Index first = 0; first < count; first += step) {
    const Index last = std::min(count, first + step);
    for (Index c = 0; c < channels; ++c) {
      const Sample* stream = streams[c];
      GRIDLESS_UNROLL for (Index t = first; t < last; ++t) {
        std::memcpy(out + t * channels + c, stream + t, sizeof(Sample));
      }
    }
  }
}

}  // namespace gridless
