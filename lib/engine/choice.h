// The choice between the two likelihoods: free gains, or independent ones.
#pragma once

#include "engine/estimate.h"

namespace gridless {

// The whole of one estimate, within the bound on its work. That of `estimate_beside_dc` stands
// unless independent sources account for the window better, or are the only ones that can.
Result estimate_by_either(const std::shared_ptr<const MeasurementModel>& model,
                          const std::vector<Measurements>& groups, const Options& options,
                          const Directions& warm);

}  // namespace gridless
