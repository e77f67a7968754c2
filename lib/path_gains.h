// The gains of paths whose directions are known.
#pragma once

#include <utility>

#include "observation.h"

namespace gridless {

// The mean of g gᴴ less the noise's part, in units of the observation's power and with phases from
// the array's centre, and whether it has cross terms. Those that are only chance are zero.
std::pair<Matrix, bool> gain_covariance(const Observation& observation, const Fit& fit);

// (Bᴴ B)⁻¹ Bᴴ for the responses B: the matrix that takes whitened values to their gains.
Matrix gain_filter(const Matrix& responses);

}  // namespace gridless
