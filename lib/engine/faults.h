// Finding dead and weak parts of the receiver, and samples that are no signal.
#pragma once

#include <vector>

#include "gains/whitened_window.h"

namespace gridless {

// The groups as the checks of the chains take them: with any subcarriers as snapshots, and the
// slots of a fixed combiner too. Empty if they are that already.
std::vector<Measurements> narrowband(const Setup& setup, const std::vector<Measurements>& groups);

// The health with chains dead that are far below the median power, unless the others predict them.
Health without_quiet_chains(const Setup& setup, const std::vector<Measurements>& groups);

// The window's health, once the paths are known. A quiet chain that they explain is in a null, and
// is restored. One that they do not explain but that carries their signal is given its weak gain.
Health with_quiet_chains_judged(const WhitenedWindow& window, const FreeFit& fit,
                                const std::vector<Measurements>& groups);

// The health with its weak chains dead.
Health without_weak_chains(Health health, const Setup& setup);

// The window's health with the elements dead whose signal, regressed from the residual, is absent.
Health without_absent_elements(const WhitenedWindow& window, const FreeFit& fit);

// Whether the channels hold steady tones and little else, be they alike or not. That is no noise.
bool holds_tones(const std::vector<Measurements>& groups);

// Whether the window's power lies in a few of its measurements.
bool is_wild(const std::vector<Measurements>& groups);

}  // namespace gridless
