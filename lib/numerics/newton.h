// Damped Newton steps inside a box.
#pragma once

#include <functional>
#include <vector>

#include "numerics/positive_solver.h"

namespace gridless {

// An objective to second order about a point.
struct Quadratic {
  double value = 0;
  RealVector gradient;
  RealMatrix hessian;
  RealVector scale;  // a positive curvature for each variable, which the damping multiplies
};

// Levenberg-Marquardt on the exact Hessian. The damping carries over from step to step.
class Newton {
 public:
  // Takes one step with low <= step <= high. `try_step` must keep the new point and return true
  // only if it lowers the objective; it may then overwrite `model`. Returns false once no step
  // promises a fall of more than `negligible`.
  //
  // The last `weights` variables are weights of atoms, and the others their directions, axis
  // after axis. An atom whose weight reaches its lower limit is gone, so it does not move.
  bool step(const Quadratic& model, const RealVector& low, const RealVector& high, Index weights,
            double negligible, const std::function<bool(const RealVector&)>& try_step);

 private:
  bool solve_in_box(const Quadratic& model, double damping, const RealVector& low,
                    const RealVector& high, Index weights);

  double damping_ = 0;
  PositiveSolver solver_;
  RealMatrix system_;
  RealVector right_, target_, step_;
  std::vector<char> held_;
};

}  // namespace gridless
