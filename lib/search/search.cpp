#include "search/search.h"

#include <algorithm>
#include <cmath>

#include "numerics/work.h"
#include "search/ambiguity.h"

namespace gridless {
namespace {

constexpr Index kAlone = -1;  // stands for no fit of fewer paths

// Up to `most` paths that are more than three standard errors outside, the surest first.
std::vector<Index> clearly_outside(const Likelihood& likelihood, const Fit& fit, Index most) {
  const std::optional<Sector>& sector = likelihood.paths.arrival().sector;
  std::vector<Index> outside;
  if (!sector || !fit.size()) return outside;
  const RealMatrix limits = sector->limits(fit.directions);
  const RealVector deviations = likelihood.deviations(fit).col(0);
  for (Index k : descending(-deviations)) {
    const double azimuth = fit.directions(k, 0), margin = std::min(3 * deviations(k), 0.05);
    const bool beyond = azimuth < limits(k, 0) - margin || azimuth > limits(k, 1) + margin;
    if (beyond && static_cast<Index>(outside.size()) < most) outside.push_back(k);
  }
  return outside;
}

Found concluded(Search& search, bool confined) {
  const Likelihood& likelihood = search.table.likelihood;
  Found found = likelihood.conclude(search);
  const Index count = found.fit->size();
  if (search.paths && !found.causes.is_poor()) {
    found.causes.add(Cause::kWeakPath, count > search.table.least && !search.is_path(count));
  }
  if (!confined) found = with_aliases_resolved(likelihood, found);
  for (const SharedFit& rival : found.rivals) {
    found.causes.add(Cause::kAlias, is_contested(likelihood, *found.fit, *rival));
  }
  return found;
}

}  // namespace

Search::Search(const Likelihood& likelihood, std::optional<Index> count, const Start& base,
               bool confined)
    : paths(count),
      table(likelihood,
            count ? *count + 3 : std::max(kMaxAutoPaths, likelihood.options.paths.value_or(0)),
            base, confined) {}

void Search::start_from(const Start& start) {
  Index count = table.offer_inside(start);
  while (count > table.least && (paths ? count > *paths : !is_path(count))) table.shrink(count--);
  settle();
}

void Search::settle(bool thorough) {
  for (int moves = 0; moves < kMaxMoves; ++moves) {
    if (!move() && !(thorough && !is_narrowed() && wider_move())) return;
  }
}

bool Search::grow_if_worth(Index count) {
  return count < table.most && table.likelihood.is_worth_growing(*this, count) && table.grow(count);
}

bool Search::move() {
  const Index top = against_noise();
  if (paths && top < *paths) return table.grow(top);
  if (is_narrowed()) return grow_if_worth(chosen());
  if (grow_if_worth(top)) return true;
  const Index count = chosen();
  if (table.shrink(count + 1) || grow_if_worth(count)) return true;
  return !adds_paths(kAlone, count) && (table.shrink(count) || table.grow(count - 1));
}

bool Search::wider_move() {
  const Index count = chosen();
  const auto [tries, last, shaken] = table.likelihood.breadth(*this);
  for (Index k = count - 1; k <= last; ++k) {
    if (table.grow(k, tries)) return true;
  }
  for (Index k = last + 1; k >= count; --k) {
    if (table.shrink(k, tries)) return true;
  }
  return shaken && (table.shake(*shaken) || table.shake(*shaken + 1));
}

bool Search::is_path(Index count) {
  if (!table.has(count)) return false;
  if (adds_paths(kAlone, count)) return true;
  table.shrink(count);
  // Once the work is spent there is no fit of fewer, and the paths stand untested.
  return table.has(count - 1) ? adds_paths(count - 1, count) : Work::is_spent();
}

// The first test, remembered for each pair of fits.
bool Search::adds_paths(Index fewer, Index count) {
  const SharedFit fit = table.at(count), other = fewer == kAlone ? nullptr : table.at(fewer);
  const auto [verdict, is_new] =
      verdicts_.try_emplace({fewer, other ? other->cost : 0, fit->cost}, false);
  if (is_new) verdict->second = table.likelihood.adds_paths(other.get(), *fit);
  return verdict->second;
}

Index Search::chosen() {
  while (chosen_version_ != table.version()) {  // choosing may itself add fits
    chosen_version_ = table.version();
    chosen_ = paths ? against_noise() : supported(against_noise());
    if (!chosen_ && table.has(1) && table.likelihood.leaves_signal(*table.at(0))) chosen_ = 1;
  }
  return chosen_;
}

// The most paths, up to `count`, that pass the first test.
//
// Paths can hide each other, so a step that fails does not end the count. But then the steps up to
// the next that passes must also pass together.
Index Search::supported(Index count) {
  while (count > table.least && !is_path(count)) --count;
  if (count == table.least || adds_paths(kAlone, count)) return count;
  const Index below = supported(count - 1);
  return below == count - 1 || adds_paths(below, count) ? count : below;
}

Found found_by(Search& search) {
  const Likelihood& likelihood = search.table.likelihood;
  const std::optional<Sector>& sector = likelihood.paths.arrival().sector;
  const Found found = concluded(search, false);
  const Fit& fit = *found.fit;
  const Index asked = likelihood.options.paths.value_or(0);
  if (search.paths || (sector ? sector->inside(fit.directions).rows() : fit.size()) >= asked) {
    return found;
  }
  const Start base{fit.only(clearly_outside(likelihood, fit, likelihood.most_paths - asked)),
                   fit.residual_energy};
  Search within(likelihood, asked + base.size(), base, sector.has_value());
  likelihood.explore(within, fit.from(fit.directions.topRows(sector ? 0 : fit.size())));
  Found more = concluded(within, sector.has_value());
  more.causes.add(Cause::kAlias, sector && found.causes.has(Cause::kAlias));
  return more;
}

}  // namespace gridless
