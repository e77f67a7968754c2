// The radios' own filters: a ripple or droop across the band that every path shares.
//
// Left alone, it gives each path false echoes from the same direction, a sample or two early and
// late. One smooth response H(f) and fewer paths are the simpler account of those.
#pragma once

#include "gains/free_gains.h"

namespace gridless {

// The finding under a passband, if a slight one leaves fewer paths.
Finding with_passband(const Finding& flat, const Options& options);

}  // namespace gridless
