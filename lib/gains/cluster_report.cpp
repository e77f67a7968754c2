#include "gains/cluster_report.h"

#include <algorithm>
#include <cmath>

#include "numerics/hermitian.h"

namespace gridless {
namespace {

// A point, or the power, mean and variance of the sources that make up a cluster.
struct Cluster {
  Direction direction;
  double variance, power;
  // By the fit's parameters: a column for each axis, then for the variance and the power.
  RealMatrix slopes;
};

// From one cluster to another, along each axis.
Direction gap_between(const Cluster& first, const Cluster& second) {
  Direction gap = second.direction - first.direction;
  gap(0) = std::remainder(gap(0), 2 * kPi);
  return gap;
}

Cluster merged(const Cluster& first, const Cluster& second) {
  const Index axes = first.direction.size();
  const Direction gap = gap_between(first, second);
  const double power = first.power + second.power, late = second.power / power, early = 1 - late;
  const double squared = gap(0) * gap(0);
  Cluster both{first.direction + late * gap,
               early * first.variance + late * second.variance + early * late * squared, power,
               early * first.slopes + late * second.slopes};
  const RealVector shift =  // of the second's share
      (early * second.slopes.col(axes + 1) - late * first.slopes.col(axes + 1)) / power;
  for (Index a = 0; a < axes; ++a) both.slopes.col(a) += gap(a) * shift;
  both.slopes.col(axes) += (second.variance - first.variance + (early - late) * squared) * shift +
                           2 * early * late * gap(0) * (second.slopes.col(0) - first.slopes.col(0));
  both.slopes.col(axes + 1) = first.slopes.col(axes + 1) + second.slopes.col(axes + 1);
  return both;
}

// Under 1 if the two are parts of one cluster.
double separation(const PathModel& paths, const Cluster& first, const Cluster& second) {
  Direction level = second.direction;
  level(0) = first.direction(0);
  if (paths.beams_apart(first.direction, level) > 1) return HUGE_VAL;
  const double late = second.power / (first.power + second.power), early = 1 - late;
  const double squared = std::pow(gap_between(first, second)(0), 2),
               between = early * late * squared;
  const double blur = std::pow(std::min(paths.ends()[0].dictionary->beam(), kRayGap), 2);
  // By the geometric mean, a sharp peak stands out on the shoulder of a wide cluster.
  const double within = std::sqrt((first.variance + blur) * (second.variance + blur));
  const double whole = between + blur + early * first.variance + late * second.variance;
  return std::max(between / (kClusterContrast * within),
                  squared / (kClusterReach * kClusterReach * whole));
}

// With `count`, sources are merged more readily, but to no fewer.
std::vector<Cluster> clusters_of(const CovarianceLikelihood& likelihood, const Sources& sources,
                                 Index parameters, std::optional<Index> count) {
  const Index axes = sources.directions.cols();
  std::vector<Cluster> clusters;
  for (Index k = 0; k < sources.size(); ++k) {
    RealMatrix slopes = RealMatrix::Zero(parameters, axes + 2);
    for (Index a = 0; a < axes; ++a) slopes(a * sources.size() + k, a) = 1;
    slopes(likelihood.variance_at(sources, k), axes) = likelihood.spread;
    slopes(likelihood.power_at(sources, k), axes + 1) = 1;
    clusters.push_back(
        {sources.directions.row(k), sources.variances(k), sources.powers(k), slopes});
  }
  const std::optional<Sector>& sector = likelihood.paths().arrival().sector;
  auto inside = [&] {
    return std::count_if(clusters.begin(), clusters.end(), [&](const Cluster& cluster) {
      return !sector || !count || sector->contains(cluster.direction(0));
    });
  };
  while (likelihood.spread && inside() > count.value_or(1)) {
    double least = count ? kToldContrast : 1;
    std::size_t kept = 0, gone = 0;
    for (std::size_t k = 0; k < clusters.size(); ++k) {
      for (std::size_t l = 0; l < k; ++l) {
        const double apart = separation(likelihood.paths(), clusters[l], clusters[k]);
        if (apart < least) least = apart, kept = l, gone = k;
      }
    }
    if (!gone) break;
    clusters[kept] = merged(clusters[kept], clusters[gone]);
    clusters.erase(clusters.begin() + gone);
  }
  return clusters;
}

// The standard deviation of each sum of the parameters that a column of `slopes` gives.
RealVector deviations_along(const RealMatrix& slopes, const RealMatrix& covariance) {
  return slopes.cwiseProduct(real_inner(covariance, slopes)).colwise().sum().cwiseAbs().cwiseSqrt();
}

}  // namespace

Report cluster_report(const CovarianceLikelihood& likelihood, const Sources& sources,
                      const RealMatrix& covariance, const Options& options) {
  const PathModel& paths = likelihood.paths();
  std::vector<Cluster> clusters =
      clusters_of(likelihood, sources, covariance.rows(), options.paths);
  const Index count = clusters.size(), axes = paths.axes();
  Report report{Directions(count, axes),
                {},
                Matrix::Zero(count, count),
                Vector::Zero(count),
                RealMatrix(likelihood.spread * count, 2)};
  RealMatrix slopes(covariance.rows(), count * axes);
  for (Index k = 0; k < count; ++k) {
    const Cluster& cluster = clusters[k];
    report.directions.row(k) = cluster.direction;
    report.covariance(k, k) = cluster.power * likelihood.window.power;
    for (Index a = 0; a < axes; ++a) slopes.col(a * count + k) = cluster.slopes.col(a);
    if (!likelihood.spread) continue;
    // The variance is what the data measures, so the spread's bar holds near 0 too.
    const double doubt = deviations_along(cluster.slopes.col(axes), covariance)(0);
    const double spread = std::sqrt(cluster.variance);
    report.spreads.row(k) << spread,
        std::min(std::sqrt(cluster.variance + doubt) - spread, kUnknownDeviation);
  }
  if (const RealMatrix shift = paths.origin_slopes(report.directions); shift.size()) {
    slopes = real_inner(slopes.transpose(), shift.transpose());
  }
  RealMatrix variances = deviations_along(slopes, covariance).cwiseAbs2().reshaped(count, axes);
  variances.col(0) = variances.col(0).cwiseMax(paths.arrival().table_variance);
  report.deviations = as_deviations(paths, report.directions, variances);
  const RealVector powers = report.covariance.diagonal().real();
  report.faint.setConstant(count, false);
  report.strong = powers.array() > kMissedShare * powers.sum();
  return report;
}

}  // namespace gridless
