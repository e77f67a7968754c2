// The first test: is another path there? It must beat the noise, and the receiver's own error.
#pragma once

#include "gains/whitened_window.h"
#include "search/options.h"

namespace gridless {

// Whether `fit` has paths that the best fit of `fewer` paths lacks. The two may be under different
// path models, but are of the same data.
bool has_more_paths(const WhitenedWindow& window, const FreeFit& fewer, const FreeFit& fit,
                    const Options& options);

// Whether the paths that `fit` adds are echoes: a course sets them apart from all of `fewer`'s.
bool are_echoes(const PathModel& paths, const FreeFit& fewer, const FreeFit& fit);

// Whether every path passes so clearly that no fit with fewer need be made.
bool has_plain_paths(const WhitenedWindow& window, const FreeFit& fit, const Options& options);

}  // namespace gridless
