// From fitted paths to what the user is told of them: order, powers and error bars.
#pragma once

#include <optional>
#include <vector>

#include "search/path_finder.h"

namespace gridless {

// The standard deviation of an angle that is unknown: 360° / √12.
constexpr double kUnknownStdDeg = 103.92304845413264;

// The paths to report come first, then those outside the sector; each part is strongest first.
struct Report {
  // Azimuth, its standard deviation and power; with two axes, elevation and its deviation too.
  std::vector<std::vector<double>> paths;
  Index reported;
  Directions directions;
  bool weak;  // fewer paths stand above the noise than were asked for

  // The mean of g gᴴ less the noise's part, of the reported paths, with phases from the array's
  // centre. Cross terms that are only chance are zero, and `coupled` says whether any is left.
  Matrix gain_covariance;
  bool coupled;
};

// `added_variances` is empty or has an entry an angle. `powers` replaces the least-squares powers.
Report report(const PathFinder& finder, const Observation& observation, const Finding& finding,
              const std::vector<double>& added_variances, const std::optional<RealVector>& powers);

}  // namespace gridless
