#include "path_gains.h"

#include <algorithm>
#include <cmath>

#include "hermitian.h"

namespace gridless {
namespace {

// T |ρ|² of two independent gains is exponential, and exceeds this once in a thousand windows.
constexpr double kChanceCorrelation = 6.9;

}  // namespace

std::pair<Matrix, bool> gain_covariance(const Observation& observation, const Fit& fit) {
  const Matrix& scatter = fit.gain_scatter;
  Matrix covariance = scatter - fit.noise() * fit.gain_noise;
  // |ρ|² is Beta(1, T − 1) for independent gains. Paths that overlap keep their cross terms, as
  // only their sum is well known.
  const double chance = -std::expm1(-kChanceCorrelation / std::max(observation.count - 1, 1e-9));
  bool coupled = false;
  for (Index k = 0; k < fit.size(); ++k) {
    covariance(k, k) = std::max(covariance(k, k).real(), 1e-3 * scatter(k, k).real());
    for (Index m = 0; m < k; ++m) {
      if (std::norm(scatter(k, m)) > chance * scatter(k, k).real() * scatter(m, m).real() ||
          std::min(fit.overlap(k), fit.overlap(m)) > 2) {
        coupled = true;
      } else {
        covariance(k, m) = covariance(m, k) = 0;
      }
    }
  }
  if (coupled) covariance = outer(square_root(covariance));
  return {(1 / observation.count) * covariance, coupled};
}

Matrix gain_filter(const Matrix& responses) {
  Matrix inverse, filter;
  gram(responses, inverse);
  // The ridge is far below single precision. It only keeps two equal paths solvable.
  const RealVector ridges =
      RealVector::Constant(inverse.rows(), 1e-13 * responses.squaredNorm() + 1e-300);
  for (Index k = 0; k < ridges.size(); ++k) inverse(k, k) += ridges(k);
  invert(inverse, ridges);
  inner(inverse, Matrix(responses.adjoint()), filter);
  return filter;
}

}  // namespace gridless
