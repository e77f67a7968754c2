// A window in, its paths out: the whole of one estimate.
#pragma once

#include <string>
#include <vector>

#include "search/path_finder.h"
#include "search/report.h"

namespace gridless {

struct Outcome {
  std::string status;  // as docs/blocks.md lists them
  Health health;
  Finding finding;  // without a window or a fit if the status is of a window that gave no estimate
  Report report;
  double carrier_offset = 0;  // in radians a snapshot
  std::string dc = {};  // what became of a mean that is more than chance: "removed" or "paths"
};

// `model` is of the setup in good health. The search starts from the `warm` directions, if any.
Outcome estimate(const std::shared_ptr<const MeasurementModel>& model,
                 const std::vector<Measurements>& groups, const Options& options,
                 const Directions& warm);

}  // namespace gridless
