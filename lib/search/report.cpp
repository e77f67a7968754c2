#include "search/report.h"

#include <cmath>

#include "search/likelihood.h"

namespace gridless {
namespace {

SharedFit with_far_paths(const Likelihood& likelihood, const SharedFit& fit) {
  const Aperture& arrival = likelihood.paths.arrival();
  if (!arrival.front.is_curved() || !fit->size()) return fit;
  const RealVector chances = chances_of_far(likelihood, *fit);
  const double rate = likelihood.options.false_alarm;
  if (chances.maxCoeff() < rate) return fit;
  Limits limits = likelihood.paths.domain(fit->directions);
  const Index axis = arrival.front.angles;
  for (Index k = 0; k < fit->size(); ++k) {
    if (!(chances(k) < rate)) limits.low(k, axis) = limits.high(k, axis) = 0;
    // A path that was confined to a sector stays in it.
    if (!arrival.sector || !arrival.sector->contains(fit->directions(k, 0))) continue;
    const RealMatrix edges = arrival.sector->limits(fit->directions.row(k));
    limits.low(k, 0) = edges(0), limits.high(k, 0) = edges(1);
  }
  return likelihood.fit(fit->from(fit->directions, kFinalTolerance), limits);
}

}  // namespace

Report ordered(const Report& all, const PathModel& paths, std::optional<Index> asked,
               Causes& causes) {
  const std::optional<Sector>& sector = paths.arrival().sector;
  const bool judged = !causes.is_poor();
  std::vector<Index> order, others;
  for (Index k : descending(all.covariance.diagonal().real())) {
    const bool inside = !sector || sector->contains(all.directions(k, 0));
    const bool shown = inside && static_cast<Index>(order.size()) < asked.value_or(all.size());
    (shown ? order : others).push_back(k);
    causes.add(Cause::kWeakPath, shown && all.faint(k));
    causes.add(Cause::kMorePaths, judged && inside && !shown && all.strong(k));
  }
  Report report = all;
  report.reported = order.size();
  causes.add(Cause::kWeakPath, report.reported < asked.value_or(0));
  order.insert(order.end(), others.begin(), others.end());
  for (Index i = 0; i < all.size(); ++i) {
    report.directions.row(i) = all.directions.row(order[i]);
    report.deviations.row(i) = all.deviations.row(order[i]);
    report.gains(i) = all.gains(order[i]);
    if (all.spreads.size()) report.spreads.row(i) = all.spreads.row(order[i]);
    for (Index j = 0; j < all.size(); ++j)
      report.covariance(i, j) = all.covariance(order[i], order[j]);
  }
  return report;
}

Report report_of(const Likelihood& likelihood, Found& found) {
  const SharedFit held = with_far_paths(likelihood, found.fit);
  return ordered(likelihood.describe(*held, *found.fit, found.causes.is_poor()), likelihood.paths,
                 likelihood.options.paths, found.causes);
}

RealVector chances_of_far(const Likelihood& likelihood, const Fit& fit) {
  const Index axis = likelihood.paths.arrival().front.angles;
  const RealVector scores = likelihood.paths.at_origin(fit.directions)
                                .directions.col(axis)
                                .cwiseQuotient(likelihood.deviations(fit).col(axis));
  return scores.unaryExpr([](double score) { return std::erfc(score / std::sqrt(2.0)) / 2; });
}

RealMatrix as_deviations(const PathModel& paths, const Directions& directions,
                         const RealMatrix& variances) {
  const bool moved = paths.arrival().front.is_curved();
  const RealMatrix deviations = variances.cwiseSqrt().cwiseQuotient(
      paths.metric(moved ? paths.at_origin(directions).directions : directions));
  return (deviations.array() < kUnknownDeviation).select(deviations, kUnknownDeviation);
}

}  // namespace gridless
