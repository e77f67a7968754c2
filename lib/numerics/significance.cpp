#include "numerics/significance.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <tuple>
#include <unsupported/Eigen/SpecialFunctions>

namespace gridless {
namespace {

constexpr std::size_t kRememberedShares = 4096;
// From this shape on the cube root of a gamma variable is normal to six digits (Wilson and
// Hilferty), and Eigen's series would need more terms than it takes.
constexpr double kNormalShape = 2000;

double false_alarm_rate(double share, double taken, double left, double extent, Index axes) {
  using Eigen::numext::lgamma;
  const double log_density = lgamma(taken + left) - lgamma(taken) - lgamma(left) +
                             (taken - 1) * std::log(share) + (left - 1) * std::log1p(-share);
  const double peaks =
      axes == 1 ? std::sqrt(share * (1 - share) / kPi) * std::exp(lgamma(left) - lgamma(left + 0.5))
                : std::max(left * share - (taken - 0.5) * (1 - share), 0.0) / (kPi * left);
  return Eigen::numext::betainc(left, taken, 1 - share) + extent * peaks * std::exp(log_density);
}

// The point between the two at which `is_below` turns false.
template <class Test>
double bisect(double low, double high, int steps, Test is_below) {
  while (steps--) (is_below((low + high) / 2) ? low : high) = (low + high) / 2;
  return high;
}

}  // namespace

double least_share(double false_alarm, double taken, double left, double extent, Index axes) {
  if (!(left > 0 && taken > 0 && std::isfinite(left + taken + extent + false_alarm))) return 1;
  thread_local std::map<std::tuple<double, double, double, double, Index>, double> known;
  if (known.size() > kRememberedShares) known.clear();
  const auto [entry, is_new] = known.try_emplace({false_alarm, taken, left, extent, axes});
  if (is_new) {
    entry->second = bisect(taken / (taken + left), 1, 36, [&](double share) {
      return false_alarm_rate(share, taken, left, extent, axes) > false_alarm;
    });
  }
  return entry->second;
}

double gamma_quantile(double shape, double probability) {
  if (shape < kNormalShape) {
    return bisect(0, 2 * shape + 100, 60,
                  [&](double x) { return Eigen::numext::igamma(shape, x) < probability; });
  }
  const double variance = 1 / (9 * shape), deviations = Eigen::numext::ndtri(probability);
  return shape * std::pow(1 - variance + deviations * std::sqrt(variance), 3);
}

}  // namespace gridless
