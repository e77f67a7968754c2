#include "gains/signal_rank.h"

#include <algorithm>
#include <cmath>

#include "numerics/hermitian.h"
#include "numerics/significance.h"
#include "search/constants.h"

namespace gridless {

SignalRank::SignalRank(const Subspace& rows) : counts_(rows.window->counts), size_(rows.largest) {
  for (Index g = 0; counts_.minCoeff() >= 2 * size_ && g < rows.groups(); ++g) {
    const RealVector own = rows.levels(g) / counts_(g);
    levels_.push_back(own.cwiseMax(10 * kSinglePrecision * own.maxCoeff() + 1e-300));
  }
}

double SignalRank::cost(Index rank) const {
  double sum = 0, noise = 0, values = 1e-300;
  for (std::size_t g = 0; g < levels_.size(); ++g) {
    for (Index i = 0; i < levels_[g].size(); ++i) {
      const bool is_noise = i + rank < levels_[g].size();
      sum += counts_(g) * (1 + (is_noise ? 0 : std::log(levels_[g](i))));
      if (is_noise) noise += counts_(g) * levels_[g](i), values += counts_(g);
    }
  }
  return sum + values * std::log((noise + 1e-300) / values);
}

double SignalRank::freedom(Index rank) const {
  double count = -1;
  for (const RealVector& own : levels_) count += std::pow(std::max<Index>(own.size() - rank, 0), 2);
  return count;
}

bool SignalRank::leaves_noise(Index rank, Index fitted) const {
  const double left = freedom(rank) - fitted;
  return left >= 3 && gamma_tail(cost(rank) - cost(size_), left / 2) > kFlagRate;
}

// The smallest eigenvalue of white noise is near (1 − √(m/n))² of its power (Marchenko and Pastur).
double SignalRank::noise_ceiling() const {
  double sum = 0;
  for (std::size_t g = 0; g < levels_.size(); ++g) {
    sum += levels_[g](0) / std::pow(1 - std::sqrt(levels_[g].size() / counts_(g)), 2);
  }
  return levels_.empty() ? HUGE_VAL : sum / levels_.size();
}

bool SignalRank::has_simpler_account(Index sources, double fitted_cost, Index parameters,
                                     double level) const {
  for (Index rank = 1; !levels_.empty() && rank < std::min(sources, size_); ++rank) {
    const double own = freedom(0) + 1 - freedom(rank);
    if (cost(rank) + level * own < fitted_cost + level * parameters) return true;
  }
  return false;
}

}  // namespace gridless
