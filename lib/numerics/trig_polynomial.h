// The maxima of a real trigonometric polynomial.
#pragma once

#include <utility>
#include <vector>

#include "numerics/types.h"

namespace gridless {

// A number of evenly spaced samples that fixes so many coefficients, and suits the FFT.
Index sample_count(Index coefficients);

// The first `count` coefficients, from samples that start at θ = 0.
Vector coefficients_of(const RealVector& samples, Index count);

// Returns (value, θ) for the local maxima above `floor` of c_0 + 2 Re Σ_m c_m exp(j m θ), highest
// first, without those that rise less than a tenth as far above it as the highest. One FFT finds
// them and Newton's method makes them exact.
std::vector<std::pair<double, double>> polynomial_maxima(const Vector& coefficients, double floor);

}  // namespace gridless
