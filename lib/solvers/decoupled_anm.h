// Decoupled atomic norm minimisation, by a primal-dual interior-point method.
#pragma once

#include "numerics/types.h"

namespace gridless {

// One end of the link. Its Toeplitz matrix is T = Σ_j w_j v(θ_j) v(θ_j)ᴴ over 2n − 1 even steps
// of θ: with w real and of either sign, that is every Hermitian Toeplitz matrix once.
struct LinkEnd {
  RealMatrix harmonics;  // (n, 2n − 1): v(θ_j) in the basis of sines and cosines
  Matrix responses;      // (rank, 2n − 1): U v(θ_j), U being orthonormal rows that span Φ's
};

// Minimise price (tr T + tr T') + ½ Σ |Y − scales ∘ X|² subject to T ⪰ 0, T' ⪰ 0 and
// [[U T Uᴴ, X], [Xᴴ, U' T' U'ᴴ]] ⪰ 0. X = U Ψ U'ᴴ is the part of Ψ that the data sees.
struct DecoupledProblem {
  LinkEnd receiver, transmitter;
  Matrix data;
  RealMatrix scales;
  double price;
  double constant;  // added to the objective
};

struct DecoupledSolution {
  RealVector weights;  // w, then w'
  Matrix channel;      // X
  double objective;
  Index iterations;
  bool converged;
};

// Every iterate is feasible. Stops once the duality gap is within `tolerance` of the objective.
// Starts from T = T' = I, which suits data of unit norm and scales up to 1.
DecoupledSolution solve_decoupled_anm(const DecoupledProblem& problem, double tolerance);

}  // namespace gridless
