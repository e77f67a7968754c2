// Many fixed vectors, laid out for one job: the energy that a few others have along each.
#pragma once

#include <vector>

#include "numerics/reals.h"

namespace gridless {

class Beams {
 public:
  Beams() = default;
  Beams(Index rows, Index count);
  explicit Beams(const Matrix& columns);

  Index rows() const { return rows_; }
  Index count() const { return count_; }

  void set_columns(Index first, const Matrix& columns);
  Vector column(Index index) const;

  // Adds ‖probesᴴ b‖² to each beam's entry, b being its rows from `first_row` on.
  void add_energies(const MatrixView& probes, Index first_row, RealVector& energies) const;

  // Adds |probeᴴ b|² for each probe apart: `energies` has a run of all the beams for each probe.
  void add_energies_apart(const MatrixView& probes, RealVector& energies) const;

  // ‖b‖² of each beam, b being `count` of its rows from `first_row` on.
  RealVector energies(Index first_row, Index count) const;

 private:
  Index rows_ = 0, count_ = 0;
  // A register of beams: the real and the imaginary parts of each row. Then the next register.
  std::vector<Reals> parts_;
};

}  // namespace gridless
