// Dynamic-ANM over its atoms.
#pragma once

#include "solvers/atom_solver.h"

namespace gridless {

// Minimises (n Σ p + Σ_groups tr Yᴴ (B diag(p) Bᴴ + I / (τ √n))⁻¹ Y) / (2 √n), n being the
// dictionary's width. `data` stacks each group's Y.
AtomSolution solve_dynamic_anm(const Dictionary& dictionary, const Matrix& data, double tau,
                               const AtomSettings& settings);

}  // namespace gridless
