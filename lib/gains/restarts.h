// Starts for a search with free gains: the first, and fresh ones for where sidelobes may have
// trapped it. FreeGains::explore gives them in turn.
#pragma once

#include "gains/free_gains.h"

namespace gridless {

// The search's best fit with any further echoes that pass the first test. The array's error beside
// a strong path outranks them in every scan.
SharedFit with_weak_echoes(const FreeGains& gains, Search& search);

// The convex problems know one array's plane waves, and no nuisance.
bool has_convex_form(const WhitenedWindow& window);

}  // namespace gridless
