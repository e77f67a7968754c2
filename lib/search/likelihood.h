// Deterministic maximum likelihood of the directions, given one window's whitened data.
#pragma once

#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "solvers/ridge_fit.h"

namespace gridless {

// What one more path would explain at each grid direction.
struct Scan {
  RealVector falls;
  double highest, mean, variance;
};

// The best gains at a set of directions, and what follows from them.
struct Fit {
  Directions directions;
  double merit;            // the log of the residual, plus the prior; comparable between fits
  double residual_energy;  // ‖Y − B G‖²
  double freedom;          // the complex degrees of freedom left in it
  RealVector removal;      // the rise in cost without each path, the others held
  RealVector overlap;      // 1 for a path orthogonal to the others, large for one among them
  RealMatrix information;  // the Gauss-Newton part of `hessian`
  RealMatrix hessian;      // of the cost in the directions, axis after axis
  Matrix gain_scatter;     // Σ G Gᴴ
  Matrix gain_noise;       // what unit noise adds to `gain_scatter`
  Matrix responses;        // B, stacked
  Matrix residual;         // Y − B G, stacked
  std::vector<Matrix> gains, inverses;
  double ridge;
  double tolerance;                  // that the descent stopped at
  mutable std::optional<Scan> scan;  // kept by whoever first needs it

  Index size() const { return directions.rows(); }

  // The noise power that is left, in the data's units.
  double noise() const { return residual_energy / freedom; }
};

using SharedFit = std::shared_ptr<Fit>;

// The diagonal of H⁻¹ J H⁻¹, and at least that of H⁻¹: the directions' variances under unit noise.
// The Hessian H and its Gauss-Newton part J differ at low SNR, where J⁻¹ would be too hopeful.
RealVector direction_variances(const Fit& fit);

// Two paths can fit the noise by closing up while their gains grow without limit. A ridge stops
// that: it is the Gaussian prior that the gains' whole energy is about `gain_energy`, so it costs
// a sound fit one noise power, however long the window.
//
// Not for two threads at once: it keeps its workspace.
class Likelihood {
 public:
  // `data` stacks each group's Y, with Y Yᴴ the sum over its `counts` measurements.
  Likelihood(std::shared_ptr<const Dictionary> dictionary, Matrix data, RealVector counts,
             double gain_energy);
  Likelihood(const Likelihood&) = delete;

  const Matrix& data() const { return data_; }

  // Descends from `start` until a step would gain less than `tolerance` noise powers. Each azimuth
  // stays between the two entries of its row of `limits`, if that has rows. `expected_residual` is
  // a guess at the residual's energy, for the first ridge.
  Fit fit(Directions start, const RealMatrix& limits, double expected_residual, double tolerance);

  // The fall in cost from one more path at each grid direction, the others held.
  Scan scan(const Fit& fit) const;

  // Grid directions, away from a path of the fit, whose response is nearly the same as its own.
  std::vector<std::pair<Index, Direction>> twins(const Fit& fit) const;

  // The least and the greatest, over the columns w of `elements`, of the residual's energy along w
  // relative to what the fit's noise would give.
  std::pair<double, double> element_range(const Fit& fit, const Beams& elements) const;

  // The complex degrees of freedom that `paths` paths leave in the residual.
  double freedom(Index paths) const;

 private:
  Fit summarise(const Directions& directions, double ridge) const;
  // For each beam b, in one group: ‖Eᴴ b‖² of the residual, and the part of ‖b‖² that the paths
  // span.
  void split_energies(const Fit& fit, Index group, const Beams& beams, RealVector& left,
                      RealVector& taken) const;
  void check_own(const Fit& fit) const;

  std::shared_ptr<const Dictionary> dictionary_;
  Matrix data_;
  RealVector counts_;
  double gain_energy_;
  RidgeFit current_, trial_;
};

}  // namespace gridless
