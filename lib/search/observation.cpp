#include "search/observation.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "numerics/hermitian.h"
#include "numerics/significance.h"

namespace gridless {
namespace {

RealVector group_sizes(const Dictionary& dictionary) {
  RealVector sizes(dictionary.groups());
  for (Index g = 0; g < sizes.size(); ++g) sizes(g) = static_cast<double>(dictionary.size(g));
  return sizes;
}

// Y of one group, given Qᴴ.
Matrix whitened(const Matrix& whitener, const Group& group) {
  const auto& [count, is_covariance, values] = group;
  if (values.rows() != whitener.rows() || (is_covariance && values.cols() != values.rows())) {
    throw std::invalid_argument("a group's values do not fit its layout");
  }
  Matrix half, whole;
  if (!is_covariance) {
    inner(whitener, values, whole);
    return whole;
  }
  inner(Matrix(values.conjugate()), whitener, half);
  inner(whitener, half, whole);
  return std::sqrt(count) * square_root(whole);
}

}  // namespace

Observation::Observation(std::shared_ptr<const Instrument> instrument, Matrix data,
                         RealVector group_counts, double mean_power)
    : power(mean_power),
      count(group_counts.sum()),
      energy(group_counts.dot(group_sizes(*instrument->dictionary))),
      size(static_cast<Index>(group_sizes(*instrument->dictionary).maxCoeff())),
      counts(std::move(group_counts)),
      most_paths(size - 1),
      instrument_(std::move(instrument)),
      likelihood_(instrument_->dictionary, std::move(data), counts,
                  energy / instrument_->response_energy) {
  while (most_paths && likelihood_.freedom(most_paths) < 0.5) --most_paths;
}

std::unique_ptr<Observation> Observation::of(const std::shared_ptr<const Instrument>& instrument,
                                             const std::vector<Group>& groups) {
  const Dictionary& dictionary = *instrument->dictionary;
  if (groups.size() != instrument->whiteners.size()) {
    throw std::invalid_argument("give a group for each of the instrument's");
  }
  std::vector<Matrix> factors;
  RealVector counts(dictionary.groups());
  Index columns = 0;
  for (Index g = 0; g < dictionary.groups(); ++g) {
    factors.push_back(whitened(instrument->whiteners[g], groups[g]));
    counts(g) = std::get<0>(groups[g]);
    columns = std::max(columns, factors[g].cols());
  }
  Matrix data = Matrix::Zero(dictionary.rows(), columns);
  for (Index g = 0; g < dictionary.groups(); ++g) {
    dictionary.group(data, g).leftCols(factors[g].cols()) = factors[g];
  }
  const double power = data.squaredNorm() / counts.dot(group_sizes(dictionary));
  if (!(power > 1e-290)) return nullptr;
  data *= 1 / std::sqrt(power);
  return std::make_unique<Observation>(instrument, std::move(data), std::move(counts), power);
}

std::unique_ptr<Observation> Observation::turned(const Vector& factors) const {
  if (factors.size() != data().rows()) throw std::invalid_argument("give a factor a row");
  return std::make_unique<Observation>(instrument_, factors.asDiagonal() * data(), counts, power);
}

const Matrix& Observation::scatter() const {
  if (!scatter_.size()) scatter_ = outer(data());
  return scatter_;
}

SharedFit Observation::fit(const Directions& start, double expected_residual, double tolerance,
                           const RealMatrix& limits) const {
  const std::optional<Sector>& domain = instrument_->domain;
  return std::make_shared<Fit>(
      likelihood_.fit(start, limits.rows() || !domain ? limits : domain->limits(start),
                      expected_residual, tolerance));
}

const Scan& Observation::scan(const Fit& fit) const {
  if (!fit.scan) fit.scan = likelihood_.scan(fit);
  return *fit.scan;
}

double Observation::least_share(Index paths, double false_alarm, bool searched) const {
  const double left = likelihood_.freedom(paths) + static_cast<double>(axes()) / 2;
  const double taken = likelihood_.freedom(paths - 1) - left;
  return gridless::least_share(false_alarm, taken, left, searched ? instrument_->extent : 0,
                               axes());
}

}  // namespace gridless
