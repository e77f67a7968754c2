#include "search/model_error.h"

#include <algorithm>
#include <cmath>

#include "numerics/hermitian.h"
#include "numerics/significance.h"

namespace gridless {
namespace {

constexpr double kNoiseRipple = 2.5;       // times its expected variance: what noise may leave
constexpr double kMimicryRipple = 1.5;     // the same, for a test that only flags
constexpr double kBeyondError = 0.1;       // of all the energy: more than a usable array's error
constexpr double kSinglePrecision = 1e-7;  // of all the energy: the rounding of a covariance's sums
constexpr double kRival = 0.25;            // of the strongest path
constexpr Index kFewSpare = 5;

double excess_variance(const Observation& observation, const Fit& fit, double allowance) {
  const Scan& scan = observation.scan(fit);
  return std::max(scan.variance - allowance * scan.mean * scan.mean / observation.count, 0.0);
}

// The residual's energy in one direction that follows the strongest path's gain.
//
// The array's error is all there, beside the noise of one measurement only. So in a long window
// this shows an error that the noise of the whole scan would hide.
double coherent_residual(const Observation& observation, const Fit& fit) {
  Index strongest = 0;
  fit.removal.maxCoeff(&strongest);
  double surplus = 0;
  for (Index g = 0; g < observation.groups(); ++g) {
    const auto residual = observation.dictionary().group(fit.residual, g);
    const Vector gain = fit.gains[g].col(strongest);
    const double spare = residual.rows() - fit.size(), energy = gain.squaredNorm();
    if (spare > 0 && energy > 0) {
      surplus += residual.lazyProduct(gain).squaredNorm() / (energy * spare) - fit.noise();
    }
  }
  // The groups' errors add up in one direction only as far as they see the same elements.
  const double antennas = observation.instrument().elements.count();
  const double shared = 1.0 / observation.groups() + observation.size / antennas;
  return fit.noise() + std::min(shared, 1.0) * surplus;
}

// Whether a noise power for each channel would do instead of the `added` weakest paths.
bool may_be_unequal_noise(const Observation& observation, const Fit& fit, Index added) {
  if (observation.groups() > 1) return false;  // a changing combiner spreads each noise evenly
  const std::vector<Index> order = descending(fit.removal);
  Matrix others(fit.responses.rows(), fit.size() - added), basis, seen, channels;
  for (Index k = 0; k < others.cols(); ++k) others.col(k) = fit.responses.col(order[k]);
  eigenvalues(outer(others), &basis);
  const Index free = others.rows() - others.cols();
  inner(basis.leftCols(free), observation.data(), seen);
  inner(basis.leftCols(free), Matrix(observation.instrument().whiteners[0].adjoint()), channels);

  // Least squares of the scatter that the others leave, on I and on each channel's c cᴴ.
  Matrix shapes(free * free, 1 + channels.cols()), overlaps, pulls, shares;
  shapes.col(0) = Matrix(Matrix::Identity(free, free)).reshaped();
  for (Index c = 0; c < channels.cols(); ++c) shapes.col(1 + c) = outer(channels.col(c)).reshaped();
  const Matrix left = outer(seen).reshaped();
  gram(shapes, overlaps);
  inner(shapes, left, pulls);
  const RealVector strengths = eigenvalues(overlaps, &basis);
  inner(basis, pulls, shares);
  double explained = 0;
  Index freedom = free * free;
  for (Index i = 0; i < strengths.size(); ++i) {
    if (strengths(i) < 1e-12 * strengths.maxCoeff()) continue;
    explained += std::norm(shares(i, 0)) / strengths(i);
    --freedom;
  }
  const double chance = 2 * gamma_quantile(std::max<Index>(freedom, 1) / 2.0, 0.99);
  return left.squaredNorm() - explained < chance * explained / (free * observation.count);
}

// The freedom that paths leave in one unknown vector for each source.
double freedom_left(const Observation& observation, Index paths, Index sources) {
  return sources * (observation.instrument().rank() - paths) -
         (paths - 1) * observation.axes() / 2.0;
}

// The least share of such vectors that chance leaves, as the paths go from `first` to `last`.
double kept_by_chance(const Observation& observation, Index first, Index last, Index taken,
                      Index sources, double rate) {
  double kept = 1;
  for (Index paths = first + 1; paths <= last; ++paths) {
    kept *= 1 - least_share(rate, taken, freedom_left(observation, paths, sources),
                            observation.instrument().extent, observation.axes());
  }
  return kept;
}

}  // namespace

double ripple(const Observation& observation, const Fit& fit) {
  return std::sqrt(excess_variance(observation, fit, kNoiseRipple));
}

double misfit(const Observation& observation, const Fit& fit) {
  return ripple(observation, fit) * (observation.size - fit.size());
}

bool may_be_error(const Observation& observation, const Fit& fit) {
  return (fit.removal.array() < kBeyondError * observation.energy).any();
}

bool is_real(const Observation& observation, const Fit& fit, Index added, double fall,
             double false_alarm) {
  const Index paths = fit.size(), spare = observation.size - paths;
  const Index rank = observation.instrument().rank();
  const double noise = fit.noise(), floor = added * noise * observation.count;
  const double excess = fall - floor;
  if (excess < kSinglePrecision * observation.energy) return false;
  // With so few dimensions left, the ripple cannot tell unequal noise from a path near the noise.
  const bool faint = spare < kFewSpare && paths > 1 && excess < 2 * floor;
  if (faint && may_be_unequal_noise(observation, fit, added)) return false;
  const bool strong = excess > added * kBeyondError * observation.energy;
  if (strong && 2 * paths <= rank) return true;
  const Index sources = std::max<Index>(independent_sources(observation, fit), 1);
  if (2 * paths >= rank + sources) return false;  // so many coherent paths can mimic any response
  if (strong || (sources == paths && spare == 1)) return true;
  if (added > 1 && 2 * paths > spare + 2 * sources) return false;  // and these come close
  double level = ripple(observation, fit);
  // A path that rivals the strongest is not that path's error. What ripple there is then comes
  // from many things, such as a diffuse background, and has a Gaussian's short tail.
  if (added == 1 && excess > kRival * (fit.removal.maxCoeff() - floor)) {
    const double looks = 2 + observation.instrument().extent / false_alarm;
    return excess > level * std::sqrt(2 * std::log(looks));
  }

  // The error is one unknown vector for each independent source, which the paths eat into.
  // Through a changing combiner the error differs by matrix, which passes for an own source.
  if (sources < paths || observation.groups() > 1) {
    level = std::max(level, coherent_residual(observation, fit));
  }
  const double left = freedom_left(observation, paths, sources), half = observation.axes() / 2.0;
  const double rate = level > 2 * noise ? false_alarm / 10 : false_alarm;
  level *= sources * (rank - paths) / std::max(left - half, half);
  const double height = added + excess / std::max(level, noise);
  return left / (height + left) <
         kept_by_chance(observation, paths - added, paths, 1, sources, rate);
}

bool may_be_mimicry(const Observation& observation, const Fit& fit, double false_alarm) {
  if (fit.size() < 3 || observation.groups() > 1) return false;
  const double excess = excess_variance(observation, fit, kMimicryRipple);
  if (!(excess > 0)) return false;
  const Index sources = std::max<Index>(independent_sources(observation, fit), 1);
  if (sources == fit.size()) return false;
  const double kept = kept_by_chance(observation, 0, fit.size(), sources, sources, false_alarm);
  const double unexplained = std::sqrt(excess * sources) * (observation.size - fit.size());
  return unexplained > kept * observation.energy * (1 - fit.noise());
}

Index independent_sources(const Observation& observation, const Fit& fit) {
  const double ceiling = 1.3 * std::pow(std::sqrt(observation.count) + std::sqrt(fit.size()), 2);
  Matrix above = fit.gain_scatter - ceiling * fit.noise() / observation.count * fit.gain_noise;
  for (Index k = 0; k < fit.size(); ++k) {
    above(k, k) -= ceiling * kSinglePrecision * fit.gain_scatter(k, k);
  }
  return (eigenvalues(above).array() > 0).count();
}

}  // namespace gridless
