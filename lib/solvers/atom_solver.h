// Minimises a convex function of T = Σ p_k v(θ_k) v(θ_k)ᴴ, p ≥ 0, over its atoms.
#pragma once

#include <vector>

#include "model/dictionary.h"
#include "numerics/newton.h"

namespace gridless {

struct Atoms {
  Directions directions;
  RealVector weights;
};

// An objective Σ p + h(T), with h convex and not negative. Its derivative in the weight of a new
// atom is 1 − q(θ), so a stationary point is optimal when the certificate q stays within 1.
class AtomProblem {
 public:
  virtual ~AtomProblem() = default;

  // Returns the objective, with derivatives in the directions and then the weights if asked.
  // The other methods refer to the atoms last evaluated.
  virtual const Quadratic& evaluate(const Atoms& atoms, bool derivatives) = 0;

  // The maxima of the certificate that exceed `floor`, highest first.
  virtual std::vector<Peak> violations(double floor) = 0;

  // A weight for one more atom at the peak that is close to the best with the others held.
  virtual double entry_weight(const Peak& peak) = 0;
};

struct AtomSettings {
  double tolerance;  // on the duality gap, relative to the objective
  Index max_iterations;
  Index max_atoms;

  // For the optimum, with a Toeplitz matrix of this size. That many atoms make any such matrix; the
  // rest is room to trade one for another.
  static AtomSettings exact(Index size) { return {1e-4, 20'000, 2 * size + 8}; }
};

struct AtomSolution {
  Atoms atoms;
  double objective;
  Index iterations;  // evaluations of the objective
  bool converged;
};

AtomSolution solve_atoms(const Dictionary& dictionary, AtomProblem& problem,
                         const AtomSettings& settings);

}  // namespace gridless
