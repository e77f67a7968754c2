#include "gains/covariance_fit.h"

#include <algorithm>
#include <cmath>

#include "numerics/hermitian.h"
#include "numerics/kernels.h"
#include "numerics/newton.h"
#include "numerics/work.h"

namespace gridless {
namespace {

constexpr double kQuadratureEnd = 5;  // deviations, past which a Gaussian holds 6e-7 of its power
constexpr double kMostFall = 0.9;     // of a power in one step, as scoring overshoots there

// Replaces the lower triangle of R = L Lᴴ, in `size` rows from `first` on, with L⁻¹. Returns
// log det R.
double invert_factor(Matrix& stacked, Index first, Index size) {
  auto entry = [&](Index i, Index j) -> Complex& { return stacked(first + i, j); };
  double log_determinant = 0;
  for (Index j = 0; j < size; ++j) {
    const double pivot = std::max(entry(j, j).real(), 1e-300), scale = 1 / std::sqrt(pivot);
    log_determinant += std::log(pivot);
    entry(j, j) = scale;
    for (Index i = j + 1; i < size; ++i) entry(i, j) *= scale;
    for (Index k = j + 1; k < size; ++k) {
      const Complex factor = std::conj(entry(k, j));
      for (Index i = k; i < size; ++i) entry(i, k) -= entry(i, j) * factor;
    }
  }
  for (Index j = size - 2; j >= 0; --j) {
    for (Index k = size - 1; k > j; --k) {
      const Complex factor = -entry(k, j) * entry(j, j).real();
      entry(k, j) = 0;
      for (Index i = k; i < size; ++i) entry(i, j) += entry(i, k) * factor;
    }
  }
  return log_determinant;
}

}  // namespace

CovarianceLikelihood::CovarianceLikelihood(std::shared_ptr<const Subspace> seen, bool clusters,
                                           bool decorrelating)
    : subspace(std::move(seen)),
      rows(*subspace),
      window(*rows.window),
      spread(clusters),
      decorrelated(decorrelating),
      least_variance(spread * std::pow(1e-3 / paths().reaches()(0), 2)),
      first_variance(spread * std::pow(0.5 / std::max(paths().reaches()(0), 3.0), 2)),
      roots_(window.counts.cwiseSqrt()),
      data_(rows.data) {
  for (Index g = 0; g < rows.groups(); ++g) rows.group(data_, g) *= 1 / roots_(g);
  const MeasurementModel& model = *window.model;
  heard_.resize(rows.rows(), decorrelated * model.setup->chains());
  for (Index g = 0; decorrelated && g < rows.groups(); ++g) {
    const Matrix& whitener = model.whiteners[model.blocks[g].matrix];
    Matrix outputs;
    inner(gain_filter(whitener.adjoint()), rows.group(data_, g), outputs);
    rows.group(heard_, g) = whitener * outputs.rowwise().norm().asDiagonal();
  }
}

Sources CovarianceLikelihood::placed(const Directions& directions, RealVector noise_levels) const {
  const Index count = directions.rows();
  const double power = window.size / (2 * paths().response_energy() * std::max<Index>(count, 1));
  Sources sources{directions, RealVector::Constant(count, first_variance),
                  RealVector::Constant(count, power), std::move(noise_levels)};
  if (!sources.noise_levels.size()) sources.noise_levels.resize(1);
  sources.noise_levels.head(1 + noisy_chains(sources))
      .setConstant(rows.noise.value_or(count ? 0.5 : 1));
  return sources;
}

bool CovarianceLikelihood::is_blind() const {
  RealVector sum = RealVector::Zero(paths().grid_size()), squares = sum;
  for (Index g = 0; window.size == 1 && g < rows.groups(); ++g) {
    sum += paths().grid_energies(g);
    squares += paths().grid_energies(g).cwiseAbs2();
  }
  return window.size == 1 && sum.squaredNorm() > (1 - kUntold) * rows.groups() * squares.sum();
}

// The trapezoid rule. b bᴴ has harmonics up to twice the reach, and the step keeps their aliases
// as far out in the Gaussian's spectrum as the rule's ends are in the Gaussian.
Rays CovarianceLikelihood::rays_of(const Sources& sources) const {
  Rays rays;
  std::vector<double> offsets;
  const RealMatrix metric = paths().metric(sources.directions);
  for (Index k = 0; k < sources.size(); ++k) {
    const double deviation = std::sqrt(sources.variances(k));
    const double step = 2 * kPi / (2 * paths().reaches()(0) * deviation + kQuadratureEnd);
    const int last = spread ? static_cast<int>(kQuadratureEnd / step) : 0;
    for (int node = -last; node <= last; ++node) {
      const double x = node * step;
      rays.owners.push_back(k);
      rays.shares.push_back(spread ? step * std::exp(-x * x / 2) / std::sqrt(2 * kPi) : 1);
      rays.widths.push_back(spread ? metric(k, 0) * x / (2 * deviation) : 0);
      offsets.push_back(x * deviation);
    }
  }
  rays.directions = rows_of(sources.directions, rays.owners);
  for (Index r = 0; r < rays.directions.rows(); ++r) rays.directions(r, 0) += offsets[r];
  return rays;
}

// What each noisy chain's own noise gives in the whitened rows, and then the decorrelation's
// columns.
Matrix CovarianceLikelihood::noise_factors(const Sources& sources) const {
  const Index count = noisy_chains(sources);
  const MeasurementModel& model = *window.model;
  Matrix factors(rows.rows(), count + heard_.cols());
  for (Index b = 0; count && b < static_cast<Index>(model.blocks.size()); ++b) {
    const MeasurementModel::Block& block = model.blocks[b];
    factors.block(block.start, 0, block.size, count) = model.whiteners[block.matrix];
  }
  for (Index m = 0; m < count; ++m) {
    factors.col(m) *= std::sqrt(rows.groups()) / (factors.col(m).norm() + 1e-300);
  }
  factors.rightCols(heard_.cols()) = heard_;
  return factors;
}

// The lower triangle of each group's R, stacked.
Matrix CovarianceLikelihood::covariances(const Sources& sources, const Rays& rays,
                                         const Matrix& responses) const {
  const Index count = rays.directions.rows(), chains = noisy_chains(sources);
  const Matrix factors = noise_factors(sources);
  Matrix sums = Matrix::Zero(rows.rows(), rows.largest);
  for (Index r = 0; r < count + factors.cols(); ++r) {
    const Complex* b = r < count ? &responses(0, r) : &factors(0, r - count);
    const double power = r < count ? sources.powers(rays.owners[r]) * rays.shares[r]
                                   : sources.noise_levels(1 + std::min(r - count, chains));
    for (Index g = 0; g < rows.groups(); ++g) {
      const Index first = rows.start(g), end = first + rows.size(g);
      for (Index j = first; j < end; ++j) {
        const Complex factor = power * std::conj(b[j]);
        Complex* column = &sums(0, j - first);
        for (Index i = j; i < end; ++i) column[i] += b[i] * factor;
      }
    }
  }
  for (Index g = 0; g < rows.groups(); ++g) {
    for (Index j = 0; j < rows.size(g); ++j) sums(rows.start(g) + j, j) += sources.noise_levels(0);
  }
  return sums;
}

Matrix CovarianceLikelihood::whitened(const Matrix& whiteners, Matrix columns) const {
  for (Index c = 0; c < columns.cols(); ++c) {
    Complex* x = &columns(0, c);
    for (Index g = 0; g < rows.groups(); ++g) {
      const Index first = rows.start(g), end = first + rows.size(g);
      for (Index j = end - 1; j >= first; --j) {
        const Complex *column = &whiteners(0, j - first), factor = x[j];
        x[j] = 0;
        for (Index i = j; i < end; ++i) x[i] += column[i] * factor;
      }
    }
  }
  return columns;
}

// Adds the real entries of √n weight (u vᴴ + v uᴴ) / 2 in each group.
void CovarianceLikelihood::add_product(const Complex* u, const Complex* v, double weight,
                                       double* entries) const {
  for (Index g = 0; g < rows.groups(); ++g) {
    const double own = weight * roots_(g), off = own * std::sqrt(0.5);
    const Index end = rows.start(g) + rows.size(g);
    for (Index j = rows.start(g); j < end; ++j) {
      *entries++ += own * (u[j] * std::conj(v[j])).real();
      const Complex with_u = off * std::conj(v[j]), with_v = off * std::conj(u[j]);
      for (Index i = j + 1; i < end; ++i) {
        const Complex sum = u == v ? 2.0 * (u[i] * with_u) : u[i] * with_u + v[i] * with_v;
        *entries++ += sum.real();
        *entries++ += sum.imag();
      }
    }
  }
}

Expansion CovarianceLikelihood::expand(Sources sources) const {
  Expansion at;
  at.rays = rays_of(sources);
  const Index count = at.rays.directions.rows(), axes = paths().axes();
  Matrix terms;
  rows.respond(at.rays.directions, true, terms);
  at.whiteners = covariances(sources, at.rays, terms);
  at.cost = 0;
  at.residual.setZero(rows.values);
  for (Index g = 0, entry = 0; g < rows.groups(); ++g) {
    const Index size = rows.size(g);
    at.cost += window.counts(g) * invert_factor(at.whiteners, rows.start(g), size);
    for (Index j = 0; j < size; entry += 2 * (size - j) - 1, ++j) at.residual(entry) = -roots_(g);
  }
  at.data = whitened(at.whiteners, data_);
  for (Index g = 0; g < rows.groups(); ++g) {
    at.cost += window.counts(g) * rows.group(at.data, g).squaredNorm();
  }
  auto add_squares = [&](const MatrixView& columns, double* entries) {
    for (Index c = 0; c < columns.cols(); ++c) {
      add_product(columns.col(c).data(), columns.col(c).data(), 1, entries);
    }
  };
  add_squares(at.data, at.residual.data());

  terms = whitened(at.whiteners, terms.leftCols((1 + axes) * count));
  at.responses = terms.leftCols(count);
  const Index first_noise = power_at(sources, sources.size()), chains = noisy_chains(sources);
  at.jacobian.setZero(rows.values, first_noise + sources.noise_levels.size());
  for (Index r = 0; r < count; ++r) {
    const Index k = at.rays.owners[r];
    const double share = at.rays.shares[r], twice = 2 * sources.powers(k) * share;
    auto add = [&](Index term, double weight, Index parameter) {
      add_product(&terms(0, r), &terms(0, term * count + r), weight, &at.jacobian(0, parameter));
    };
    for (Index a = 0; a < axes; ++a) add(1 + a, twice, a * sources.size() + k);
    if (spread) add(1, twice * at.rays.widths[r], variance_at(sources, k));
    add(0, share, power_at(sources, k));
  }
  add_squares(at.whiteners, &at.jacobian(0, first_noise));
  const Matrix factors = whitened(at.whiteners, noise_factors(sources));
  for (Index m = 0; m < factors.cols(); ++m) {
    add_squares(factors.middleCols(m, 1), &at.jacobian(0, first_noise + 1 + std::min(m, chains)));
  }
  at.information = real_inner(at.jacobian, at.jacobian);
  Work::add(kStepOverhead + rows.values * (4.0 * (2 + axes) * count + at.information.size() / 4.0));
  at.sources = std::move(sources);
  return at;
}

Expansion CovarianceLikelihood::fit(Sources sources, double tolerance, const Limits& limits) const {
  sources.directions = sources.directions.cwiseMax(limits.low).cwiseMin(limits.high);
  Expansion at = expand(std::move(sources));
  const Index count = at.sources.size(), size = at.jacobian.cols(), axes = paths().axes();
  const Index first_spread = variance_at(at.sources, 0), first_power = power_at(at.sources, 0);
  const double least_noise = kSinglePrecision * rows.largest;
  const double widest = std::min(kMostSpread, kMostPhaseSpread / paths().reaches()(0));
  RealVector low(size), high = RealVector::Constant(size, HUGE_VAL);
  Newton newton;
  for (int steps = 0; steps < kMaxScoringSteps && !Work::is_spent(); ++steps) {
    const Sources& now = at.sources;
    for (Index k = 0; k < count; ++k) {
      for (Index a = 0; a < axes; ++a) {  // the expansion holds for a part of a beam
        const double most = std::min(1 / paths().reaches()(a), a ? HUGE_VAL : 0.3);
        low(a * count + k) = std::clamp(limits.low(k, a) - now.directions(k, a), -most, 0.0);
        high(a * count + k) = std::clamp(limits.high(k, a) - now.directions(k, a), 0.0, most);
      }
      low(first_power + k) = -kMostFall * now.powers(k);
      if (!spread) continue;
      const double variance = now.variances(k), most = std::pow(paths().reaches()(0), -2);
      low(first_spread + k) = std::min(least_variance - variance, 0.0) * kMostFall;
      high(first_spread + k) = std::min(variance + most, widest * widest - variance);
    }
    low.tail(now.noise_levels.size()) = -kMostFall * now.noise_levels;
    low(first_power + count) = std::min(kMostFall * (least_noise - now.noise_levels(0)), 0.0);

    if (rows.noise) low(first_power + count) = high(first_power + count) = 0;
    if (decorrelated) high(size - 1) = std::max(kUsableStray - now.noise_levels.tail(1)(0), 0.0);

    const Quadratic model{at.cost, -real_inner(at.jacobian, at.residual), at.information,
                          at.information.diagonal().array() + 1e-100};
    const double negligible = tolerance * at.residual.squaredNorm() / rows.values;
    double fall = 0;
    const auto try_step = [&](const RealVector& step) {
      Sources next{paths().moved(now.directions, step), now.variances,
                   now.powers + step.segment(first_power, count),
                   now.noise_levels + step.tail(now.noise_levels.size())};
      if (spread) next.variances += step.segment(first_spread, count);
      Expansion trial = expand(std::move(next));
      fall = at.cost - trial.cost;
      if (fall > 0) at = std::move(trial);
      return fall > 0;
    };
    if (!newton.step(model, low, high, 0, negligible + 1e-13 * rows.energy, try_step)) break;
  }
  return at;
}

// With s = bᴴ R⁻¹ b and q = bᴴ R⁻¹ R̂ R⁻¹ b, the score is Σ n (q − s) and its variance Σ n s².
Scan CovarianceLikelihood::scan(const Expansion& at) const {
  Matrix seen(rows.rows(), at.data.cols()), all = Matrix::Zero(rows.rows(), rows.largest), piece;
  for (Index g = 0; g < rows.groups(); ++g) {
    const Matrix whitener = rows.group(at.whiteners, g).leftCols(rows.size(g));
    rows.group(all, g).leftCols(rows.size(g)) = whitener.adjoint();
    inner(whitener, rows.group(at.data, g), piece);
    rows.group(seen, g) = piece;
  }
  Scan found;
  const auto visit = [&](const Direction& place, const Matrix& data, const Matrix& whiteners) {
    RealVector score = RealVector::Zero(paths().grid_size()), sum = score, squares = score, s, q;
    for (Index g = 0; g < rows.groups(); ++g) {
      s.setZero(score.size()), q.setZero(score.size());
      paths().add_energies(g, paths().at_nodes(whiteners, g), s);
      paths().add_energies(g, paths().at_nodes(data, g), q);
      score += window.counts(g) * (q - s);
      sum += window.counts(g) * s;
      squares += window.counts(g) * s.cwiseAbs2();
    }
    for (Index i = 0; i < score.size(); ++i) {
      const double variance = squares(i) - sum(i) * sum(i) / rows.energy;
      score(i) =
          variance > kUntold * squares(i) ? score(i) * std::abs(score(i)) / (2 * variance) : 0;
    }
    found.raise(std::move(score), place);
    return 0.0;
  };
  paths().visit_places(rows.in_all_rows(seen), rows.in_all_rows(all), kCandidates, visit);
  return found;
}

RealMatrix CovarianceLikelihood::power_slopes(const Expansion& at, const Sources& further) const {
  const Rays rays = rays_of(further);
  Matrix responses;
  rows.respond(rays.directions, false, responses);
  responses = whitened(at.whiteners, responses);
  RealMatrix slopes = RealMatrix::Zero(rows.values, further.size());
  for (Index r = 0; r < responses.cols(); ++r) {
    const Complex* b = &responses(0, r);
    add_product(b, b, rays.shares[r], &slopes(0, rays.owners[r]));
  }
  return slopes;
}

RealMatrix CovarianceLikelihood::correlation_slopes(const Expansion& at, Index first,
                                                    Index second) const {
  const Vector turned = Complex(0, 1) * at.responses.col(second);
  RealMatrix slopes = RealMatrix::Zero(rows.values, 2);
  add_product(&at.responses(0, first), &at.responses(0, second), 2, &slopes(0, 0));
  add_product(&at.responses(0, first), turned.data(), 2, &slopes(0, 1));
  return slopes;
}

// Each probe is an error in the gain of its elements, and then in their phase.
RealMatrix CovarianceLikelihood::error_slopes(const Expansion& at) const {
  const End& end = paths().ends()[0];
  const Matrix steering = end.aperture->steering(at.rays.directions.leftCols(end.axes()));
  const Index probes = std::min(steering.rows(), kErrorProbes);
  RealMatrix slopes = RealMatrix::Zero(rows.values, 2 * probes);
  for (Index p = 0; p < probes; ++p) {
    Matrix errors = Matrix::Zero(steering.rows(), steering.cols());
    for (Index n = p; n < steering.rows(); n += probes) {
      const double sign = std::sin(static_cast<double>(n * n)) < 0 ? 1 : -1;  // as good as random
      errors.row(n) = sign * steering.row(n);
    }
    Matrix changes =
        whitened(at.whiteners, rows.within(paths().respond_with(errors, at.rays.directions)));
    for (Index part = 0; part < 2; ++part, changes *= Complex(0, 1)) {
      for (Index r = 0; r < changes.cols(); ++r) {
        const double power = at.sources.powers(at.rays.owners[r]) * at.rays.shares[r];
        add_product(&at.responses(0, r), &changes(0, r), std::sqrt(2.0) * power,
                    &slopes(0, 2 * p + part));
      }
    }
  }
  return slopes;
}

double CovarianceLikelihood::relative_misfit(const Expansion& at) const {
  Matrix responses;
  rows.respond(at.rays.directions, false, responses);
  Sources silent = at.sources;
  silent.powers.setZero();
  const Matrix model = covariances(at.sources, at.rays, responses);
  const Matrix noise = covariances(silent, at.rays, responses);
  double error = 0, signal = 0;
  for (Index g = 0; g < rows.groups(); ++g) {
    const Matrix seen = outer(rows.group(data_, g));
    double trace = 0;
    for (Index j = 0, first = rows.start(g); j < seen.cols(); ++j) {
      trace += model(first + j, j).real();
      for (Index i = j; i < seen.rows(); ++i) {
        const double weight = (i > j ? 2 : 1) * window.counts(g);
        const Complex due = model(first + i, j);
        error += weight * std::norm(seen(i, j) - due);
        signal += weight * std::norm(silent.size() ? due - noise(first + i, j) : due);
      }
    }
    error -= trace * trace;
  }
  return error / (signal + 1e-300);
}

}  // namespace gridless
