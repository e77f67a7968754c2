// From fitted paths to what the user is told of them: order, powers and error bars.
#pragma once

#include "model/path_model.h"
#include "search/status.h"

namespace gridless {

// The standard deviation of an angle that is unknown: a turn over √12.
constexpr double kUnknownDeviation = 1.8137993642342178;

// A row or an entry for each path. Phases are from the arrays' centres.
struct Report {
  Directions directions;
  RealMatrix deviations;    // on each axis, as seen from the origin
  Matrix covariance;        // the mean of g gᴴ less the noise's part, in the input's units
  Vector gains = {};        // of the window's first measurement
  RealMatrix spreads = {};  // for clusters: the spread in azimuth, and its deviation
  // Whether chance could give the path, and whether it is too strong to be left out.
  Eigen::Array<bool, -1, 1> faint = {}, strong = {};
  Index reported = 0;

  Index size() const { return directions.rows(); }
};

struct Fit;
struct Found;
class Likelihood;

// The paths to report come first, then the others that were fitted; each part is strongest first.
// Adds the causes of too few or too many, beside the number `asked` for.
Report ordered(const Report& all, const PathModel& paths, std::optional<Index> asked,
               Causes& causes);

// The report of these paths, each held at infinity if it may be there.
Report report_of(const Likelihood& likelihood, Found& found);

// The chance that a source at infinity shows as much curvature as each path does.
RealVector chances_of_far(const Likelihood& likelihood, const Fit& fit);

// Standard deviations in the axes' own coordinates, from variances of steps along them.
RealMatrix as_deviations(const PathModel& paths, const Directions& directions,
                         const RealMatrix& variances);

}  // namespace gridless
