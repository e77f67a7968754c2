// Separate streams into snapshots.
#pragma once

#include <vector>

#include "streams/lanes.h"

namespace gridless {

// Writes `count` snapshots from a stream for each channel.
void interleave(const std::vector<const Sample*>& streams, Index count, Sample* out);

}  // namespace gridless
