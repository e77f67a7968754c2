// Small positive definite systems, on which a blocked factorisation spends most of its time
// calling.
#pragma once

#include "numerics/types.h"

namespace gridless {

// Keeps its workspace from one system to the next.
class PositiveSolver {
 public:
  // Solves matrix × solution = right, or returns false if the matrix is not positive definite.
  bool solve(const RealMatrix& matrix, const RealVector& right, RealVector& solution);

 private:
  RealMatrix factors_;
  RealVector inverses_, multipliers_;
};

}  // namespace gridless
