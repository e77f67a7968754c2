// The third test: does another direction fit as well? Mirror images, grating lobes and sidelobes.
#pragma once

#include <utility>
#include <vector>

#include "search/whitened_window.h"

namespace gridless {

// The fit with each path at the best of its aliases, and whether one is still in doubt.
//
// Unless the data clearly favours one alias, the one in the sector wins, then the one on the side
// that the array reports.
std::pair<SharedFit, bool> resolve_aliases(const WhitenedWindow& window, SharedFit fit);

// Whether a rival of as many paths is too close to call, and would report some other direction.
bool is_contested(const WhitenedWindow& window, const Fit& fit, const Fit& rival);

}  // namespace gridless
