// The paper's estimator on a window of one array and no offset: a convex problem, and its atoms.
#pragma once

#include <optional>

#include "gains/whitened_window.h"
#include "search/options.h"

namespace gridless {

struct Guess {
  double noise;
  Index paths;
};

// A rough noise level and number of paths, if a full covariance gives them.
std::optional<Guess> eigenvalue_guess(const WhitenedWindow& window);

// The atoms, strongest first, with mirror images merged and with powers for weights. With
// `rough_atoms` the solver keeps to that many and stops early, as a start needs no more.
Atoms convex_atoms(const WhitenedWindow& window, double noise, Method method,
                   const ConvexSolver& solver, std::optional<Index> rough_atoms);

}  // namespace gridless
