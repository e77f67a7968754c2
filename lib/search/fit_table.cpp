#include "search/fit_table.h"

#include <algorithm>
#include <cmath>
#include <set>
#include <utility>

#include "numerics/work.h"
#include "search/ambiguity.h"

namespace gridless {
namespace {

// The best fits, one for each set of cells that the directions fall in.
std::vector<SharedFit> best_distinct(const std::vector<SharedFit>& fits, const RealVector& reaches,
                                     Index most) {
  RealVector costs(fits.size());
  for (Index i = 0; i < costs.size(); ++i) costs(i) = -fits[i]->cost;
  std::set<std::multiset<std::vector<long>>> known;
  std::vector<SharedFit> kept;
  for (Index i : descending(costs)) {
    std::multiset<std::vector<long>> cells;
    for (Index k = 0; k < fits[i]->size(); ++k) {
      std::vector<long> cell;
      for (Index axis = 0; axis < reaches.size(); ++axis) {
        const double angle = std::remainder(fits[i]->directions(k, axis) - kPi, 2 * kPi) + kPi;
        cell.push_back(std::lrint(angle * reaches(axis)));
      }
      cells.insert(cell);
    }
    if (known.insert(cells).second) kept.push_back(fits[i]);
    if (static_cast<Index>(kept.size()) == most) break;
  }
  return kept;
}

}  // namespace

FitTable::FitTable(const Likelihood& model, Index most_paths, const Start& base, bool confined)
    : likelihood(model),
      least(base.size()),
      most(std::min(most_paths, model.most_paths)),
      sector_(confined ? model.paths.arrival().sector : std::nullopt),
      outside_(base.directions) {
  offer(base);
}

Index FitTable::best_count() const {
  const auto lower = [](const auto& a, const auto& b) { return a.second.score < b.second.score; };
  return std::min_element(entries_.begin(), entries_.end(), lower)->first;
}

SharedFit FitTable::refit(const Start& start) const {
  Limits limits = likelihood.paths.domain(start.directions);
  if (sector_) {
    RealMatrix edges = sector_->limits(start.directions);
    const double beam = 1 / likelihood.paths.reaches()(0);
    for (Index k = 0; k < std::min(least, edges.rows()); ++k) {
      edges.row(k) << start.directions(k, 0) - beam, start.directions(k, 0) + beam;
    }
    limits.low.col(0) = edges.col(0);
    limits.high.col(0) = edges.col(1);
  }
  const SharedFit fit = likelihood.fit(start, limits);
  effort_ += fit->effort;
  return fit;
}

void FitTable::offer(const Start& start) {
  constexpr double kRivalMargins = 10;
  SharedFit fit = refit(start);
  const double found = likelihood.score(*fit);
  if (!std::isfinite(found) && !entries_.empty()) return;
  Entry& entry = entries_[fit->size()];
  if (!entry.fit || found < entry.score - likelihood.margin(*entry.fit)) {
    fit = std::exchange(entry, {fit, found, entry.rivals}).fit;
    ++version_;
  }
  if (fit && fit->cost < entry.fit->cost + kRivalMargins * likelihood.margin(*entry.fit)) {
    entry.rivals.push_back(fit);
  }
}

Index FitTable::offer_inside(Start start) {
  if (sector_) start.directions = stacked(outside_, sector_->inside(start.directions));
  if (sector_ || start.size() > most) start.powers = start.variances = RealVector();
  start.directions.conservativeResize(std::min(start.size(), most), Eigen::NoChange);
  offer(start);
  return start.size();
}

bool FitTable::grow(Index count, Index tries) {
  const auto tried = count < most ? begin(&Entry::grown, count, tries) : std::nullopt;
  if (!tried) return false;
  const std::vector<Start> starts = likelihood.additions(*at(count), tries, sector_);
  for (std::size_t i = *tried; i < starts.size(); ++i) offer(starts[i]);
  return true;
}

bool FitTable::shrink(Index count, Index tries) {
  const auto tried = count > least ? begin(&Entry::shrunk, count, tries) : std::nullopt;
  if (!tried) return false;
  const std::vector<Start> starts = likelihood.removals(*at(count), least, tries);
  for (std::size_t i = *tried; i < starts.size(); ++i) {
    // Without the path that was last added, the others are often where they were before it.
    bool known = has(count - 1);
    for (Index k = 0; known && k < count - 1; ++k) {
      const Direction before = at(count - 1)->directions.row(k);
      known = likelihood.paths.beams_apart(starts[i].directions.row(k), before) < kSamePlace;
    }
    if (!known) offer(starts[i]);
  }
  return true;
}

bool FitTable::shake(Index count) {
  if (!begin(&Entry::shaken, count, 1)) return false;
  const SharedFit fit = at(count);
  for (Index path = least; path < count && at(count) == fit && !Work::is_spent(); ++path) {
    for (const Start& start : relocations(likelihood, *fit, path, kSearchTolerance)) offer(start);
    const SharedFit rest = refit({fit->without(path), fit->residual_energy});
    for (const Start& start : likelihood.additions(*rest, kTries, sector_)) offer(start);
  }
  return true;
}

void FitTable::grow_several(Index count, Index breadth) {
  const Index widest = breadth * kBeamWidth;
  std::vector<SharedFit> beam{at(least)};
  while (beam.front()->size() < std::min(count, most)) {
    const auto width = static_cast<Index>(beam.size());
    const Index branches = width > 1 ? breadth * kBranches * widest / width : widest;
    std::vector<SharedFit> fits;
    for (const SharedFit& fit : beam) {
      if (Work::is_spent()) return;
      for (Start& start : likelihood.additions(*fit, branches, sector_)) {
        start.tolerance = 1;
        fits.push_back(refit(start));
      }
    }
    beam = best_distinct(fits, likelihood.paths.reaches(), widest);
    for (std::size_t i = 0; i < std::min<std::size_t>(beam.size(), 2); ++i) {
      offer(beam[i]->from(beam[i]->directions));
    }
  }
}

SharedFit FitTable::split(const Fit& fit) const {
  const PathModel& paths = likelihood.paths;
  SharedFit best;
  for (Index path = least; path < fit.size(); ++path) {
    for (Index axis = 0; axis < paths.axes(); ++axis) {
      const double half = 0.3 / paths.reaches()(axis);
      const SharedFit pair = refit({fit.split(paths, path, axis, half), fit.residual_energy});
      const double apart =
          paths.beams_apart(pair->directions.row(path), pair->directions.row(fit.size()));
      if (apart < 4.0 / 3 && (!best || pair->cost < best->cost)) best = pair;
    }
  }
  return best;
}

std::optional<Index> FitTable::begin(Index Entry::*move, Index count, Index tries) {
  if (!has(count) || entries_.at(count).*move >= tries || Work::is_spent()) return std::nullopt;
  return std::exchange(entries_.at(count).*move, tries);
}

}  // namespace gridless
