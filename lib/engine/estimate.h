// A window in, its paths out: the whole of one estimate with free gains.
#pragma once

#include "gains/free_gains.h"

namespace gridless {

// All that is known of a window. It has no `window` if there is no estimate, and a `fit` only if
// its gains are free.
struct Result : Finding {
  Health health;
  Report report = {};
  Report rays = {};  // beside clusters: the paths of free gains that make them up
  Receiver receiver = {};
  double noise_power = 0;  // in the input's units
  bool solvable = true;    // whether each measurement holds enough values to give the paths' gains
};

// The result of a window that gives no estimate.
inline Result lacking(Cause cause, Health health) {
  return {{nullptr, nullptr, cause}, std::move(health)};
}

// `model` is of the setup in good health. The search starts from the `warm` directions, if any.
Result estimate(const std::shared_ptr<const MeasurementModel>& model,
                const std::vector<Measurements>& groups, const Options& options,
                const Directions& warm);

// Tells the result's receiver of these nuisances.
void tell(const Nuisances& nuisances, Result& result);

// The result with its paths held at these directions, as an outside solver gives them, and with
// their `powers` if it gives those too.
Result held_at(Result result, const Directions& directions, const RealVector& powers,
               const Options& options);

}  // namespace gridless
