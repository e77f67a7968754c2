// Telling paths from the misfit of an imperfect array.
//
// Against noise alone, a long window finds any error in the array's gains or positions highly
// significant, and explains it with a crowd of weak paths. Such error is spread over all
// directions, so it shows as ripple in the scan of the residual, while a real path leaves the scan
// flat once it is fitted. A weak path therefore has to stand out of that ripple too.
#pragma once

#include "search/observation.h"

namespace gridless {

// The residual's energy in one direction that is more than white noise would leave.
double ripple(const Observation& observation, const Fit& fit);

// The residual's whole energy that is more than white noise.
double misfit(const Observation& observation, const Fit& fit);

// Whether some path is weak enough to be the array's error.
bool may_be_error(const Observation& observation, const Fit& fit);

// Whether `added` of the paths, which lower the residual by `fall`, are no error.
bool is_real(const Observation& observation, const Fit& fit, Index added, double fall,
             double false_alarm);

// Whether so many coherent paths would fit any response this well. A source seen through the wrong
// combiner or array is such a response.
bool may_be_mimicry(const Observation& observation, const Fit& fit, double false_alarm);

// The rank of the gains above their noise; coherent paths count as one.
Index independent_sources(const Observation& observation, const Fit& fit);

}  // namespace gridless
