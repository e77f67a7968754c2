// A window's mean, judged apart from the rest: it may be DC, or a constant signal.
#pragma once

#include "search/estimate.h"

namespace gridless {

// As `estimate`, with the mean removed, kept or judged as the options say.
Outcome estimate_beside_dc(const std::shared_ptr<const MeasurementModel>& model,
                           const std::vector<Measurements>& groups, const Options& options,
                           const Directions& warm);

}  // namespace gridless
