// A window's mean, judged apart from the rest: it may be DC, or a constant signal.
#pragma once

#include "engine/estimate.h"

namespace gridless {

// The groups with each chain's mean taken out, where that is known.
std::vector<Measurements> without_dc(const Setup& setup, const std::vector<Measurements>& groups);

// Whether the options leave it open that the mean is DC, and it is more than chance.
bool may_hold_dc(const Setup& setup, const std::vector<Measurements>& groups,
                 const Options& options);

// As `estimate`, with the mean removed, kept or judged as the options say.
Result estimate_beside_dc(const std::shared_ptr<const MeasurementModel>& model,
                          const std::vector<Measurements>& groups, const Options& options,
                          const Directions& warm);

}  // namespace gridless
