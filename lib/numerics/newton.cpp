#include "numerics/newton.h"

#include <algorithm>
#include <cmath>

namespace gridless {
namespace {

constexpr double kLeastDamping = 1e-12;
constexpr double kMostDamping = 1e8;

}  // namespace

// Minimises the damped model in the box: walks towards the free minimum, holds the first variable
// to meet a limit, and repeats. Returns false if the damped model is not convex.
bool Newton::solve_in_box(const Quadratic& model, double damping, const RealVector& low,
                          const RealVector& high, Index weights) {
  const Index size = model.gradient.size();
  system_ = model.hessian;
  system_.diagonal() += damping * model.scale;
  right_ = -model.gradient;
  held_.assign(size, false);
  step_.setZero(size);
  auto hold = [&](Index i, double value) {
    right_ -= value * system_.col(i);
    system_.row(i).setZero();
    system_.col(i).setZero();
    system_(i, i) = 1;
    right_(i) = step_(i) = value;
    held_[i] = true;
  };
  for (Index i = 0; i < size; ++i) {
    if (model.gradient(i) > 0 ? low(i) >= 0 : high(i) <= 0) hold(i, 0);
  }
  while (true) {
    if (!solver_.solve(system_, right_, target_)) return false;
    double fraction = 1, met = 0;
    Index first = -1;
    for (Index i = 0; i < size; ++i) {
      const double limit = std::clamp(target_(i), low(i), high(i));
      if (held_[i] || limit == target_(i)) continue;
      const double reach = (limit - step_(i)) / (target_(i) - step_(i));
      if (first < 0 || reach < fraction) fraction = reach, met = limit, first = i;
    }
    if (first < 0) {
      step_ = target_;
      return true;
    }
    step_ += fraction * (target_ - step_);
    hold(first, met);
    if (first >= size - weights && met == low(first)) {
      for (Index i = first - weights; i >= 0; i -= weights) {
        if (!held_[i]) hold(i, 0);
      }
    }
  }
}

bool Newton::step(const Quadratic& model, const RealVector& low, const RealVector& high,
                  Index weights, double negligible,
                  const std::function<bool(const RealVector&)>& try_step) {
  if (!model.gradient.size()) return false;
  for (double damping = std::max(damping_, kLeastDamping); damping < kMostDamping;) {
    if (!solve_in_box(model, damping, low, high, weights)) {
      damping = std::max(4 * damping, 1e-8);
      continue;
    }
    const double fall = -step_.dot(model.gradient + model.hessian.lazyProduct(step_) / 2);
    if (std::abs(fall) <= negligible) break;
    if (fall > 0 && try_step(step_)) {
      damping_ = damping / 30;
      return true;
    }
    damping = std::max(10 * damping, 1e-4);
  }
  damping_ = 0;
  return false;
}

}  // namespace gridless
