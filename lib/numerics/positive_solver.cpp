#include "numerics/positive_solver.h"

#include <algorithm>

#include "numerics/reals.h"

namespace gridless {

// Factors L D Lᵀ a column at a time, and keeps L D. `right` is one more row, so the same pass also
// substitutes forwards.
bool PositiveSolver::solve(const RealMatrix& matrix, const RealVector& right,
                           RealVector& solution) {
  constexpr Index kRun = 2 * kReals;
  const Index size = right.size(), rows = padded(size + 1, kRun);
  if (factors_.rows() < rows) {
    factors_.resize(rows, rows);
    inverses_.resize(rows);
    multipliers_.resize(rows);
  }
  for (Index j = 0; j < size; ++j) {
    double* column = &factors_(0, j);
    std::copy_n(&matrix(0, j), size, column);
    std::fill(column + size, column + rows, right(j));
    for (Index k = 0; k < j; ++k) multipliers_(k) = factors_(j, k) * inverses_(k);
    multipliers_(j) = 0;
    for (Index i = j - j % kRun; i < rows; i += kRun) {
      // Two sums a register, of even and of odd columns, hide the latency of each.
      Reals sums[2][2] = {{load(column + i), load(column + i + kReals)}, {}};
      const double* earlier = &factors_(i, 0);
      for (Index k = 0; k < j; k += 2) {
        GRIDLESS_UNROLL for (int odd = 0; odd < 2; ++odd, earlier += factors_.rows()) {
          sums[odd][0] -= load(earlier) * multipliers_(k + odd);
          sums[odd][1] -= load(earlier + kReals) * multipliers_(k + odd);
        }
      }
      store(sums[0][0] + sums[1][0], column + i);
      store(sums[0][1] + sums[1][1], column + i + kReals);
    }
    if (!(column[j] > 0)) return false;
    inverses_(j) = 1 / column[j];
  }
  solution.resize(size);
  for (Index j = 0; j < size; ++j) multipliers_(j) = factors_(size, j);
  for (Index j = size - 1; j >= 0; --j) {
    const double found = solution(j) = multipliers_(j) * inverses_(j);
    for (Index k = 0; k < j; ++k) multipliers_(k) -= factors_(j, k) * found;
  }
  return solution.allFinite();
}

}  // namespace gridless
