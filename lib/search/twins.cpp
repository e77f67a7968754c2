#include "search/twins.h"

#include <algorithm>
#include <cmath>

#include "search/model_error.h"

namespace gridless {
namespace {

// A wrong direction beats the right one by this many noise powers at most once in 30,000 windows.
constexpr double kClearlyBetter = 8;
// Within this many, the two are too close to call.
constexpr double kTooClose = 2;

int preference(const Instrument& instrument, const std::optional<Sector>& sector,
               const Direction& direction) {
  return 2 * (!sector || sector->contains(direction(0))) +
         (!instrument.mirror || instrument.mirror->prefers(direction));
}

// Whether a direction is that of one of the fit's paths, or of its image.
bool is_among(const Instrument& instrument, const Fit& fit, const Direction& direction) {
  const Dictionary& dictionary = *instrument.dictionary;
  const double near = std::min(1 / dictionary.reach(), 0.5);
  const Direction image = instrument.mirror ? instrument.mirror->image(direction) : direction;
  for (Index k = 0; k < fit.size(); ++k) {
    const Direction path = fit.directions.row(k);
    if (std::min(dictionary.distance(path, direction), dictionary.distance(path, image)) <= near) {
      return true;
    }
  }
  return false;
}

std::pair<SharedFit, bool> choose(const Observation& observation,
                                  const std::vector<SharedFit>& rivals, Index path,
                                  const std::optional<Sector>& sector) {
  const Instrument& instrument = observation.instrument();
  const Fit* closest = rivals[0].get();
  for (const SharedFit& rival : rivals) {
    if (rival->merit < closest->merit) closest = rival.get();
  }
  const double level = closest->noise() + ripple(observation, *closest);
  auto loss = [&](const Fit& fit) {
    return std::expm1(fit.merit - closest->merit) * closest->residual_energy / level;
  };
  auto rank = [&](const Fit& fit) {
    if (!(loss(fit) < kClearlyBetter)) return -1;
    return preference(instrument, sector, fit.directions.row(path));
  };
  SharedFit winner = rivals[0];
  for (const SharedFit& rival : rivals) {
    if (std::pair(rank(*rival), -loss(*rival)) > std::pair(rank(*winner), -loss(*winner))) {
      winner = rival;
    }
  }
  // A rival that the refit swapped with another path, or mirrored, is no other answer.
  const bool contested = std::any_of(rivals.begin(), rivals.end(), [&](const SharedFit& rival) {
    return rank(*rival) == rank(*winner) && loss(*rival) < loss(*winner) + kTooClose &&
           !is_among(instrument, *winner, rival->directions.row(path));
  });
  return {winner, contested && (!sector || sector->contains(winner->directions(path, 0)))};
}

}  // namespace

std::pair<SharedFit, bool> resolve_twins(const Observation& observation, SharedFit fit,
                                         const std::optional<Sector>& sector) {
  const Instrument& instrument = observation.instrument();
  const std::optional<Mirror>& mirror = instrument.mirror;
  const auto twins = observation.likelihood().twins(*fit);
  bool in_doubt = false;
  for (Index path = 0; path < fit->size(); ++path) {
    std::vector<Direction> starts{fit->directions.row(path)};
    for (const auto& [k, twin] : twins) {
      if (k == path) starts.push_back(twin);
    }
    for (std::size_t i = 0, count = starts.size(); mirror && i < count; ++i) {
      starts.push_back(mirror->image(starts[i]));
    }
    std::vector<SharedFit> rivals{fit};
    for (std::size_t i = 1; i < starts.size(); ++i) {
      if (mirror && mirror->perfect &&
          preference(instrument, sector, starts[i]) <
              preference(instrument, sector, mirror->image(starts[i]))) {
        continue;
      }
      Directions directions = fit->directions;
      directions.row(path) = starts[i];
      rivals.push_back(observation.fit(directions, fit->residual_energy));
    }
    if (rivals.size() == 1) continue;
    const auto [winner, doubt] = choose(observation, rivals, path, sector);
    fit = winner;
    in_doubt |= doubt;
  }
  return {fit, in_doubt};
}

}  // namespace gridless
