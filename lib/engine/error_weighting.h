// Weighting a sweep by its array's error, where that outweighs the noise.
#pragma once

#include "gains/free_gains.h"

namespace gridless {

// The beams of a sweep hear the same elements, so they share those elements' errors: the residual's
// covariance is σ² (I + ρ W Wᴴ). Returns the finding's fit by generalised least squares, with ρ
// from the residual; or that fit itself if the residual is white.
SharedFreeFit weighted_by_error(const Finding& finding);

}  // namespace gridless
