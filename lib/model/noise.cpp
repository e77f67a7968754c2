#include "model/noise.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "numerics/hermitian.h"
#include "numerics/kernels.h"

namespace gridless {
namespace {

// A direction of C this far below its strongest carries float32 rounding, not noise.
constexpr double kRankTolerance = 1e-10;
constexpr Index kTestedLags = 3;
// n |ρ|² of white noise is exponential, and passes this at one of those lags once in 7000.
constexpr double kChanceColour = 10;

// |ρ|² over all rows, at each lag from 1 to `lags`.
RealVector correlations(const Matrix& series, Index lags) {
  // In memory, the series at each lag is the same run of values, moved on by one column.
  const Index rows = series.rows(), count = series.cols(), shared = count - lags;
  const Eigen::Map<const Matrix, 0, Eigen::OuterStride<>> moved(
      series.data(), shared * rows, lags + 1, Eigen::OuterStride<>(rows));
  Matrix sums;
  inner(moved, moved.col(0), sums);
  const double all = sums(0).real() + series.rightCols(lags).squaredNorm();
  RealVector squares(lags);
  double early = all, late = all;
  for (Index lag = 1; lag <= lags; ++lag) {
    for (Index t = shared; t + lag < count; ++t)
      sums(lag) += series.col(t + lag).dot(series.col(t));
    early -= series.col(count - lag).squaredNorm();
    late -= series.col(lag - 1).squaredNorm();
    const double least = 1e-12 * all + 1e-300;  // below which the differences are rounding
    squares(lag - 1) = std::norm(
        sums(lag) / (std::sqrt(std::max(early, least)) * std::sqrt(std::max(late, least))));
  }
  return squares;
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

const std::vector<NoiseComponent> kNoiseComponents = {
    {"element_noise", 1, 1, [](const Matrix& weights) { return weights; }},
    {"chain_noise", 0, 0.5,
     [](const Matrix& weights) -> Matrix {  // a dead chain has none
       return (weights.rowwise().squaredNorm().array() > 0).cast<Complex>().matrix().asDiagonal();
     }},
};

Matrix whitener(const Matrix& weights, const NoiseLevels& noise) {
  Matrix coloured(weights.rows(), 0);
  for (std::size_t c = 0; c < kNoiseComponents.size(); ++c) {
    if (!noise.at(c).any()) continue;
    const Matrix shapes = kNoiseComponents[c].shapes(weights);
    if (noise[c].size() != shapes.cols()) throw std::invalid_argument("give a level a source");
    coloured.conservativeResize(Eigen::NoChange, coloured.cols() + shapes.cols());
    coloured.rightCols(shapes.cols()) = shapes * noise[c].cwiseSqrt().asDiagonal();
  }
  if (!coloured.cols()) return Matrix(0, weights.rows());
  const RealVector powers = coloured.rowwise().squaredNorm();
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
  const Index lags = std::min(kTestedLags, series.cols() / 2);
  if (!lags) return false;
  const RealVector squares = correlations(series, lags);
  for (Index lag = 1; lag <= lags; ++lag) {
    // The rows may hold one and the same signal, so only the columns count.
    if (squares(lag - 1) * (series.cols() - lag) > kChanceColour) return true;
  }
  return false;
}

double oversampling(const Matrix& series) {
  if (!is_coloured(series)) return 1;
  // The sum ends at twice its own value (Sokal's rule), where further lags would add only chance.
  const Index most = series.cols() / 4;
  RealVector squares = correlations(series, std::clamp<Index>(most, 1, 2 * kTestedLags + 1));
  double sum = 1;
  for (Index lag = 1; lag <= std::min<double>(most, 2 * sum + 1); ++lag) {
    if (lag > squares.size()) squares = correlations(series, std::min(4 * lag, most));
    sum += 2 * squares(lag - 1);
  }
  // A short series cannot show a long correlation, but its bandwidth does: of all spectra with one
  // RMS width, a flat one has nearly the least sum.
  return std::max(sum, 1 / bandwidth(std::sqrt(squares(0))));
}

}  // namespace gridless
