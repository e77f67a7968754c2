#include "positive_solver.h"

#include <algorithm>

#include "reals.h"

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
    for (Index i = j - j % kRun; i < rows; i += kRun) {
      Reals upper = load(column + i), lower = load(column + i + kReals);
      const double* earlier = &factors_(i, 0);
      for (Index k = 0; k < j; ++k, earlier += factors_.rows()) {
        upper -= load(earlier) * multipliers_(k);
        lower -= load(earlier + kReals) * multipliers_(k);
      }
      store(upper, column + i);
      store(lower, column + i + kReals);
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
