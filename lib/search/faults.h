// Finding dead and weak parts of the receiver, and samples that are no signal.
#pragma once

#include <vector>

#include "search/whitened_window.h"

namespace gridless {

// Chains far below the median power. One that the others can predict is weak, and is given its
// gain. Any other is dead. Both are suspects only, until `without_nulls` has seen the paths.
Health quiet_chains(const Setup& setup, const std::vector<Measurements>& groups);

// The window's health without the suspects that the paths explain: nulls, not faults.
Health without_nulls(const WhitenedWindow& window, const Fit& fit,
                     const std::vector<Measurements>& groups);

// The health with its weak chains dead.
Health without_weak_chains(Health health, const Setup& setup);

// The window's health with the elements dead whose signal, regressed from the residual, is absent.
Health without_absent_elements(const WhitenedWindow& window, const Fit& fit);

// Whether the window's power lies in a few of its measurements.
bool is_wild(const std::vector<Measurements>& groups);

}  // namespace gridless
