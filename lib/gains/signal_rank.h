// Covariances with a signal of low rank and of any form: what the eigenvalues say, whatever the
// geometry.
#pragma once

#include <vector>

#include "gains/subspace.h"

namespace gridless {

class SignalRank {
 public:
  explicit SignalRank(const Subspace& rows);

  // Whether the eigenvalues past so many are clearly those of white noise. `fitted` noise powers
  // have been chosen to make them so.
  bool leaves_noise(Index rank, Index fitted) const;

  // The mean of the groups' smallest eigenvalues, raised by what chance takes off them. No white
  // noise is stronger. Infinite if the measurements are too few to tell.
  double noise_ceiling() const;

  // Whether a signal of lower rank than `sources` does better, by Akaike's criterion, than a fit of
  // that cost and so many parameters. Coherent paths and an uncalibrated array give one.
  bool has_simpler_account(Index sources, double cost, Index parameters, double level) const;

 private:
  double cost(Index rank) const;  // as Expansion has it
  double freedom(Index rank) const;

  RealVector counts_;
  std::vector<RealVector> levels_;  // each group's eigenvalues, rising; none if too few are known
  Index size_;
};

}  // namespace gridless
