// Least squares over the directions and any nuisances, with the paths' gains free.
#pragma once

#include "gains/nuisance.h"
#include "solvers/ridge_fit.h"

namespace gridless {

struct Misfit;

// What one more path would explain at each grid direction.
struct Falls : Scan {
  double highest, mean, variance;
};

// The best gains at a set of directions, and what follows from them. The cost is the logarithm of
// the residual's energy ‖Y − B G‖², plus the prior.
struct FreeFit : Fit {
  double freedom;          // the complex degrees of freedom left in the residual
  RealVector removal;      // the rise in its energy without each path, the others held
  RealVector overlap;      // 1 for a path orthogonal to the others, large for one among them
  RealMatrix information;  // the Gauss-Newton part of `hessian`
  RealMatrix hessian;      // of the energy in the directions, axis after axis, the nuisances free
  RealMatrix known;        // `information` with the nuisances held; empty if there are none
  Matrix gain_scatter;     // Σ G Gᴴ
  Matrix gain_noise;       // what unit noise adds to `gain_scatter`
  Matrix responses;        // B, stacked
  Matrix residual;         // Y − B G, stacked, with the nuisances taken out of Y
  std::vector<Matrix> gains, inverses;  // Gᴴ and (Bᴴ B + ridge)⁻¹ of each group
  double ridge;

  // The directions' variances under unit noise, if they are not its own.
  RealVector borrowed_variances;

  // Kept by whoever first needs them.
  mutable Matrix basis;
  mutable std::optional<Falls> scan;
  mutable std::shared_ptr<const Misfit> misfit;

  // The noise power that is left, in the data's units.
  double noise() const { return residual_energy / freedom; }
};

using SharedFreeFit = std::shared_ptr<FreeFit>;

// The diagonal of H⁻¹ J H⁻¹, and at least that of H⁻¹: the directions' variances under unit noise.
// The Hessian H and its Gauss-Newton part J differ at low SNR, where J⁻¹ would be too hopeful.
//
// They are of the paths as seen from the origin.
RealVector direction_variances(const PathModel& paths, const Directions& directions,
                               const RealMatrix& hessian, const RealMatrix& information);

// Those of a fit. Where a nuisance can stand for a direction, the exact Hessian is all noise, so
// J⁻¹ counts too.
RealVector unit_variances(const PathModel& paths, const FreeFit& fit);

// Two paths can fit the noise by closing up while their gains grow without limit. A ridge stops
// that: it is the Gaussian prior that the gains' whole energy is about `gain_energy`, so it costs
// a sound fit one noise power, however long the window.
//
// Not for two threads at once: it keeps its workspace.
class LeastSquares {
 public:
  // `data` stacks each group's Y, with Y Yᴴ the sum over its `counts` measurements. The
  // `nuisances`, which are of the measurement model, are fitted from these values unless a start
  // has its own.
  LeastSquares(const MeasurementModel& measurements, const PathModel& model, Matrix data,
               RealVector counts, double gain_energy, Nuisances nuisances = {}, double within = 1);
  LeastSquares(const LeastSquares&) = delete;

  const PathModel& paths() const { return paths_; }
  const Matrix& data() const { return data_; }
  const Nuisances& nuisances() const { return nuisances_; }

  // The nearest minimum, within the limits or else the arrays' domains. It descends until a step
  // would gain less than the start's tolerance.
  SharedFreeFit fit(const Start& start, const Limits& limits) const;
  SharedFreeFit fit(const Start& start) const {
    return fit(start, paths_.domain(start.directions));
  }

  // The fall in energy from one more path at each grid direction, the others held.
  const Falls& scan(const FreeFit& fit) const;

  // The same for a path with this value on the last course.
  Scan scan_at(const FreeFit& fit, std::optional<double> value) const;

  // About how many products a scan at one place takes.
  double scan_cost() const { return paths_.scan_cost() * data_.cols(); }

  // U, stacked, with U Uᴴ each group's projector on the paths' responses.
  const Matrix& basis(const FreeFit& fit) const;

  // The complex degrees of freedom that `paths` paths and the nuisances leave in the residual.
  double freedom(Index paths) const;

  // Of each group's independent measurements. Where `within` rows of one count as one, as along a
  // block in filtered noise, they are that much under the number of its `gain_sets`.
  const RealVector counts, gain_sets;

 private:
  void evaluate(RidgeFit& at, const Parameters& parameters, const RealVector& ridges) const;
  std::vector<Elimination> expand(const Parameters& at, double noise, Quadratic& local,
                                  RealMatrix& information) const;
  Matrix basis_of(const Matrix& responses, const std::vector<Matrix>& inverses) const;
  void summarise(FreeFit& fit) const;

  const MeasurementModel& measurements_;
  const PathModel& paths_;
  Matrix data_;
  double gain_energy_;
  Nuisances nuisances_;
  mutable RidgeFit current_, trial_;
};

}  // namespace gridless
