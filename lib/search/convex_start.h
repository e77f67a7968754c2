// The paper's estimator on an observation: a convex problem, and its atoms.
#pragma once

#include <optional>

#include "search/observation.h"

namespace gridless {

// kAuto is LRSCR where the observation has one group, as is kLrscr.
enum class Method { kAuto, kLrscr, kDynamicAnm };

struct Guess {
  double noise;
  Index paths;
};

// A rough noise level and number of paths, if a full covariance gives them.
std::optional<Guess> eigenvalue_guess(const Observation& observation);

// The atoms, strongest first, with mirror images merged and with powers for weights. With
// `rough_atoms` the solver keeps to that many and stops early, as a start needs no more.
Atoms convex_atoms(const Observation& observation, double noise, Method method,
                   std::optional<Index> rough_atoms);

}  // namespace gridless
