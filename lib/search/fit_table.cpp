#include "search/fit_table.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace gridless {
namespace {

// A peak between grid points, with the other paths refitted, gains more than the scan shows.
constexpr double kGridMargin = 1.3;

Start without(const Fit& fit, Index path) {
  std::vector<Index> rest(fit.size());
  std::iota(rest.begin(), rest.end(), 0);
  rest.erase(rest.begin() + path);
  return {rows_of(fit.directions, rest), fit.residual_energy + fit.removal(path)};
}

}  // namespace

FitTable::FitTable(const Observation& seen, Index most_paths, double rate,
                   std::optional<Sector> sector, Directions outside)
    : observation(seen),
      false_alarm(rate),
      least(outside.rows()),
      most(std::min(most_paths, seen.most_paths)),
      sector_(sector),
      outside_(std::move(outside)) {
  offer({outside_, observation.energy});
}

Index FitTable::best_count() const {
  const auto lower = [](const auto& a, const auto& b) { return a.second.score < b.second.score; };
  return std::min_element(entries_.begin(), entries_.end(), lower)->first;
}

double FitTable::penalty(Index count) {
  for (auto paths = static_cast<Index>(penalties_.size()); paths <= count; ++paths) {
    const double share = observation.least_share(paths, false_alarm);
    penalties_.push_back(penalties_.back() - std::log(std::max(1 - share, 1e-12)));
  }
  return penalties_[count];
}

SharedFit FitTable::refit(const Start& start) const {
  RealMatrix limits;
  if (sector_) {
    limits = sector_->limits(start.directions);
    for (Index k = 0; k < std::min(least, limits.rows()); ++k) {
      limits(k, 0) = start.directions(k, 0) - 0.1;
      limits(k, 1) = start.directions(k, 0) + 0.1;
    }
  }
  return observation.fit(start.directions, start.residual, start.tolerance, limits);
}

void FitTable::offer(const Start& start) {
  const Index count = std::min(start.directions.rows(), most);
  const SharedFit fit = refit({start.directions.topRows(count), start.residual, start.tolerance});
  const double found = score(*fit);
  if (!has(count) || found < entries_.at(count).score - 0.2 / observation.energy) {
    entries_[count] = {fit, found};
    ++version_;
  }
}

Index FitTable::offer_inside(Start start) {
  if (sector_) start.directions = stacked(outside_, sector_->inside(start.directions));
  offer(start);
  return std::min(start.directions.rows(), most);
}

bool FitTable::is_promising(Index count) {
  const SharedFit fit = at(count);
  const Scan& scan = observation.scan(*fit);
  const double fall = scan.mean + kGridMargin * (scan.highest - scan.mean);
  return fall > -std::expm1(penalty(count) - penalty(count + 1)) * fit->residual_energy;
}

bool FitTable::grow(Index count) {
  if (count >= most || !begin(&Entry::grown, count)) return false;
  for (const Start& start : additions(*at(count), 1)) offer(start);
  return true;
}

bool FitTable::shrink(Index count) {
  if (count <= least || !begin(&Entry::shrunk, count)) return false;
  const SharedFit fit = at(count);
  Index weakest = least, crowded = -1;
  for (Index path = least; path < count; ++path) {
    if (fit->removal(path) < fit->removal(weakest)) weakest = path;
    if (fit->overlap(path) > 2 && (crowded < 0 || fit->removal(path) < fit->removal(crowded))) {
      crowded = path;
    }
  }
  offer(without(*fit, weakest));
  if (crowded >= 0 && crowded != weakest) offer(without(*fit, crowded));
  return true;
}

bool FitTable::shake(Index count) {
  if (!begin(&Entry::shaken, count)) return false;
  const SharedFit fit = at(count);
  for (Index path = least; path < count && at(count) == fit; ++path) {
    for (const Start& start : additions(*refit(without(*fit, path)), 3)) offer(start);
  }
  return true;
}

std::vector<Start> FitTable::additions(const Fit& fit, Index count) const {
  const Scan& scan = observation.scan(fit);
  const Directions& grid = observation.dictionary().grid();
  RealVector falls = scan.falls;
  // A sector narrower than the grid's step takes any peak to its edge.
  for (Index i = 0; sector_ && i < falls.size(); ++i) {
    if (!sector_->contains(grid(i, 0))) falls(i) *= 1e-9;
  }
  std::vector<Peak> peaks = observation.dictionary().grid_peaks(std::move(falls), 0, count);
  if (peaks.empty()) peaks.push_back({grid.row(0), 0});
  const double expected = std::max(fit.residual_energy - scan.highest, 0.01 * fit.residual_energy);
  std::vector<Start> starts;
  for (const Peak& peak : peaks) {
    starts.push_back({stacked(fit.directions, peak.direction.transpose()), expected});
  }
  return starts;
}

SharedFit FitTable::split(const Fit& fit) const {
  const double beam = 2 / observation.dictionary().reach();
  const Index last = fit.size();
  SharedFit best;
  for (Index path = least; path < last; ++path) {
    Directions start = stacked(fit.directions, fit.directions.row(path));
    start(path, 0) -= 0.15 * beam;
    start(last, 0) += 0.15 * beam;
    const SharedFit pair = refit({start, fit.residual_energy});
    const Directions& found = pair->directions;
    const double apart = (unit_vector(found.row(path)) - unit_vector(found.row(last))).norm();
    if (apart < beam && (!best || pair->merit < best->merit)) best = pair;
  }
  return best;
}

bool FitTable::begin(bool Entry::*move, Index count) {
  return has(count) && !std::exchange(entries_.at(count).*move, true);
}

}  // namespace gridless
