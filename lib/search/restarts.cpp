#include "search/restarts.h"

#include <algorithm>
#include <cmath>
#include <set>

#include "numerics/hermitian.h"

namespace gridless {
namespace {

constexpr Index kBeamWidth = 12;
constexpr Index kBranches = 4;

// The best fits, one for each set of cells that the azimuths fall in.
std::vector<SharedFit> best_distinct(const std::vector<SharedFit>& fits, double cell) {
  RealVector merits(fits.size());
  for (Index i = 0; i < merits.size(); ++i) merits(i) = -fits[i]->merit;
  std::set<std::multiset<long>> known;
  std::vector<SharedFit> kept;
  for (Index i : descending(merits)) {
    std::multiset<long> cells;
    for (Index k = 0; k < fits[i]->size(); ++k) {
      const double azimuth = std::remainder(fits[i]->directions(k, 0) - kPi, 2 * kPi) + kPi;
      cells.insert(std::lrint(azimuth / cell));
    }
    if (known.insert(cells).second) kept.push_back(fits[i]);
    if (static_cast<Index>(kept.size()) == kBeamWidth) break;
  }
  return kept;
}

}  // namespace

void offer_subspace_peaks(FitTable& table, const Fit& fit) {
  const Observation& observation = table.observation;
  if (observation.groups() > 1) return;
  const Dictionary& dictionary = observation.dictionary();
  const double most = std::min(fit.size() + 1, observation.most_paths);
  const auto ranks = static_cast<Index>(std::min(most, observation.count));
  Matrix basis;
  eigenvalues(observation.scatter(), &basis);
  RealVector seen = RealVector::Zero(dictionary.grid().rows());
  for (Index rank = 1; rank <= ranks; ++rank) {
    dictionary.add_energies(0, basis.middleCols(basis.cols() - rank, 1), seen);
    if (rank < std::max<Index>(fit.size() - 2, 2)) continue;
    const RealVector shares = seen.array() / (dictionary.grid_energies(0).array() + 1e-300);
    Directions peaks(0, dictionary.axes());
    for (const Peak& peak : dictionary.grid_peaks(shares, 0, rank)) {
      peaks = stacked(peaks, peak.direction.transpose());
    }
    table.offer_inside({peaks, fit.residual_energy});
  }
}

void offer_beam_search(FitTable& table, Index count) {
  std::vector<SharedFit> beam{table.at(table.least)};
  while (beam.front()->size() < std::min(count, table.most)) {
    const auto width = static_cast<Index>(beam.size());
    const Index branches = width > 1 ? kBranches * kBeamWidth / width : kBeamWidth;
    std::vector<SharedFit> fits;
    for (const SharedFit& fit : beam) {
      for (const Start& start : table.additions(*fit, branches)) {
        fits.push_back(table.refit({start.directions, start.residual, 1.0}));
      }
    }
    beam = best_distinct(fits, 1 / table.observation.dictionary().reach());
    for (std::size_t i = 0; i < std::min<std::size_t>(beam.size(), 2); ++i) {
      table.offer({beam[i]->directions, beam[i]->residual_energy});
    }
  }
}

}  // namespace gridless
