// A carrier offset, which turns all paths alike from one beam of a sweep to the next.
#pragma once

#include "gains/free_gains.h"

namespace gridless {

// The offset's value is the phase that it turns through in half the longest sweep.
Shared carrier_offset(const MeasurementModel& model, double radians_a_snapshot);
bool is_carrier_offset(const Shared& shared);

// Whether the fit shows that nothing turns quickly. Behind a fixed combiner, turning moves no
// arrival, so paths that differ in arrival are needed in any case. And the fit leaves only noise,
// which is weaker than each path.
bool is_plainly_still(const Finding& finding);

// The finding with an offset, where that fits clearly better than none.
Finding with_carrier_offset(const Finding& still, const Options& options);

// With error bars as wide as what is unknown of the offset makes them, whether or not one was
// found, and with the cause if a nuisance could stand for a path's direction.
Finding with_nuisances_doubted(Finding finding, const Options& options);

}  // namespace gridless
