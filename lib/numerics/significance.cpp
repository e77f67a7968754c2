#include "numerics/significance.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <mutex>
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
  const double along_line =
      std::sqrt(share * (1 - share) / kPi) * std::exp(lgamma(left) - lgamma(left + 0.5));
  const double over_area = std::max(left * share - (taken - 0.5) * (1 - share), 0.0) / (kPi * left);
  // To leading order, every further axis multiplies the density of peaks as the second does.
  const double peaks = along_line * std::pow(over_area / along_line, axes - 1);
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
  // Threads come and go with each batch of windows, so they share what they have worked out.
  using Known = std::map<std::tuple<double, double, double, double, Index>, double>;
  static Known shared;
  static std::mutex mutex;
  thread_local Known own;
  const Known::key_type key{false_alarm, taken, left, extent, axes};
  if (const auto entry = own.find(key); entry != own.end()) return entry->second;
  if (own.size() > kRememberedShares) own.clear();
  const std::lock_guard lock(mutex);
  if (shared.size() > kRememberedShares) shared.clear();
  const auto [entry, is_new] = shared.try_emplace(key);
  if (is_new) {
    entry->second = bisect(taken / (taken + left), 1, 36, [&](double share) {
      return false_alarm_rate(share, taken, left, extent, axes) > false_alarm;
    });
  }
  return own[key] = entry->second;
}

double median(std::vector<double> values) {
  std::nth_element(values.begin(), values.begin() + values.size() / 2, values.end());
  return values[values.size() / 2];
}

double two_digits(double value) {
  if (!(value > 0)) return 0;
  const double unit = std::pow(10, std::floor(std::log10(value)) - 1);
  return unit * std::round(value / unit);
}

double chance_of_fit(double left, double dimensions, Index paths, Index sources, double extent,
                     Index axes) {
  using Eigen::numext::lgamma;
  const double k = static_cast<double>(paths), r = static_cast<double>(sources), half = axes / 2.0;
  const double fitted = k * (r + half), spare = r * dimensions - fitted;
  // Past the mode of the share's Beta(spare, fitted) density the tube overlaps itself.
  if (!(spare > 0 && left < spare / (spare + fitted))) return 1;
  const double volume =
      k * (std::log(extent) + lgamma(r + half) - lgamma(r) - half * std::log(kPi)) - lgamma(k + 1);
  const double tube = lgamma(spare + fitted) - lgamma(spare + 1) - lgamma(fitted) +
                      spare * std::log(std::max(left, 1e-300)) + (fitted - 1) * std::log1p(-left);
  const double unsearched = Eigen::numext::betainc(spare, fitted, std::max(left, 0.0));
  return std::min(std::exp(volume + tube) + unsearched, 1.0);
}

double beta_tail(double share, double taken, double all) {
  if (!(all - taken >= 1 && share > 0)) return 1;
  if (share >= 1) return 0;
  if (all - taken > kNormalShape * std::max(taken, 1.0)) return gamma_tail(share * all, taken);
  return Eigen::numext::betainc(all - taken, taken, 1 - share);
}

double gamma_tail(double value, double shape) {
  if (!(value > 0 && shape > 0)) return 1;
  if (shape < kNormalShape) return Eigen::numext::igammac(shape, value);
  const double variance = 1 / (9 * shape);
  return std::erfc((std::cbrt(value / shape) - 1 + variance) / std::sqrt(2 * variance)) / 2;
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
