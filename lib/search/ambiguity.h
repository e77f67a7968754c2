// The third test: does another direction fit as well? Mirror images, grating lobes and sidelobes.
#pragma once

#include "search/likelihood.h"

namespace gridless {

// Starts with one path at each of its aliases, and at their mirror images and its own.
std::vector<Start> relocations(const Likelihood& likelihood, const Fit& fit, Index path,
                               double tolerance);

// With each path at the best of those, and with the cause if one is still in doubt.
//
// Unless the data clearly favours one alias, the one in the sector wins, then the one on the side
// that the array reports.
Found with_aliases_resolved(const Likelihood& likelihood, Found found);

// Whether a rival of as many paths is too close to call, and would report some other direction.
bool is_contested(const Likelihood& likelihood, const Fit& fit, const Fit& rival);

}  // namespace gridless
