#include "gains/least_squares.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>

#include "numerics/hermitian.h"
#include "numerics/work.h"

namespace gridless {

namespace {

constexpr Index kMaxSteps = 60, kQuickSteps = 6;
constexpr double kCreep = 1e-3;      // of the residual
constexpr double kRounding = 1e-13;  // of the data's energy: a residual below this is as good as 0

// The columns that hold more than a fiftieth of a unit vector's energy.
Matrix strong_columns(const Matrix& matrix) {
  Matrix strong(matrix.rows(), matrix.cols());
  Index count = 0;
  for (Index c = 0; c < matrix.cols(); ++c) {
    if (matrix.col(c).squaredNorm() > 0.02) strong.col(count++) = matrix.col(c);
  }
  return strong.leftCols(count);
}

// The paths' response with each row multiplied by a factor.
class Shaped : public Response {
 public:
  Shaped(const PathModel& paths, const Vector& factors)
      : Response(paths), paths_(paths), factors_(factors) {}

  void respond(const Directions& directions, bool derivatives, Matrix& out) const override {
    paths_.respond(directions, derivatives, out);
    if (factors_.size()) out.array().colwise() *= factors_.array();
  }

 private:
  const PathModel& paths_;
  const Vector& factors_;
};

}  // namespace

RealVector direction_variances(const PathModel& paths, const Directions& directions,
                               const RealMatrix& hessian, const RealMatrix& information) {
  const Index size = hessian.rows();
  const RealMatrix slopes = paths.origin_slopes(directions);
  PositiveSolver solver;
  RealVector variances(size), column;
  RealMatrix curvature = hessian;
  if (!solver.solve(curvature, RealVector::Zero(size), column)) {
    curvature = information;  // no free minimum: at a sector's edge, or not refined
    curvature.diagonal().array() += 1e-12 * information.norm() + 1e-100;
  }
  for (Index j = 0; j < size; ++j) {
    RealVector slope = RealVector::Unit(size, j);
    if (j < slopes.rows()) slope.head(slopes.cols()) = slopes.row(j);
    variances(j) = solver.solve(curvature, slope, column)
                       ? std::max(column.dot(information.lazyProduct(column)), column.dot(slope))
                       : HUGE_VAL;
  }
  return variances;
}

RealVector unit_variances(const PathModel& paths, const FreeFit& fit) {
  if (fit.borrowed_variances.size()) return fit.borrowed_variances;
  const RealVector exact = direction_variances(paths, fit.directions, fit.hessian, fit.information);
  if (fit.nuisances.empty()) return exact;
  return exact.cwiseMax(
      direction_variances(paths, fit.directions, fit.information, fit.information));
}

LeastSquares::LeastSquares(const MeasurementModel& measurements, const PathModel& model,
                           Matrix data, RealVector group_counts, double gain_energy,
                           Nuisances nuisances, double within)
    : counts(std::move(group_counts)),
      gain_sets(within * counts),
      measurements_(measurements),
      paths_(model),
      data_(std::move(data)),
      gain_energy_(gain_energy),
      nuisances_(std::move(nuisances)),
      current_(paths_, data_),
      trial_(paths_, data_) {
  if (counts.size() != paths_.groups() || !(gain_energy > 0) || !(data_.squaredNorm() > 0)) {
    throw std::invalid_argument("a likelihood needs a count a group, and some energy");
  }
}

double LeastSquares::freedom(Index paths) const {
  double left = -0.5 * static_cast<double>(paths * paths_.axes());
  for (const Shared& shared : nuisances_) left -= 0.5 * shared.values.size();
  for (Index g = 0; g < paths_.groups(); ++g) {
    left += std::max(counts(g) * paths_.size(g) - gain_sets(g) * paths, 0.0);
  }
  return left;
}

void LeastSquares::evaluate(RidgeFit& at, const Parameters& parameters,
                            const RealVector& ridges) const {
  if (parameters.nuisances.empty()) {
    at.bind(paths_, data_);
    return at.evaluate(parameters.directions, ridges, true);
  }
  Matrix data = data_;
  Vector factors;
  for (const auto& [kind, values] : parameters.nuisances) {
    kind->apply(measurements_, values, data, factors);
  }
  const Shaped response(paths_, factors);
  at.bind(response, data);
  at.evaluate(parameters.directions, ridges, true);
}

// The cost about the last evaluation, in the directions, with the nuisances following. Each
// nuisance adds one more variable: the share of its own step that it takes.
std::vector<Elimination> LeastSquares::expand(const Parameters& at, double noise, Quadratic& local,
                                              RealMatrix& information) const {
  const Index size = at.directions.size(), all = size + at.nuisances.size();
  local.gradient = current_.model.gradient.head(size);
  local.scale = current_.model.scale.head(size);
  local.hessian = current_.model.hessian.topLeftCorner(size, size);
  information = current_.information;
  std::vector<Elimination> steps;
  if (at.nuisances.empty()) return steps;
  local.gradient.conservativeResize(all);
  local.scale.conservativeResize(all);
  local.hessian.conservativeResizeLike(RealMatrix::Zero(all, all));
  const Matrix spanned = basis_of(current_.responses.leftCols(at.size()), current_.inverses);
  for (const Shared& shared : at.nuisances) {
    const Index own = size + steps.size();
    Elimination& step = steps.emplace_back(
        eliminate(measurements_, paths_, at.nuisances, shared, current_.responses, spanned,
                  current_.gains, current_.residual, noise / (2 * shared.kind->variance)));
    // Along a hidden axis the paths' weighted mean stays, and is as sure as with no nuisance.
    if (const std::optional<Index> axis = paths_.axis_named(shared.kind->hidden)) {
      const Index first = *axis * at.size();
      const RealVector weights = current_.information.middleCols(first, at.size()).rowwise().sum();
      step.taken -= weights.lazyProduct(weights.transpose()) /
                    (weights.segment(first, at.size()).sum() + 1e-300);
    }
    local.gradient.head(size) += step.pull;
    local.hessian.topLeftCorner(size, size) -= step.taken;
    information -= step.taken;
    local.gradient(own) = -step.gain;
    local.hessian(own, own) = local.scale(own) = step.gain + 1e-100;
  }
  return steps;
}

SharedFreeFit LeastSquares::fit(const Start& start, const Limits& limits) const {
  const Index count = start.size(), size = start.directions.size(), axes = paths_.axes();
  if (start.directions.cols() != axes || !start.directions.allFinite() ||
      limits.low.size() != size || limits.high.size() != size) {
    throw std::invalid_argument("a fit needs finite directions, and limits to match");
  }
  auto confined = [&](const Directions& directions) -> Directions {
    return directions.cwiseMax(limits.low).cwiseMin(limits.high);
  };
  const SharedFreeFit found = std::make_shared<FreeFit>();
  FreeFit& fit = *found;
  fit.directions = confined(start.directions);
  fit.nuisances = start.nuisances.empty() ? nuisances_ : start.nuisances;
  fit.tolerance = start.tolerance;
  fit.effort = 1.0 * data_.rows() * count *
               ((paths_.nodes() + data_.cols()) * Response::terms(axes) +
                count * (1 + axes) * (1 + axes) / 2.0);
  const double floor = kRounding * data_.squaredNorm();
  const double dof = fit.freedom = std::max(freedom(count), 0.5);
  auto ridge_for = [&](double residual) { return (residual + floor) / (dof * gain_energy_); };
  RealVector ridges = RealVector::Constant(count, fit.ridge = ridge_for(start.residual));
  auto evaluate_at = [&](RidgeFit& at, const Parameters& parameters) {
    Work::add((kStepOverhead + fit.effort) * (1 + fit.nuisances.size()));
    evaluate(at, parameters, ridges);
  };
  evaluate_at(current_, fit);

  std::vector<Elimination> followers;
  auto try_step = [&](const RealVector& step) {
    Parameters next{confined(paths_.moved(fit.directions, step)), {}, {}, {}, fit.nuisances};
    for (std::size_t i = 0; i < followers.size(); ++i) {
      const double stride = next.nuisances[i].kind->stride;
      next.nuisances[i].values +=
          (step(size + i) * followers[i].step - followers[i].follows.lazyProduct(step.head(size)))
              .cwiseMax(-stride)
              .cwiseMin(stride);
    }
    evaluate_at(trial_, next);
    if (!(trial_.model.value < current_.model.value)) return false;
    std::swap(current_, trial_);
    static_cast<Parameters&>(fit) = std::move(next);
    return true;
  };
  Newton newton;
  Quadratic local;
  for (Index steps = 0;; ++steps) {
    followers = expand(fit, current_.model.value / dof, local, fit.information);
    if (steps == kMaxSteps || Work::is_spent()) break;
    const RealMatrix metric = paths_.metric(fit.directions);
    RealVector high = RealVector::Ones(local.gradient.size()), low = 0 * high;
    for (Index i = 0; i < size; ++i) {
      const double stride = std::min(1 / paths_.reaches()(i / count), 0.5);
      low(i) = std::max(-stride, metric(i) * (limits.low(i) - fit.directions(i)));
      high(i) = std::min(stride, metric(i) * (limits.high(i) - fit.directions(i)));
    }
    double negligible = start.tolerance * (current_.model.value + floor) / dof;
    // Echoes that stand in for a source's own spectrum creep along a valley, at a high cost a step.
    if (!paths_.courses().empty() && steps >= kQuickSteps) {
      negligible = std::max(negligible, kCreep * current_.model.value);
    }
    if (newton.step(local, low, high, 0, negligible, std::ref(try_step))) continue;
    const double due = ridge_for(current_.residual.squaredNorm());
    if (!count || (due > fit.ridge / 4 && due < fit.ridge * 4)) break;
    ridges.setConstant(fit.ridge = due);
    evaluate_at(current_, fit);
  }
  fit.hessian = local.hessian.topLeftCorner(size, size);
  if (!followers.empty()) fit.known = current_.information;
  summarise(fit);
  fit.residual_energy = current_.residual.squaredNorm() + floor;
  fit.cost = std::log(fit.residual_energy) + fit.gain_scatter.trace().real() / (dof * gain_energy_);
  return found;
}

void LeastSquares::summarise(FreeFit& fit) const {
  const Index count = fit.size();
  fit.responses = current_.responses.leftCols(count);
  fit.residual = current_.residual;
  fit.gains = current_.gains;
  fit.inverses = current_.inverses;
  fit.removal.setZero(count);
  fit.overlap.setZero(count);
  fit.gain_scatter.setZero(count, count);
  fit.gain_noise.setZero(count, count);
  Matrix scatter, squared;
  for (Index g = 0; g < paths_.groups(); ++g) {
    const Matrix& inverse = fit.inverses[g];
    gram(fit.gains[g], scatter);
    gram(inverse, squared);
    fit.gain_scatter += scatter;
    fit.gain_noise += gain_sets(g) * (inverse - fit.ridge * squared);
    for (Index k = 0; k < count; ++k) {
      const double alone = paths_.group(fit.responses, g).col(k).squaredNorm() + fit.ridge;
      fit.removal(k) += scatter(k, k).real() / inverse(k, k).real();
      fit.overlap(k) += counts(g) / counts.sum() * alone * inverse(k, k).real();
    }
  }
}

Matrix LeastSquares::basis_of(const Matrix& responses, const std::vector<Matrix>& inverses) const {
  Matrix spanned(responses.rows(), responses.cols());
  for (Index g = 0; g < paths_.groups(); ++g) {
    paths_.group(spanned, g) = product(paths_.group(responses, g), square_root(inverses[g]));
  }
  return spanned;
}

const Matrix& LeastSquares::basis(const FreeFit& fit) const {
  if (fit.residual.rows() != data_.rows() || fit.directions.cols() != paths_.axes() ||
      static_cast<Index>(fit.inverses.size()) != paths_.groups()) {
    throw std::invalid_argument("the fit is of another likelihood");
  }
  if (!fit.basis.rows()) fit.basis = basis_of(fit.responses, fit.inverses);
  return fit.basis;
}

// A new response b lowers the energy by ‖Eᴴ b‖² / (‖b‖² + μ − ‖Uᴴ b‖²) in each group, E being the
// residual and U the basis.
Scan LeastSquares::scan_at(const FreeFit& fit, std::optional<double> value) const {
  // Away from a path's own place on a course, little of it is left, and the scan leaves it out.
  // What is left of a response is then known less well.
  const bool folded = !paths_.courses().empty();
  const double least = folded ? 1e-3 : 1e-7;
  Scan found;
  const auto visit = [&](const Direction& place, const Matrix& residual, const Matrix& spanned) {
    RealVector falls = RealVector::Zero(paths_.grid_size()), left, taken;
    for (Index g = 0; g < paths_.groups(); ++g) {
      left.setZero(falls.size());
      taken.setZero(falls.size());
      paths_.add_energies(g, paths_.at_nodes(residual, g), left);
      if (const PairScan* pairs = paths_.kronecker()) {
        pairs->add_path_energies(fit.directions, fit.inverses[g], taken);
      } else if (folded) {
        paths_.add_energies(g, strong_columns(paths_.at_nodes(spanned, g)), taken);
      } else {
        paths_.add_energies(g, paths_.at_nodes(spanned, g), taken);
      }
      const RealVector& energies = paths_.grid_energies(g);
      falls.array() +=
          left.array() / ((energies - taken).cwiseMax(least * energies).array() + fit.ridge);
    }
    found.raise(std::move(falls), place);
    return found.values.maxCoeff() / kGridMargin;
  };
  const double count = std::clamp<double>(kCostlyScan / scan_cost(), kFewPlaces, kManyPlaces);
  paths_.visit_places(fit.residual, basis(fit), count, std::ref(visit), value);
  return found;
}

const Falls& LeastSquares::scan(const FreeFit& fit) const {
  if (fit.scan) return *fit.scan;
  Falls found{scan_at(fit, std::nullopt), 0, 0, 0};
  found.highest = found.values.maxCoeff();
  // The highest over a course is no typical fall.
  found.mean = found.places.size() ? gain_sets.sum() * fit.noise() : found.values.mean();
  found.variance = (found.values.array() - found.mean).square().mean();
  return fit.scan.emplace(std::move(found));
}

}  // namespace gridless
