// Choosing between directions that the array sees alike: mirror images and grating lobes.
#pragma once

#include <optional>
#include <utility>

#include "search/observation.h"

namespace gridless {

// The fit with each path at the best of its twins, and whether one is still in doubt.
//
// Unless the data clearly favours one twin, the one in the sector wins, then the one on the side
// that the array reports.
std::pair<SharedFit, bool> resolve_twins(const Observation& observation, SharedFit fit,
                                         const std::optional<Sector>& sector);

}  // namespace gridless
