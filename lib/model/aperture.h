// An array as the search sees it: its axes, with their bounds and aliases, and its known error.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "model/dictionary.h"
#include "numerics/directions.h"

namespace gridless {

// Steering vectors have their phase from the array's centre, and a mean power of 1 an element.
struct Aperture {
  Matrix separation;  // with azimuth alone, a = separation × harmonics; else empty
  RealMatrix phases;  // with elevation too, a = exp(j phases · u); else empty
  Directions grid;    // what scans visit
  double reach;       // the radius, in radians of phase
  double measure;     // the angle or solid angle that the grid covers
  std::optional<Mirror> mirror;
  std::optional<Sector> domain;  // where the response is known, if not everywhere
  std::optional<Sector> sector;  // the azimuths to report, if not all
  double table_error;            // a measured response's relative mean squared error
  double table_variance;         // and the variance that this gives an azimuth

  Index axes() const { return phases.size() ? 2 : 1; }
  Index size() const { return phases.size() ? phases.rows() : separation.rows(); }

  // The response through `weights`, a column an element.
  std::shared_ptr<const Dictionary> behind(const Matrix& weights,
                                           const std::vector<Index>& group_sizes) const;

  // The steering vectors, a column a direction.
  Matrix steering(const Directions& directions) const;

  // Ranks directions that the data cannot: in the sector first, then on the side that is reported.
  int preference(const Direction& direction) const;

  // The direction or its mirror image, whichever ranks higher.
  Direction preferred(const Direction& direction) const;
};

}  // namespace gridless
