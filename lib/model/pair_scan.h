// Scans over every pair of an arrival and a departure, on the grids of a link's two arrays.
#pragma once

#include <vector>

#include "model/dictionary.h"

namespace gridless {

struct End;

// The rows are the receiver's chains, beam after beam, so a scan takes two steps: over arrivals
// within each beam, and then over departures across the beams. Values on the grid have a run of
// departures for each arrival. b is the response to a pair, at each of the `nodes`.
class PairScan {
 public:
  // Both ends must outlive the scan.
  PairScan(const End& receiver, const End& sender, Index nodes);

  // ‖b‖² of each pair.
  const RealVector& energies() const { return energies_; }

  // Adds ‖probesᴴ b‖² to each pair's entry.
  void add_energies(const MatrixView& probes, RealVector& energies) const;

  // Adds bᴴ B A Bᴴ b, for the responses B at `directions` and a Hermitian A, in K² real products a
  // pair. This and `alike` need PathModel::is_kronecker.
  void add_path_energies(const Directions& directions, const Matrix& form,
                         RealVector& energies) const;

  // Up to `count` places of local maxima of b's squared correlation with the response at
  // `direction`, where that is above `share`. The highest is first.
  std::vector<Index> alike(const Direction& direction, double share, Index count) const;

  // Up to `count` places of local maxima above `floor`, highest first, with their values.
  std::vector<std::pair<Index, double>> peaks(RealVector values, double floor, Index count) const;

 private:
  // aᴴ probe within each beam and node (a row each), for each arrival a (a column each).
  Matrix by_beam(const MatrixView& probe) const;

  const End &receiver_, &sender_;
  const Index nodes_;
  std::vector<Matrix> arrivals_;  // the receiver's responses on its grid, at each node
  Matrix departures_;             // the sender's
  RealMatrix heard_;              // ‖a‖², laid out as `by_beam`
  std::vector<Index> beam_starts_;
  RealVector energies_;
};

}  // namespace gridless
