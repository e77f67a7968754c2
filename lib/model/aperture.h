// An array as the search sees it: its axes, with their bounds and aliases, and its known error.
#pragma once

#include <cmath>
#include <memory>
#include <optional>
#include <vector>

#include "model/course.h"
#include "model/dictionary.h"
#include "numerics/directions.h"

namespace gridless {

// Steering vectors have their phase from the array's centre, and a mean power of 1 an element.
struct Aperture {
  // a = separation × waves, or the waves themselves if that is empty. They are the `front` at the
  // places in `phases`, or the harmonics of azimuth if there are none.
  Matrix separation;
  RealMatrix phases;
  Directions grid;  // what scans visit
  double reach;     // the radius, in radians of phase
  double measure;   // the length, area or volume that the grid covers
  std::optional<Mirror> mirror;
  std::optional<Sector> domain;  // where the response is known, if not everywhere
  std::optional<Sector> sector;  // the azimuths to report, if not all
  double table_error;            // a measured response's relative mean squared error
  double table_variance;         // and the variance that this gives an azimuth
  Wavefront front;
  double most_curvature;
  Eigen::Vector3d centre;  // from the origin of the array's coordinates, in radians of phase
  std::vector<Axis> axes;
  std::pair<double, double> elevations = {-HUGE_VAL, HUGE_VAL};  // where the response is known

  Index size() const { return separation.size() ? separation.rows() : phases.rows(); }

  // The response through `weights`, a column an element.
  std::shared_ptr<const Dictionary> behind(const Matrix& weights,
                                           const std::vector<Index>& group_sizes,
                                           const Nodes& nodes) const;

  // The steering vectors, a column a direction, at `scale` times the carrier's frequency.
  Matrix steering(const Directions& directions, double scale = 1) const;

  // The direction's image in the mirror, which there must be.
  Direction image(Direction direction) const;

  // Ranks directions that the data cannot: in the sector first, then on the side that is reported.
  int preference(const Direction& direction) const;

  // The direction or its mirror image, whichever ranks higher.
  Direction preferred(const Direction& direction) const;
};

}  // namespace gridless
