// One path in a richer model beats several coherent ones in the poorer.
#pragma once

#include "search/path_finder.h"

namespace gridless {

// The finding with a carrier offset across the sweep, where that fits clearly better than none.
Finding with_carrier_offset(const Finding& still, const Options& options);

// Whether paths from above the plane explain what these need more paths for, or cannot explain.
bool is_elevated(const Finding& finding, const Options& options);

}  // namespace gridless
