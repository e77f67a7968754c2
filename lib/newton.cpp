#include "newton.h"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <vector>

namespace gridless {
namespace {

constexpr double kLeastDamping = 1e-12;
constexpr double kMostDamping = 1e8;

// Minimises the damped model in the box: walks towards the free minimum, holds the first variable
// to meet a limit, and repeats. Returns false if the damped model is not convex.
bool solve_in_box(const Quadratic& model, double damping, const RealVector& low,
                  const RealVector& high, Index weights, RealVector& step) {
  const Index size = model.gradient.size();
  RealMatrix system = model.hessian;
  system.diagonal() += damping * model.scale;
  RealVector right = -model.gradient;
  std::vector<bool> held(size, false);
  step.setZero(size);
  auto hold = [&](Index i, double value) {
    right -= value * system.col(i);
    system.row(i).setZero();
    system.col(i).setZero();
    system(i, i) = 1;
    right(i) = step(i) = value;
    held[i] = true;
  };
  for (Index i = 0; i < size; ++i) {
    if (model.gradient(i) > 0 ? low(i) >= 0 : high(i) <= 0) hold(i, 0);
  }
  Eigen::LLT<RealMatrix> factors(size);
  while (true) {
    if (factors.compute(system).info() != Eigen::Success) return false;
    const RealVector target = factors.solve(right);
    if (!target.allFinite()) return false;
    double fraction = 1, met = 0;
    Index first = -1;
    for (Index i = 0; i < size; ++i) {
      const double limit = std::clamp(target(i), low(i), high(i));
      if (held[i] || limit == target(i)) continue;
      const double reach = (limit - step(i)) / (target(i) - step(i));
      if (first < 0 || reach < fraction) fraction = reach, met = limit, first = i;
    }
    if (first < 0) {
      step = target;
      return true;
    }
    step += fraction * (target - step);
    hold(first, met);
    if (first >= size - weights && met == low(first)) {
      for (Index i = first - weights; i >= 0; i -= weights) {
        if (!held[i]) hold(i, 0);
      }
    }
  }
}

}  // namespace

bool Newton::step(const Quadratic& model, const RealVector& low, const RealVector& high,
                  Index weights, double negligible,
                  const std::function<bool(const RealVector&)>& try_step) {
  if (!model.gradient.size()) return false;
  RealVector step;
  for (double damping = std::max(damping_, kLeastDamping); damping < kMostDamping;) {
    if (!solve_in_box(model, damping, low, high, weights, step)) {
      damping = std::max(4 * damping, 1e-8);
      continue;
    }
    const double fall = -step.dot(model.gradient + model.hessian.lazyProduct(step) / 2);
    if (std::abs(fall) <= negligible) break;
    if (fall > 0 && try_step(step)) {
      damping_ = damping / 30;
      return true;
    }
    damping = std::max(10 * damping, 1e-4);
  }
  damping_ = 0;
  return false;
}

}  // namespace gridless
