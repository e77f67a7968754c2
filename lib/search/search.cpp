#include "search/search.h"

#include <cmath>
#include <utility>

#include "search/model_error.h"

namespace gridless {
namespace {

constexpr Index kMaxAutoPaths = 24;
constexpr int kMaxMoves = 400;
constexpr Index kLookAhead = 6;  // paths past the last that stood out
constexpr double kApart = 1.5;   // paths that overlap less cannot stand in for one another

}  // namespace

Search::Search(const Observation& seen, std::optional<Index> paths, double false_alarm,
               std::optional<Sector> sector, Directions outside)
    : observation(seen),
      table(seen, paths ? *paths + 3 : kMaxAutoPaths, false_alarm, sector, std::move(outside)),
      paths_(paths) {}

void Search::start_from(const Start& start) {
  Index count = table.offer_inside(start);
  while (count > table.least && (paths_ ? count > *paths_ : !is_path(count))) table.shrink(count--);
  settle();
}

void Search::settle(bool thorough) {
  for (int moves = 0; moves < kMaxMoves; ++moves) {
    if (!move() && !(thorough && wider_move())) return;
  }
}

bool Search::is_path(Index count) {
  if (!table.has(count)) return false;
  if (is_plain(count)) return true;
  table.shrink(count);
  return table.has(count - 1) && improves(count - 1, count);
}

bool Search::move() {
  const Index top = against_noise();
  if (paths_ && top < *paths_) return table.grow(top);
  if (may_grow(top) && in_reach(top) && table.grow(top)) return true;
  const Index count = chosen();
  if (table.shrink(count + 1) || (may_grow(count) && table.grow(count))) return true;
  return !is_plain(count) && (table.shrink(count) || table.grow(count - 1));
}

bool Search::wider_move() {
  const Index count = chosen();
  return table.grow(count - 1) || table.grow(count) || table.grow(count + 1) ||
         table.grow(count + 2) || table.shrink(count + 3) || table.shrink(count + 2) ||
         table.shrink(count) || table.shake(count) || table.shake(count + 1);
}

// Whether this fit's paths may be hiding each other, rather than be model error.
bool Search::in_reach(Index count) {
  return count < kLookAhead || count < chosen() + kLookAhead ||
         independent_sources(observation, *table.at(count)) >= count - 1;
}

// Whether every path stands out, even if the others won back half of it.
bool Search::is_plain(Index count) {
  const SharedFit fit = table.at(count);
  const auto [verdict, is_new] = verdicts_.try_emplace({-1, 0.0, fit->merit}, false);
  if (is_new && count > 0 && fit->overlap.maxCoeff() < kApart) {
    const double fall = fit->removal.minCoeff() / 2;
    verdict->second = holds(*fit, 1, fall, std::log1p(fall / fit->residual_energy));
  }
  return verdict->second;
}

bool Search::improves(Index below, Index count) {
  const SharedFit fewer = table.at(below), fit = table.at(count);
  const auto [verdict, is_new] = verdicts_.try_emplace({below, fewer->merit, fit->merit}, false);
  if (is_new) {
    const double fall = fewer->residual_energy - fit->residual_energy;
    verdict->second = holds(*fit, count - below, fall, fewer->merit - fit->merit);
  }
  return verdict->second;
}

// Whether `added` paths that gain this much are beyond noise and model error.
bool Search::holds(const Fit& fit, Index added, double fall, double gain) {
  return gain > table.penalty(fit.size()) - table.penalty(fit.size() - added) &&
         is_real(observation, fit, added, fall, table.false_alarm);
}

Index Search::chosen() {
  while (chosen_version_ != table.version()) {  // choosing may itself add fits
    chosen_version_ = table.version();
    chosen_ = against_noise();
    if (paths_ || !chosen_) continue;
    chosen_ = supported(chosen_);
    // More than noise is there. If one direction holds it, that is a path, however badly the
    // array's model fits it.
    const double fair_share = observation.energy / observation.size;
    if (!chosen_ && table.at(1)->removal(0) > 2 * fair_share) chosen_ = 1;
  }
  return chosen_;
}

// The most paths, up to `count`, that stand out of the array's own error.
//
// Paths can hide each other, so a step that fails does not end the count. But then the steps up to
// the next that passes must also pass together.
Index Search::supported(Index count) {
  while (count > table.least && !is_path(count)) --count;
  if (!table.has(count - 1) || !may_be_error(observation, *table.at(count))) return count;
  const Index below = supported(count - 1);
  return below == count - 1 || improves(below, count) ? count : below;
}

}  // namespace gridless
