#include "search/ambiguity.h"

#include <algorithm>

#include "numerics/work.h"

namespace gridless {
namespace {

int preference(const PathModel& paths, const Direction& direction) {
  int rank = 0;
  for (const End& end : paths.ends())
    rank = 4 * rank + end.aperture->preference(end.part(direction));
  return rank;
}

}  // namespace

std::vector<Start> relocations(const Likelihood& likelihood, const Fit& fit, Index path,
                               double tolerance) {
  std::vector<Direction> found = likelihood.aliases(fit, path);
  found.insert(found.begin(), fit.directions.row(path));
  for (const End& end : likelihood.paths.ends()) {
    const std::optional<Mirror>& mirror = end.aperture->mirror;
    for (std::size_t i = 0, count = found.size(); mirror && i < count; ++i) {
      Direction other = found[i];
      const Direction own = end.part(other);
      // Where no data can tell the sides apart, only the preferred one is worth a fit.
      other.segment(end.first_axis, end.axes()) =
          mirror->perfect ? end.aperture->preferred(own) : end.aperture->image(own);
      if (other != found[i]) found.push_back(other);
    }
  }
  std::vector<Start> starts;
  for (std::size_t i = 1; i < found.size(); ++i) {
    starts.push_back(fit.from(fit.directions, tolerance));
    starts.back().directions.row(path) = found[i];
  }
  return starts;
}

bool is_contested(const Likelihood& likelihood, const Fit& fit, const Fit& rival) {
  const PathModel& paths = likelihood.paths;
  // Whether one fit has a path that the other lacks, and the highest preference among those.
  auto unmatched = [&](const Fit& own, const Fit& other) {
    int rank = -1;
    for (Index k = 0; k < own.size(); ++k) {
      bool matched = !likelihood.is_decisive(own, k);
      for (Index l = 0; l < other.size() && !matched; ++l) {
        matched = paths.beams_apart(own.directions.row(k), other.directions.row(l), true) < 1;
      }
      const std::optional<Sector>& sector = paths.arrival().sector;
      if (matched || (sector && !sector->contains(own.directions(k, 0)))) continue;
      rank = std::max(rank, preference(paths, own.directions.row(k)));
    }
    return rank;
  };
  const int ours = unmatched(fit, rival);
  return ours >= 0 && unmatched(rival, fit) >= ours && likelihood.loss(rival, fit) < kTooClose;
}

Found with_aliases_resolved(const Likelihood& likelihood, Found found) {
  SharedFit& fit = found.fit;
  for (Index path = 0; path < fit->size(); ++path) {
    std::vector<SharedFit> rivals{fit};
    for (const Start& start : relocations(likelihood, *fit, path, kFinalTolerance)) {
      if (!Work::is_spent()) rivals.push_back(likelihood.fit(start));
    }
    if (rivals.size() == 1) continue;
    const auto is_closer = [](const auto& a, const auto& b) { return a->cost < b->cost; };
    const SharedFit closest = *std::min_element(rivals.begin(), rivals.end(), is_closer);
    auto rank = [&](const Fit& rival) {
      const bool possible = likelihood.loss(rival, *closest) < kClearlyBetter;
      return std::pair(possible ? preference(likelihood.paths, rival.directions.row(path)) : -1,
                       -rival.cost);
    };
    for (const SharedFit& rival : rivals) {
      if (rank(*rival) > rank(*fit)) fit = rival;
    }
    for (const SharedFit& rival : rivals) {
      found.causes.add(Cause::kAlias, is_contested(likelihood, *fit, *rival));
    }
  }
  return found;
}

}  // namespace gridless
