#include "model/noise.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "numerics/hermitian.h"

namespace gridless {
namespace {

// A direction of C this far below its strongest carries float32 rounding, not noise.
constexpr double kRankTolerance = 1e-10;
constexpr Index kTestedLags = 3;
// n |ρ|² of white noise is exponential, and passes this at one of those lags once in 7000.
constexpr double kChanceColour = 10;

// |ρ|² at one lag, over all columns.
double correlation(const Matrix& series, Index lag) {
  const Index count = series.rows() - lag;
  const auto early = series.topRows(count), late = series.bottomRows(count);
  Complex sum = 0;
  for (Index c = 0; c < series.cols(); ++c) sum += early.col(c).dot(late.col(c));
  return std::norm(sum / (early.norm() * late.norm() + 1e-300));
}

// The share B of the band whose flat spectrum has this correlation at lag 1: sinc B = |ρ|.
double bandwidth(double magnitude) {
  double low = 0, high = 1;
  for (int step = 0; step < 24; ++step) {
    const double middle = (low + high) / 2;
    (std::sin(kPi * middle) > magnitude * kPi * middle ? low : high) = middle;
  }
  return high;
}

}  // namespace

Matrix whitener(const Matrix& weights, const RealVector& element_noise,
                const RealVector& chain_noise) {
  if (element_noise.size() != weights.cols() || chain_noise.size() != weights.rows()) {
    throw std::invalid_argument("give a noise power for each element and each chain");
  }
  Matrix coloured = weights * element_noise.cwiseSqrt().asDiagonal();
  const RealVector powers = coloured.rowwise().squaredNorm() + chain_noise;
  const RealVector scales = (powers.array() > 0).select(powers.array().rsqrt(), 0);
  coloured = scales.asDiagonal() * coloured;

  Matrix basis = Matrix::Identity(weights.rows(), weights.rows());
  RealVector levels = (powers.array() > 0).cast<double>();
  if ((coloured.array() != Complex(0)).colwise().count().maxCoeff() > 1) {  // chains share noise
    Matrix covariance = coloured * coloured.adjoint();
    covariance.diagonal() = levels;
    levels = eigenvalues(covariance, &basis);
  }
  const double least = kRankTolerance * levels.maxCoeff();
  Matrix result((levels.array() > least).count(), weights.rows());
  for (Index i = 0, row = 0; i < levels.size(); ++i) {
    if (!(levels(i) > least)) continue;
    result.row(row++) = basis.col(i).cwiseProduct(scales).adjoint() / std::sqrt(levels(i));
  }
  return result;
}

bool is_coloured(const Matrix& series) {
  for (Index lag = 1; lag <= std::min(kTestedLags, series.rows() / 2); ++lag) {
    // The columns may hold one and the same signal, so only the rows count.
    if (correlation(series, lag) * (series.rows() - lag) > kChanceColour) return true;
  }
  return false;
}

double oversampling(const Matrix& series) {
  if (!is_coloured(series)) return 1;
  // The sum ends at twice its own value (Sokal's rule), where further lags would add only chance.
  double sum = 1;
  for (Index lag = 1; lag <= std::min<double>(series.rows() / 4, 2 * sum + 1); ++lag) {
    sum += 2 * correlation(series, lag);
  }
  // A short series cannot show a long correlation, but its bandwidth does: of all spectra with one
  // RMS width, a flat one has nearly the least sum.
  return std::max(sum, 1 / bandwidth(std::sqrt(correlation(series, 1))));
}

}  // namespace gridless
