// The levels of the noise's components, fitted to the residual's covariance.
#pragma once

#include "gains/whitened_window.h"

namespace gridless {

struct NoiseStep {
  Health health;     // the window's own, unless the residual rejects that
  double statistic;  // twice the log-likelihood that other noise powers gain; 0 if that is chance
};

// One step of Fisher scoring on the restricted likelihood, with the paths held.
NoiseStep noise_step(const WhitenedWindow& window, const FreeFit& fit);

// How many snapshots of a block are worth one, by what the paths leave of a window that is a
// series.
double series_oversampling(const WhitenedWindow& window, const FreeFit& fit);

}  // namespace gridless
