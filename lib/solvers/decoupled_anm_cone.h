// One semidefinite constraint S ⪰ 0 of an interior-point method, with its multiplier Λ.
#pragma once

#include <Eigen/Cholesky>

#include "numerics/types.h"

namespace gridless::decoupled {

template <typename Dense>
struct Cone {
  Dense slack, dual;  // S and Λ
  Dense inverse;      // S⁻¹
  Dense slack_step, dual_step;
  Dense aim;  // the step solves ΔΛ + sym(S⁻¹ ΔS Λ) = aim − Λ

  // Inverts S and aims at zero complementarity. False if rounding has left the cone.
  bool prepare() {
    factor_.compute(slack);
    if (factor_.info() != Eigen::Success) return false;
    inverse.setIdentity(slack.rows(), slack.rows());
    factor_.solveInPlace(inverse);
    aim.setZero(slack.rows(), slack.rows());
    return true;
  }

  // Aims at S Λ = centre I, with Mehrotra's correction for the step just tried.
  void recentre(double centre) { aim = centre * inverse - symmetric_product(dual_step); }

  void set_step(Dense step) {
    slack_step = std::move(step);
    dual_step = aim - dual - symmetric_product(dual);
  }

  // Returns ⟨S, Λ⟩ as it is now.
  double gap() const { return std::real(slack.cwiseProduct(dual.conjugate()).sum()); }

  // Returns ⟨S, Λ⟩ after a step of this length.
  double gap_after(double length) const {
    return std::real(
        (slack + length * slack_step).cwiseProduct((dual + length * dual_step).conjugate()).sum());
  }

  // Returns the longest step up to `limit` that stays inside, to within 1%. A few Cholesky
  // factorisations cost less than an eigenvalue would.
  double longest_step(double limit) {
    return longest_step(dual, dual_step, longest_step(slack, slack_step, limit));
  }

  void advance(double length) {
    slack += length * slack_step;
    dual += length * dual_step;
  }

 private:
  // Returns sym(S⁻¹ ΔS right).
  Dense symmetric_product(const Dense& right) const {
    const Dense left = inverse * slack_step;
    const Dense whole = left * right;
    return 0.5 * (whole + whole.adjoint());
  }

  double longest_step(const Dense& point, const Dense& step, double limit) {
    const auto inside = [&](double length) {
      trial_ = point + length * step;
      return factor_.compute(trial_).info() == Eigen::Success;
    };
    if (inside(limit)) return limit;
    double low = 0, high = limit;
    for (int halving = 0; halving < 30 && high - low > 0.01 * high; ++halving) {
      const double middle = (low + high) / 2;
      (inside(middle) ? low : high) = middle;
    }
    return low;
  }

  Eigen::LLT<Dense> factor_;
  Dense trial_;
};

}  // namespace gridless::decoupled
