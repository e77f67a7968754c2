// What the user asks of an estimate.
#pragma once

#include <functional>
#include <optional>
#include <utility>
#include <vector>

#include "search/constants.h"
#include "solvers/atom_solver.h"

namespace gridless {

// kAuto is LRSCR where the window has one group, as is kLrscr.
enum class Method { kAuto, kLrscr, kDynamicAnm };

// Returns the directions and weights that solve LRSCR, or else Dynamic-ANM.
using ConvexSolver = std::function<std::pair<Directions, RealVector>(
    bool lrscr, const Matrix& sensing, const std::vector<Index>& group_sizes, const Matrix& data,
    double tau, const AtomSettings& settings)>;

enum class Dc { kAuto, kRemove, kKeep };

// What a window's sweeps say of their tone before any angle is known: see windows/tone.py.
struct Tone {
  double offset, variance, spread, alias, noise_power, noise_count, modulation;
};

struct Options {
  std::optional<Index> paths;
  double false_alarm;
  double array_error;  // each element's relative mean squared error, as told; 0 if it is not
  Method method;
  bool refine;
  ConvexSolver convex_solver;  // empty for the atom solver
  Dc dc;
  bool spread = false;  // whether paths are clusters
  double most_work = kMostWork;
  std::optional<Tone> tone = std::nullopt;  // of the window at hand

  Options with(const std::optional<Tone>& found) const {
    Options own = *this;
    own.tone = found;
    return own;
  }
};

}  // namespace gridless
