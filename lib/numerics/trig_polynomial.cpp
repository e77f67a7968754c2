#include "numerics/trig_polynomial.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <unsupported/Eigen/FFT>

#include "numerics/reals.h"

namespace gridless {
namespace {

constexpr Index kOversampling = 6;
constexpr double kLeastShare = 0.1;

Eigen::FFT<double>& fft() {
  using Fft = Eigen::FFT<double>;
  thread_local Fft planned({}, static_cast<Fft::Flag>(Fft::Unscaled | Fft::HalfSpectrum));
  return planned;
}

// Climbs from `angle` to the maximum between `low` and `high`. The columns of `parts` are the real
// and the imaginary parts of the coefficients, in whole registers, with the first halved.
std::pair<double, double> climb(const RealMatrix& parts, double angle, double low, double high) {
  const double close_enough = 1e-3 * (high - low);
  std::pair<double, double> best(-HUGE_VAL, angle);
  for (int iteration = 0; iteration < 20; ++iteration) {
    Reals values = {}, slopes = {}, curvatures = {};
    Harmonics wave(angle, false);
    for (Index m = 0; m < parts.rows(); m += kReals, wave.advance()) {
      const Reals real = load(&parts(m, 0)), imag = load(&parts(m, 1));
      const Reals term = real * wave.cos - imag * wave.sin;
      values += term;
      slopes -= wave.modes * (real * wave.sin + imag * wave.cos);
      curvatures -= wave.modes * wave.modes * term;
    }
    const double value = 2 * total(values), slope = total(slopes), curvature = total(curvatures);
    best = std::max(best, {value, angle});
    const double step = curvature < 0 ? -slope / curvature : HUGE_VAL;
    if (std::abs(step) < close_enough) return {value + slope * step, angle + step};
    (slope > 0 ? low : high) = angle;
    angle = low <= angle + step && angle + step <= high ? angle + step : (low + high) / 2;
  }
  return best;
}

}  // namespace

Index sample_count(Index coefficients) {
  Index size = 16;
  while (2 * size < 2 * coefficients - 1) size *= 2;
  for (Index eighths : {8, 9, 10, 12}) {
    if (size * eighths / 8 >= 2 * coefficients - 1 && size * eighths / 8 % 4 == 0) {
      return size * eighths / 8;
    }
  }
  return 2 * size;
}

Vector coefficients_of(const RealVector& samples, Index count) {
  Vector spectrum(samples.size() / 2 + 1);
  fft().fwd(spectrum.data(), samples.data(), samples.size());
  return (1.0 / samples.size()) * spectrum.head(count);
}

std::vector<std::pair<double, double>> polynomial_maxima(const Vector& coefficients, double floor) {
  Index size = 64;
  while (size < kOversampling * coefficients.size()) size *= 2;
  Vector spectrum = Vector::Zero(size / 2 + 1);
  spectrum.head(coefficients.size()) = coefficients;
  RealVector values(size);
  fft().inv(values.data(), spectrum.data(), size);

  RealMatrix parts = RealMatrix::Zero(padded(coefficients.size()), 2);
  for (Index m = 0; m < coefficients.size(); ++m) {
    parts(m, 0) = m ? coefficients(m).real() : coefficients(m).real() / 2;
    parts(m, 1) = coefficients(m).imag();
  }
  const double spacing = 2 * kPi / static_cast<double>(size);
  floor = std::max(floor, floor + kLeastShare * (values.maxCoeff() - floor));
  std::vector<std::pair<double, double>> maxima;
  for (Index i = 0; i < size; ++i) {
    const double before = values((i + size - 1) & (size - 1)), after = values((i + 1) & (size - 1));
    const double here = values(i), bend = 2 * here - before - after;
    // A parabola rises above its highest sample by at most an eighth of this second difference.
    if (here + bend / 2 <= floor || here < before || here < after) continue;
    const double vertex = i + (bend > 0 ? (after - before) / (2 * bend) : 0);
    const auto top = climb(parts, vertex * spacing, (i - 1) * spacing, (i + 1) * spacing);
    if (top.first > floor) maxima.push_back(top);
  }
  std::sort(maxima.begin(), maxima.end(), std::greater<>());
  return maxima;
}

}  // namespace gridless
