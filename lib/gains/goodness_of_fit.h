// The second test: does the fit explain the data?
#pragma once

#include "gains/whitened_window.h"
#include "search/options.h"

namespace gridless {

// Compares what the fit leaves with what noise and a usable receiver's error would.
Cause fault_of(const WhitenedWindow& window, const FreeFit& fit, const Options& options);

// The chance that as many paths would fit random responses this well; 0 if they fit to the noise.
double chance_of_mimicry(const WhitenedWindow& window, const FreeFit& fit, const Options& options);

}  // namespace gridless
