#include "gains/whitened_window.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "model/noise.h"
#include "numerics/hermitian.h"
#include "numerics/significance.h"
#include "search/constants.h"

namespace gridless {
namespace {

RealVector group_sizes(const MeasurementModel& model) {
  return Eigen::Map<const Eigen::Matrix<Index, -1, 1>>(model.sizes.data(), model.sizes.size())
             .cast<double>() *
         model.setup->run();
}

// Q values, for a group's measurements in columns. Q has a diagonal block for each slot.
Matrix whitened(const MeasurementModel& model, Index group, const Matrix& values) {
  const Index chains = model.setup->chains();
  const auto slots = static_cast<Index>(model.setup->groups[model.sources[group]].size());
  if (values.rows() != chains * slots) {
    throw std::invalid_argument("a group's values do not fit its layout");
  }
  const auto is_earlier = [](const auto& block, Index g) { return block.group < g; };
  auto block = std::lower_bound(model.blocks.begin(), model.blocks.end(), group, is_earlier);
  Matrix result = Matrix::Zero(model.sizes[group], values.cols());
  const Matrix negated = -values.adjoint();
  for (Index row = 0; row < result.rows(); row += block->size, ++block) {
    subtract_outer(model.whiteners[block->matrix],
                   negated.middleCols(block->place * chains, chains),
                   result.middleRows(row, block->size));
  }
  return result;
}

// Y of one group.
Matrix factor(const MeasurementModel& model, Index group, const Measurements& seen) {
  if (const Index run = model.setup->run(); run > 1) {
    if (seen.is_covariance || seen.values.rows() % run) {
      throw std::invalid_argument("a group's values do not fit its subcarriers");
    }
    return from_snapshots(whitened(model, group, as_snapshots(seen.values, run)), run);
  }
  if (!seen.is_covariance) return whitened(model, group, seen.values);
  const Matrix half = whitened(model, group, seen.values.conjugate());
  return std::sqrt(seen.count) * square_root(whitened(model, group, half.adjoint()));
}

// The noise's oversampling. Whatever the geometry, noise is what lies along the eigenvectors of the
// covariance's smallest eigenvalues.
double noise_oversampling(const MeasurementModel& model, Index group, const Measurements& seen,
                          const Matrix& data) {
  if (!is_coloured(seen.excerpt)) return 1;
  Matrix basis, series;
  const RealVector levels = eigenvalues(outer(data), &basis);
  if (levels(0) < kSinglePrecision * kSinglePrecision * levels.maxCoeff()) return 1;  // no noise
  const Index alike = (levels.array() < levels(0) / kUsableStray).count();
  const Index taken = std::max<Index>(std::min(alike, levels.size() / 2), 1);
  inner(basis.leftCols(taken), whitened(model, group, seen.excerpt), series);
  return std::max(std::min(two_digits(oversampling(series)), seen.count / 2), 1.0);
}

// The same for a series of slots, roughly and before any path is known: from the floor of its
// spectrum, which is the median in each of a few bands, as paths are lines.
double floor_oversampling(const PathModel& paths, const Matrix& factor) {
  constexpr Index kBands = 8;
  const Index chains = paths.spans()[0].size, slots = factor.rows() / chains;
  if (factor.rows() % chains || slots < kBands * kFewSamples) return 1;
  const RealVector places = RealVector::LinSpaced(slots, 0, slots - 1);
  const Matrix series = (kPi / slots * places.array()).sin().square().matrix().asDiagonal() *
                        factor.col(0).reshaped(chains, slots).transpose();
  const Spectrum spectrum(places, 2 * kPi / slots, 0, slots);
  RealVector energies = RealVector::Zero(slots), floor(kBands);
  for (Index m = 0; m < chains; ++m) spectrum.add_energies(&series(0, m), energies);
  for (Index b = 0; b < kBands; ++b) {
    const double* const first = &energies(b * slots / kBands);
    floor(b) = median({first, first + slots / kBands});
  }
  return floor.sum() > 0 ? std::round(kBands * (floor / floor.sum()).squaredNorm()) : 1;
}

}  // namespace

RealVector Measurements::energies() const {
  if (is_covariance) return count * values.diagonal().real();
  return values.rowwise().squaredNorm();
}

WhitenedWindow::WhitenedWindow(const Whitened& source, Index variant_index, Matrix data,
                               RealVector group_counts, Nuisances nuisances)
    : Whitened(source),
      LeastSquares(
          *model, *model->paths(variant_index), std::move(data), group_counts,
          group_counts.dot(group_sizes(*model)) / model->paths(variant_index)->response_energy(),
          std::move(nuisances), is_series(*model) ? oversampling : 1),
      variant(variant_index),
      looks(gain_sets.sum()),
      energy(counts.dot(group_sizes(*model))),
      size(*std::max_element(model->sizes.begin(), model->sizes.end()) * paths().run()),
      most_paths(size - 1) {
  while (most_paths && freedom(most_paths) < 0.5) --most_paths;
}

bool WhitenedWindow::is_series(const MeasurementModel& model) {
  const Setup& setup = *model.setup;
  return setup.period_s && setup.run() == 1 && !setup.departure && model.sweep_times.size() > 1;
}

SharedWindow WhitenedWindow::of(const std::shared_ptr<const MeasurementModel>& model,
                                const std::vector<Measurements>& groups, double oversampling) {
  if (groups.size() != model->setup->groups.size()) {
    throw std::invalid_argument("give measurements for each group of the setup");
  }
  if (model->blocks.empty()) return nullptr;
  const PathModel& paths = *model->paths();
  std::vector<Matrix> factors;
  RealVector counts(paths.groups());
  Index columns = 0, longest = 0;
  for (Index g = 0; g < paths.groups(); ++g) {
    factors.push_back(factor(*model, g, groups[model->sources[g]]));
    counts(g) = groups[model->sources[g]].count;
    columns = std::max(columns, factors[g].cols());
  }
  Matrix data = Matrix::Zero(paths.rows(), columns);
  for (Index g = 0; g < paths.groups(); ++g) {
    paths.group(data, g).leftCols(factors[g].cols()) = factors[g];
  }
  const double power = data.squaredNorm() / counts.dot(group_sizes(*model));
  if (!(power > 1e-290)) return nullptr;
  if (!oversampling) {
    counts.maxCoeff(&longest);
    oversampling = is_series(*model)
                       ? floor_oversampling(paths, factors[longest])
                       : noise_oversampling(*model, longest, groups[model->sources[longest]],
                                            factors[longest]);
  }
  const Measurements& seen = groups[model->sources[0]];
  data *= 1 / std::sqrt(power * oversampling);
  const bool plain = !seen.is_covariance && paths.is_receiver_alone();
  return std::make_shared<WhitenedWindow>(
      Whitened{model, power, oversampling, plain ? seen.values : seen.excerpt}, 0, std::move(data),
      counts / oversampling);
}

SharedWindow WhitenedWindow::under(Index other, Nuisances nuisances) const {
  return std::make_shared<WhitenedWindow>(*this, other, data(), counts, std::move(nuisances));
}

SharedWindow WhitenedWindow::with(Nuisances others, Shared added) const {
  others.push_back(std::move(added));
  return under(variant, std::move(others));
}

SharedWindow WhitenedWindow::steadied(const Nuisances& nuisances) const {
  Matrix still = data();
  Vector factors;
  for (const auto& [kind, values] : nuisances) kind->apply(*model, values, still, factors);
  if (factors.size()) still.array().colwise() /= factors.array();
  return std::make_shared<WhitenedWindow>(*this, variant, std::move(still), counts);
}

Matrix WhitenedWindow::excerpt() const {
  return first.size() ? whitened(*model, 0, first) : Matrix();
}

const Matrix& WhitenedWindow::scatter() const {
  if (!scatter_.size()) scatter_ = outer(data());
  return scatter_;
}

const RealVector& WhitenedWindow::levels() const {
  if (!levels_.size()) levels_ = eigenvalues(scatter(), &components_);
  return levels_;
}

double WhitenedWindow::least_share(Index count, double false_alarm, bool searched) const {
  const Index axes = paths().axes();
  const double left = freedom(count) + static_cast<double>(axes) / 2;
  const double taken = freedom(count - 1) - left;
  return gridless::least_share(false_alarm, taken, left, searched ? paths().extent() : 0, axes);
}

double WhitenedWindow::penalty(Index count, double false_alarm) const {
  double sum = 0;
  for (Index k = 1; k <= count; ++k) {
    sum -= std::log(std::max(1 - least_share(k, false_alarm), 1e-12));
  }
  return sum;
}

}  // namespace gridless
