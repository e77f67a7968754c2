#include "search/report.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>

#include "numerics/hermitian.h"

namespace gridless {
namespace {

// T |ρ|² of two independent gains is exponential, and exceeds this once in a thousand windows.
constexpr double kChanceCorrelation = 6.9;
constexpr double kDegrees = 180 / kPi;

// A label for each path, shared by those that keep their cross terms.
//
// |ρ|² is Beta(1, T − 1) for independent gains, so one measurement shows no correlation. Paths that
// overlap belong together, as only their sum is well known. A chain of pairs is one family: to zero
// a term within it would leave no covariance.
std::vector<Index> families(const Fit& fit, double count) {
  const Matrix& scatter = fit.gain_scatter;
  const double chance = 1e-9 - std::expm1(-kChanceCorrelation / std::max(count - 1, 1e-9));
  std::vector<Index> labels;
  for (Index k = 0; k < fit.size(); ++k) {
    labels.push_back(k);
    for (Index m = 0; m < k; ++m) {
      if (std::norm(scatter(k, m)) > chance * scatter(k, k).real() * scatter(m, m).real() ||
          std::min(fit.overlap(k), fit.overlap(m)) > 2) {
        std::replace(labels.begin(), labels.end(), Index{labels[m]}, k);
      }
    }
  }
  return labels;
}

std::pair<Matrix, bool> gain_covariance(const Observation& observation, const Fit& fit) {
  Matrix covariance = fit.gain_scatter - fit.noise() * fit.gain_noise;
  const std::vector<Index> labels = families(fit, observation.count);
  bool coupled = false;
  for (Index k = 0; k < fit.size(); ++k) {
    covariance(k, k) = std::max(covariance(k, k).real(), 1e-3 * fit.gain_scatter(k, k).real());
    for (Index m = 0; m < k; ++m) {
      coupled |= labels[k] == labels[m];
      if (labels[k] != labels[m]) covariance(k, m) = covariance(m, k) = 0;
    }
  }
  if (coupled) covariance = outer(square_root(covariance));
  return {(1 / observation.count) * covariance, coupled};
}

// The directions' variances, axis after axis. Model error counts as noise that does not average
// out.
RealVector variances_of(const Finding& finding) {
  // Student's t at 95% over the normal's 1.96, for a noise level from few degrees of freedom.
  const double x = 1 / (2 * finding.fit->freedom),
               widening = 1 + x * (1.21 + x * (1.44 + x * 2.83));
  return (finding.fit->noise() + finding.ripple) * widening * widening *
         direction_variances(*finding.fit);
}

std::vector<double> describe(const Fit& fit, Index k, const RealVector& variances, double power,
                             bool unknown) {
  auto deviation = [&](double variance) {
    return unknown ? kUnknownStdDeg : std::min(kUnknownStdDeg, kDegrees * std::sqrt(variance));
  };
  const double turns = fit.directions(k, 0) / (2 * kPi);
  // A tiny negative angle rounds up to a whole turn.
  const double azimuth = std::fmod(360 * (turns - std::floor(turns)), 360);
  if (fit.directions.cols() == 1) return {azimuth, deviation(variances(k)), power};
  const double elevation = fit.directions(k, 1), level = std::max(std::cos(elevation), 1e-9);
  return {azimuth, deviation(variances(k) / (level * level)), power, kDegrees * elevation,
          deviation(variances(fit.size() + k))};
}

}  // namespace

Report report(const PathFinder& finder, const Observation& observation, const Finding& finding,
              const std::vector<double>& added_variances, const std::optional<RealVector>& powers) {
  const Fit& fit = *finding.fit;
  RealVector variances = variances_of(finding);
  const auto added = static_cast<Index>(added_variances.size());
  if ((added && added != variances.size()) || (powers && powers->size() != fit.size())) {
    throw std::invalid_argument("give a variance an angle, and a power a path");
  }
  for (Index i = 0; i < added; ++i) variances(i) += added_variances[i];
  auto [covariance, coupled] = powers
                                   ? std::pair(Matrix(powers->cast<Complex>().asDiagonal()), false)
                                   : gain_covariance(observation, fit);
  covariance *= observation.power;

  std::vector<Index> order, outside;
  for (Index k : descending(covariance.diagonal().real())) {
    const bool room = !finder.paths || static_cast<Index>(order.size()) < *finder.paths;
    const bool inside = !finder.sector || finder.sector->contains(fit.directions(k, 0));
    (room && inside ? order : outside).push_back(k);
  }
  const auto reported = static_cast<Index>(order.size());
  order.insert(order.end(), outside.begin(), outside.end());
  Report result{{},
                reported,
                rows_of(fit.directions, order),
                reported < finder.paths.value_or(0),
                Matrix(reported, reported),
                coupled};
  const double needed =
      finder.paths && !finding.poor
          ? std::min(observation.least_share(fit.size(), finder.false_alarm), 1 - 1e-3)
          : 0;
  for (Index i = 0; i < fit.size(); ++i) {
    const Index k = order[i];
    const bool weak = fit.removal(k) < needed * (fit.removal(k) + fit.residual_energy);
    // A lone path that chance could explain may be anywhere, however sharp its peak.
    result.paths.push_back(
        describe(fit, k, variances, covariance(k, k).real(), weak && fit.overlap(k) < 2));
    if (i >= reported) continue;
    result.weak |= weak;
    for (Index j = 0; j < reported; ++j) result.gain_covariance(i, j) = covariance(k, order[j]);
  }
  return result;
}

}  // namespace gridless
