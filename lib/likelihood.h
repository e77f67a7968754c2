// Deterministic maximum likelihood of the directions, given one window's whitened data.
#pragma once

#include <memory>

#include "ridge_fit.h"

namespace gridless {

// The best gains at a set of directions, and what follows from them.
struct Fit {
  Directions directions;
  double cost;             // the residual's energy plus the ridge's
  double residual_energy;  // ‖Y − B G‖²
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
};

// Not for two threads at once: it keeps its workspace.
class Likelihood {
 public:
  // `data` stacks each group's Y, with Y Yᴴ the sum over its `counts` measurements.
  Likelihood(std::shared_ptr<const Dictionary> dictionary, Matrix data, RealVector counts);
  Likelihood(const Likelihood&) = delete;

  // Descends from `start` until a step would gain less than `tolerance` times the cost. Each
  // azimuth stays between the two entries of its row of `limits`, if that has rows.
  Fit fit(Directions start, const RealMatrix& limits, double ridge, double tolerance,
          Index max_steps);

  // The fall in cost from one more path at each grid direction, the others held.
  RealVector scan(const Fit& fit);

 private:
  Fit summarise(const Directions& directions, double ridge) const;

  std::shared_ptr<const Dictionary> dictionary_;
  Matrix data_;
  RealVector counts_;
  RidgeFit current_, trial_;
};

}  // namespace gridless
