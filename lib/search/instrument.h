// An array behind a set of whitened combiner layouts: all that no window's data changes.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "numerics/directions.h"
#include "solvers/atom_solver.h"

namespace gridless {

// Returns the directions and weights that solve LRSCR, or else Dynamic-ANM, for data and a τ.
using ConvexSolver = std::function<std::pair<Directions, RealVector>(
    bool lrscr, const Matrix& data, double tau, const AtomSettings& settings)>;

struct Instrument {
  std::shared_ptr<const Dictionary> dictionary;         // the exact response, a group a layout
  std::shared_ptr<const Dictionary> convex_dictionary;  // the convex problems' atoms
  ConvexSolver convex_solver;                           // empty for the atom solver
  Beams elements;                                       // the whitened weights, a column an antenna
  std::vector<Matrix> whiteners;                        // Qᴴ of each group
  double response_energy;                               // the mean of ‖b‖² in a group
  double extent;                                        // see least_share
  std::optional<Mirror> mirror;
  std::optional<Sector> domain;  // where the response is known, if not everywhere

  // The number of independent values that the antennas' signals can give.
  Index rank() const { return std::min(elements.rows(), elements.count()); }
};

}  // namespace gridless
