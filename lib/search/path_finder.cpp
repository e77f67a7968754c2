#include "search/path_finder.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <tuple>

#include "search/model_error.h"
#include "search/restarts.h"
#include "search/twins.h"

namespace gridless {
namespace {

constexpr double kMissedShare = 0.05;  // of what the paths explain: one more this strong spoils it
constexpr double kMisfitShare = 0.25;  // the same for a residual that is no path, nor noise
constexpr double kFewMeasurements = 8;
constexpr double kTrappedShare = 0.01;  // of all the energy: a misfit that is worth a wide search
constexpr Index kCrowdedRows = 48;      // with more, sidelobes are too low to trap the search
constexpr Index kCostlyScan = 20'000'000;  // products; hundreds of such scans would take seconds
constexpr double kWeakAtom = 0.1;          // of the strongest
constexpr double kSplitChance = 0.2;
constexpr double kFinalTolerance = 1e-4;  // noise powers

// Starts from a convex problem, given a noise level and a path count, or else the search's.
void restart(Search& search, Method method, std::optional<Guess> guess) {
  if (!guess) guess = Guess{search.best()->noise(), search.best()->size() + 2};
  const Atoms atoms = convex_atoms(search.observation, guess->noise, method, guess->paths + 1);
  // Weak atoms are mostly the strong ones' sidelobes, and the search finds those that are not.
  Index strong = 0;
  while (strong < atoms.weights.size() && atoms.weights(strong) >= kWeakAtom * atoms.weights(0)) {
    ++strong;
  }
  search.start_from({atoms.directions.topRows(strong), guess->noise * search.observation.energy});
}

bool has_structure(Search& search) {
  return misfit(search.observation, *search.best()) > kTrappedShare * search.observation.energy;
}

// Whether the residual shows structure, or is too short to show any.
bool is_unsettled(Search& search) {
  const Observation& observation = search.observation;
  if (observation.data().size() * observation.dictionary().grid().rows() > kCostlyScan) {
    return false;
  }
  return observation.count < kFewMeasurements || has_structure(search);
}

// Whether the rows are few, with a residual that could hide a better fit.
bool may_be_trapped(Search& search) {
  const Index rows = search.observation.data().rows(), found = search.best()->size();
  if (rows > kCrowdedRows) return false;
  if (search.observation.count < 3) return 6 * found > rows || !found;
  return has_structure(search) || 3 * found > rows;
}

// Up to `most` directions that are more than three standard errors outside, strongest first.
Directions clearly_outside(const Fit& fit, const Sector& sector, Index most) {
  const RealMatrix limits = sector.limits(fit.directions);
  std::vector<Index> outside;
  for (Index k : descending(fit.removal)) {
    const double azimuth = fit.directions(k, 0);
    const double curvature = std::max(fit.information(k, k), 1e-300);
    const double margin = std::min(3 * std::sqrt(fit.noise() / curvature), 0.05);
    const bool beyond = azimuth < limits(k, 0) - margin || azimuth > limits(k, 1) + margin;
    if (beyond && static_cast<Index>(outside.size()) < most) outside.push_back(k);
  }
  return rows_of(fit.directions, outside);
}

}  // namespace

Finding PathFinder::find(const Observation& observation, const Directions& warm) const {
  if (paths && (*paths < 1 || *paths > observation.most_paths)) {
    throw std::invalid_argument("the observation cannot show that many paths");
  }
  // A path outside the sector still reaches the array, so the whole circle is fitted first.
  const Directions none(0, observation.axes());
  Search whole(observation, sector ? std::nullopt : paths, false_alarm, std::nullopt, none);
  explore(whole, warm);
  const Finding found = finish(whole, true);
  if (!sector || !paths || sector->inside(found.fit->directions).rows() == *paths) return found;

  const Directions outside = clearly_outside(*found.fit, *sector, observation.most_paths - *paths);
  Search within(observation, *paths + outside.rows(), false_alarm, sector, outside);
  explore(within, none);
  Finding finding = finish(within, false);
  finding.ambiguous = found.ambiguous;
  return finding;
}

void PathFinder::explore(Search& search, const Directions& warm) const {
  const Observation& observation = search.observation;
  const Index rows = observation.data().rows();
  if (warm.rows()) {
    search.start_from({warm, observation.energy / 20, kFinalTolerance});
    if (search.best()->size() == warm.rows() && !is_unsettled(search)) return;
  }
  const std::optional<Guess> guess = eigenvalue_guess(observation);
  if (!guess) search.settle();  // τ depends on the noise level, which a first descent finds
  restart(search, method, guess);
  const SharedFit best = search.best();
  if (best->size() > 1 && (3 * best->size() > rows || is_unsettled(search))) {
    offer_subspace_peaks(search.table, *best);
    search.settle();
  }
  if (!is_unsettled(search)) return;
  if (method == Method::kAuto && observation.groups() == 1) {
    // LRSCR takes the gains to be uncorrelated, and Dynamic-ANM does not.
    restart(search, Method::kDynamicAnm, std::nullopt);
  }
  search.settle(true);
  if (may_be_trapped(search)) {
    offer_beam_search(search.table, paths.value_or(rows / 3));
    search.settle(true);
  }
}

// The fit to report when the number of paths is given.
//
// It is the best fit, unless its last path is in doubt. The highest noise peak on the whole circle
// outscores a path that hides beside another, so such a pair needs only local evidence. And among
// fits that noise or model error cannot rank, the user wants the strongest paths, which the convex
// problem knows.
SharedFit PathFinder::likeliest(Search& search, bool poor) const {
  const Observation& observation = search.observation;
  FitTable& table = search.table;
  const SharedFit best = search.best();
  const Index count = best->size();
  if (count < table.least + 2 || (search.is_path(count) && !poor)) return best;
  if (!poor) {
    const SharedFit fewer = table.at(count - 1);
    const SharedFit pair = table.score(*best) > table.score(*fewer) ? table.split(*fewer) : nullptr;
    if (pair && -std::expm1(pair->merit - fewer->merit) >
                    observation.least_share(count, kSplitChance, false)) {
      return pair;
    }
  }
  if (sector) return best;
  const Atoms atoms = convex_atoms(observation, best->noise(), method, count + 3);
  if (atoms.weights.size() < count) return best;
  const SharedFit rival = table.refit({atoms.directions.topRows(count), best->residual_energy});
  const double loss = std::expm1(rival->merit - best->merit) * best->residual_energy;
  return loss < 2 * std::sqrt(observation.scan(*best).variance) ? rival : best;
}

Finding PathFinder::finish(Search& search, bool choose_twins) const {
  const Observation& observation = search.observation;
  SharedFit best = search.best();
  const Index count = best->size();
  const double explained = observation.energy * (1 - best->noise());
  bool poor = misfit(observation, *best) > kMisfitShare * (count ? explained : observation.energy);
  if (!poor && observation.count >= kFewMeasurements) {
    poor = may_be_mimicry(observation, *best, false_alarm);
  }
  poor |= !paths && count == 1 && !search.is_path(1);
  if (paths && !poor && search.is_path(count + 1)) {
    const double missed = best->residual_energy - search.table.at(count + 1)->residual_energy;
    poor = missed > std::max(kMissedShare * explained, 4 * best->noise() * observation.count);
  }
  if (paths) best = likeliest(search, poor);
  Finding finding{best, 0, ripple(observation, *best), poor, false};
  if (best->tolerance > kFinalTolerance) {
    finding.fit = search.table.refit({best->directions, best->residual_energy, kFinalTolerance});
  }
  if (choose_twins) {
    std::tie(finding.fit, finding.ambiguous) = resolve_twins(observation, finding.fit, sector);
  }
  finding.score = search.table.score(*finding.fit);
  return finding;
}

}  // namespace gridless
