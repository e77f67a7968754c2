#include "likelihood.h"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>

namespace gridless {

Likelihood::Likelihood(std::shared_ptr<const Dictionary> dictionary, Matrix data, RealVector counts)
    : dictionary_(std::move(dictionary)),
      data_(std::move(data)),
      counts_(std::move(counts)),
      current_(*dictionary_, data_),
      trial_(*dictionary_, data_) {
  if (counts_.size() != dictionary_->groups()) throw std::invalid_argument("give a count a group");
}

Fit Likelihood::fit(Directions start, const RealMatrix& limits, double ridge, double tolerance,
                    Index max_steps) {
  const Index count = start.rows(), size = start.size();
  const bool limited = limits.rows() > 0;
  if (start.cols() != dictionary_->axes() || !(ridge > 0) ||
      (limited && (limits.rows() != count || limits.cols() != 2))) {
    throw std::invalid_argument("a fit needs a positive ridge, and directions and limits to match");
  }
  auto confine = [&](Directions& directions) {
    if (!limited) return;
    directions.col(0) = directions.col(0).cwiseMax(limits.col(0)).cwiseMin(limits.col(1));
  };
  const RealVector ridges = RealVector::Constant(count, ridge);
  Directions directions = std::move(start);
  confine(directions);
  current_.evaluate(directions, ridges, true);

  auto try_step = [&](const RealVector& step) {
    Directions next = dictionary_->moved(directions, step);
    confine(next);
    trial_.evaluate(next, ridges, true);
    if (!(trial_.model.value < current_.model.value)) return false;
    std::swap(current_, trial_);
    directions = std::move(next);
    return true;
  };
  Newton newton;
  Quadratic model;
  const double stride = std::min(1 / dictionary_->reach(), 0.5);
  for (Index steps = 0; steps < max_steps; ++steps) {
    model.gradient = current_.model.gradient.head(size);
    model.scale = current_.model.scale.head(size);
    model.hessian = current_.model.hessian.topLeftCorner(size, size);
    RealVector high = RealVector::Constant(size, stride), low = -high;
    for (Index k = 0; limited && k < count; ++k) {
      const double level = size > count ? std::cos(directions(k, 1)) : 1.0;
      low(k) = std::max(-stride, level * (limits(k, 0) - directions(k, 0)));
      high(k) = std::min(stride, level * (limits(k, 1) - directions(k, 0)));
    }
    if (!newton.step(model, low, high, 0, tolerance * current_.model.value, try_step)) break;
  }
  return summarise(directions, ridge);
}

Fit Likelihood::summarise(const Directions& directions, double ridge) const {
  const Index count = directions.rows(), size = directions.size();
  Fit fit;
  fit.directions = directions;
  fit.cost = current_.model.value;
  fit.residual_energy = current_.residual.squaredNorm();
  fit.information = current_.information;
  fit.hessian = current_.model.hessian.topLeftCorner(size, size);
  fit.responses = current_.responses.leftCols(count);
  fit.residual = current_.residual;
  fit.gains = current_.gains;
  fit.inverses = current_.inverses;
  fit.ridge = ridge;
  fit.removal.setZero(count);
  fit.overlap.setZero(count);
  fit.gain_scatter.setZero(count, count);
  fit.gain_noise.setZero(count, count);
  Matrix scatter, squared;
  for (Index g = 0; g < dictionary_->groups(); ++g) {
    const Matrix& inverse = fit.inverses[g];
    gram(fit.gains[g], scatter);
    gram(inverse, squared);
    fit.gain_scatter += scatter;
    fit.gain_noise += counts_(g) * (inverse - ridge * squared);
    for (Index k = 0; k < count; ++k) {
      const double alone = dictionary_->group(fit.responses, g).col(k).squaredNorm() + ridge;
      fit.removal(k) += scatter(k, k).real() / inverse(k, k).real();
      fit.overlap(k) += counts_(g) / counts_.sum() * alone * inverse(k, k).real();
    }
  }
  return fit;
}

// A new response b lowers the cost by ‖Eᴴ b‖² / (‖b‖² + μ − bᴴ B A Bᴴ b) in each group, E being
// the residual and A the inverse.
RealVector Likelihood::scan(const Fit& fit) {
  const Dictionary& dictionary = *dictionary_;
  if (fit.residual.rows() != data_.rows() ||
      static_cast<Index>(fit.inverses.size()) != dictionary.groups()) {
    throw std::invalid_argument("the fit is of another likelihood");
  }
  const Index count = fit.directions.rows(), columns = fit.residual.cols();
  RealVector falls = RealVector::Zero(dictionary.grid().rows());
  Matrix probes, seen;
  for (Index g = 0; g < dictionary.groups(); ++g) {
    const auto grid = dictionary.group(dictionary.grid_responses(), g);
    const auto responses = dictionary.group(fit.responses, g);
    probes.setZero(grid.rows(), columns + count);
    probes.leftCols(columns) = dictionary.group(fit.residual, g);
    const Matrix root = Eigen::LLT<Matrix>(fit.inverses[g]).matrixL();
    subtract_outer(responses, root.adjoint(), probes.rightCols(count));
    inner(probes, grid, seen);
    for (Index i = 0; i < falls.size(); ++i) {
      const double energy = grid.col(i).squaredNorm();
      const double free = std::max(energy - seen.col(i).tail(count).squaredNorm(), 1e-7 * energy);
      falls(i) += seen.col(i).head(columns).squaredNorm() / (free + fit.ridge);
    }
  }
  return falls;
}

}  // namespace gridless
