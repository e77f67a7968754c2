#include "trig_polynomial.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <unsupported/Eigen/FFT>

namespace gridless {
namespace {

constexpr Index kOversampling = 6;
constexpr double kLeastShare = 0.1;

// Climbs from a grid maximum, staying within one grid step of it.
std::pair<double, double> climb(const Vector& coefficients, double angle, double spacing) {
  double low = angle - spacing, high = angle + spacing;
  std::pair<double, double> best(-HUGE_VAL, angle);
  for (int iteration = 0; iteration < 20; ++iteration) {
    const Complex turn = std::polar(1.0, angle);
    Complex harmonic = turn;
    double value = coefficients(0).real() / 2, slope = 0, curvature = 0;
    for (Index m = 1; m < coefficients.size(); ++m, harmonic *= turn) {
      const Complex term = coefficients(m) * harmonic;
      const double mode = static_cast<double>(m);
      value += term.real();
      slope -= mode * term.imag();
      curvature -= mode * mode * term.real();
    }
    best = std::max(best, {2 * value, angle});
    (slope > 0 ? low : high) = angle;
    double next = curvature < 0 ? angle - slope / curvature : HUGE_VAL;
    if (!(low <= next && next <= high)) next = (low + high) / 2;
    if (std::abs(next - angle) < 1e-4 * spacing) break;
    angle = next;
  }
  return best;
}

}  // namespace

std::vector<std::pair<double, double>> polynomial_maxima(const Vector& coefficients, double floor) {
  Index size = 64;
  while (size < kOversampling * coefficients.size()) size *= 2;
  thread_local Eigen::FFT<double> fft({}, Eigen::FFT<double>::Unscaled);
  Vector spectrum = Vector::Zero(size / 2 + 1);
  spectrum.head(coefficients.size()) = coefficients;
  RealVector values(size);
  fft.inv(values.data(), spectrum.data(), size);

  const double spacing = 2 * kPi / static_cast<double>(size);
  floor = std::max(floor, floor + kLeastShare * (values.maxCoeff() - floor));
  std::vector<std::pair<double, double>> maxima;
  for (Index i = 0; i < size; ++i) {
    const double before = values(i ? i - 1 : size - 1), after = values(i + 1 < size ? i + 1 : 0);
    const double here = values(i);
    // A parabola rises above its highest sample by at most an eighth of this second difference.
    if (here < before || here < after || here + (2 * here - before - after) / 2 <= floor) continue;
    const auto top = climb(coefficients, static_cast<double>(i) * spacing, spacing);
    if (top.first > floor) maxima.push_back(top);
  }
  std::sort(maxima.begin(), maxima.end(), std::greater<>());
  return maxima;
}

}  // namespace gridless
