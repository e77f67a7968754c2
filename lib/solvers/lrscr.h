// LRSCR over its atoms.
#pragma once

#include "solvers/atom_solver.h"

namespace gridless {

// Minimises n Σ p + (τ/2) ‖R − Σ p_k b_k b_kᴴ‖², n being the dictionary's width.
AtomSolution solve_lrscr(const Dictionary& dictionary, const Matrix& covariance, double tau,
                         const AtomSettings& settings);

// The same, where R is known to be factor factorᴴ − shift I.
AtomSolution solve_factored_lrscr(const Dictionary& dictionary, const Matrix& covariance,
                                  const Matrix& factor, double shift, double tau,
                                  const AtomSettings& settings);

}  // namespace gridless
