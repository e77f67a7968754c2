// The receiver's noise: its covariance across chains, and its correlation in time.
#pragma once

#include <vector>

#include "numerics/types.h"

namespace gridless {

// Independent sources of noise of one kind, each with a level of its own.
struct NoiseComponent {
  const char* name;  // of its levels, in a result
  double nominal;    // each level in a sound receiver. At 0 the component adds to the others.
  double prior;  // the deviation of one source's level, relative to the noise that it is part of

  // What each source gives in the chains at unit level, a column each, for the combiner's weights.
  Matrix (*shapes)(const Matrix& weights);
};

// The noise's covariance across the chains is Σ F diag(levels) Fᴴ, over these and their shapes F.
extern const std::vector<NoiseComponent> kNoiseComponents;
constexpr Index kMostNoiseSources = 512;  // with more, a component's are not told apart
using NoiseLevels = std::vector<RealVector>;

// Q, (rank, M), with Q C Qᴴ = I for that covariance C.
//
// Chains are scaled to equal noise first, so a chain's gain never decides the rank.
Matrix whitener(const Matrix& weights, const NoiseLevels& levels);

// Whether a series, a column a snapshot, is correlated from one snapshot to the next few.
bool is_coloured(const Matrix& series);

// How many of the series' snapshots are worth one independent one: Σ_lags |ρ|², for its
// autocorrelation ρ. Noise that fills 1/n of the band gives n, and white noise 1.
double oversampling(const Matrix& series);

}  // namespace gridless
