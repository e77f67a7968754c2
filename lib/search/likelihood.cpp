#include "search/likelihood.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>

#include "numerics/hermitian.h"

namespace gridless {

namespace {

constexpr Index kMaxSteps = 60;
constexpr double kRounding = 1e-13;  // of the data's energy: a residual below this is as good as 0

}  // namespace

RealVector direction_variances(const Fit& fit) {
  const Index size = fit.hessian.rows();
  PositiveSolver solver;
  RealVector variances(size), column;
  RealMatrix curvature = fit.hessian;
  if (!solver.solve(curvature, RealVector::Zero(size), column)) {
    curvature = fit.information;  // no free minimum: at a sector's edge, or not refined
    curvature.diagonal().array() += 1e-12 * fit.information.norm() + 1e-100;
  }
  for (Index j = 0; j < size; ++j) {
    const bool solved = solver.solve(curvature, RealVector::Unit(size, j), column);
    variances(j) =
        solved ? std::max(column.dot(fit.information.lazyProduct(column)), column(j)) : HUGE_VAL;
  }
  return variances;
}

Likelihood::Likelihood(std::shared_ptr<const Dictionary> dictionary, Matrix data, RealVector counts,
                       double gain_energy)
    : dictionary_(std::move(dictionary)),
      data_(std::move(data)),
      counts_(std::move(counts)),
      gain_energy_(gain_energy),
      current_(*dictionary_, data_),
      trial_(*dictionary_, data_) {
  if (counts_.size() != dictionary_->groups() || !dictionary_->grid().rows() ||
      !(gain_energy > 0) || !(data_.squaredNorm() > 0)) {
    throw std::invalid_argument("a likelihood needs a grid, a count a group, and some energy");
  }
}

double Likelihood::freedom(Index paths) const {
  double left = -0.5 * static_cast<double>(paths * dictionary_->axes());
  for (Index g = 0; g < dictionary_->groups(); ++g) {
    const Index spare = dictionary_->group(data_, g).rows() - paths;
    left += counts_(g) * static_cast<double>(std::max<Index>(spare, 0));
  }
  return left;
}

Fit Likelihood::fit(Directions start, const RealMatrix& limits, double expected_residual,
                    double tolerance) {
  const Index count = start.rows(), size = start.size();
  const bool limited = limits.rows() > 0;
  if (start.cols() != dictionary_->axes() || !start.allFinite() ||
      (limited && (limits.rows() != count || limits.cols() != 2))) {
    throw std::invalid_argument("a fit needs finite directions, and limits to match");
  }
  auto confine = [&](Directions& directions) {
    if (!limited) return;
    directions.col(0) = directions.col(0).cwiseMax(limits.col(0)).cwiseMin(limits.col(1));
  };
  const double floor = kRounding * data_.squaredNorm(), dof = std::max(freedom(count), 0.5);
  auto ridge_for = [&](double residual) { return (residual + floor) / (dof * gain_energy_); };
  double ridge = ridge_for(expected_residual);
  RealVector ridges = RealVector::Constant(count, ridge);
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
  for (Index steps = 0; steps < kMaxSteps && count; ++steps) {
    model.gradient = current_.model.gradient.head(size);
    model.scale = current_.model.scale.head(size);
    model.hessian = current_.model.hessian.topLeftCorner(size, size);
    RealVector high = RealVector::Constant(size, stride), low = -high;
    for (Index k = 0; limited && k < count; ++k) {
      const double level = size > count ? std::cos(directions(k, 1)) : 1.0;
      low(k) = std::max(-stride, level * (limits(k, 0) - directions(k, 0)));
      high(k) = std::min(stride, level * (limits(k, 1) - directions(k, 0)));
    }
    const double negligible = tolerance * (current_.model.value + floor) / dof;
    if (newton.step(model, low, high, 0, negligible, try_step)) continue;
    const double due = ridge_for(current_.residual.squaredNorm());
    if (due > ridge / 4 && due < ridge * 4) break;
    ridges.setConstant(ridge = due);
    current_.evaluate(directions, ridges, true);
  }
  Fit fit = summarise(directions, ridge);
  fit.residual_energy = current_.residual.squaredNorm() + floor;
  fit.freedom = dof;
  fit.tolerance = tolerance;
  fit.merit =
      std::log(fit.residual_energy) + fit.gain_scatter.trace().real() / (dof * gain_energy_);
  return fit;
}

Fit Likelihood::summarise(const Directions& directions, double ridge) const {
  const Index count = directions.rows(), size = directions.size();
  Fit fit;
  fit.directions = directions;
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
Scan Likelihood::scan(const Fit& fit) const {
  check_own(fit);
  const Dictionary& dictionary = *dictionary_;
  RealVector falls = RealVector::Zero(dictionary.grid().rows()), left, taken;
  for (Index g = 0; g < dictionary.groups(); ++g) {
    split_energies(fit, g, dictionary.beams(), left, taken);
    const RealVector& energies = dictionary.grid_energies(g);
    falls.array() +=
        left.array() / ((energies - taken).cwiseMax(1e-7 * energies).array() + fit.ridge);
  }
  const double mean = falls.mean(), variance = (falls.array() - mean).square().mean();
  const double highest = falls.maxCoeff();
  return {std::move(falls), highest, mean, variance};
}

std::vector<std::pair<Index, Direction>> Likelihood::twins(const Fit& fit) const {
  check_own(fit);
  constexpr double kAlike = 0.8;  // leaves room for the grid to miss the twin's peak
  const Dictionary& dictionary = *dictionary_;
  std::vector<std::pair<Index, Direction>> found;
  RealVector shared, seen;
  for (Index k = 0; k < fit.size(); ++k) {
    shared.setZero(dictionary.grid().rows());
    for (Index g = 0; g < dictionary.groups(); ++g) {
      seen.setZero(shared.size());
      dictionary.add_energies(g, dictionary.group(fit.responses, g).middleCols(k, 1), seen);
      shared.array() += seen.array() / (dictionary.grid_energies(g).array() + fit.ridge);
    }
    const double floor = kAlike * fit.responses.col(k).squaredNorm();
    for (const Peak& peak : dictionary.grid_peaks(shared, floor, 8)) {
      if (dictionary.distance(peak.direction, fit.directions.row(k)) > dictionary.beam()) {
        found.emplace_back(k, peak.direction);
      }
    }
  }
  return found;
}

std::pair<double, double> Likelihood::element_range(const Fit& fit, const Beams& elements) const {
  check_own(fit);
  if (elements.rows() != data_.rows()) throw std::invalid_argument("give a row a row of data");
  RealVector left = RealVector::Zero(elements.count()), expected = left, own, taken;
  for (Index g = 0; g < dictionary_->groups(); ++g) {
    split_energies(fit, g, elements, own, taken);
    left += own;
    expected +=
        counts_(g) * (elements.energies(dictionary_->start(g), dictionary_->size(g)) - taken);
  }
  const double slack = 1e-6 * expected.maxCoeff() + 1e-300;  // an unconnected element gives 1
  const RealVector ratios = (left.array() / fit.noise() + slack) / (expected.array() + slack);
  return {ratios.minCoeff(), ratios.maxCoeff()};
}

void Likelihood::split_energies(const Fit& fit, Index group, const Beams& beams, RealVector& left,
                                RealVector& taken) const {
  Matrix basis = Matrix::Zero(dictionary_->size(group), fit.size());
  subtract_outer(dictionary_->group(fit.responses, group),
                 Matrix(square_root(fit.inverses[group]).adjoint()), basis);
  left.setZero(beams.count());
  taken.setZero(beams.count());
  beams.add_energies(dictionary_->group(fit.residual, group), dictionary_->start(group), left);
  beams.add_energies(basis, dictionary_->start(group), taken);
}

void Likelihood::check_own(const Fit& fit) const {
  if (fit.residual.rows() != data_.rows() || fit.directions.cols() != dictionary_->axes() ||
      static_cast<Index>(fit.inverses.size()) != dictionary_->groups()) {
    throw std::invalid_argument("the fit is of another likelihood");
  }
}

}  // namespace gridless
