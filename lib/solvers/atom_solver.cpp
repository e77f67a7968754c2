#include "solvers/atom_solver.h"

#include <algorithm>
#include <cmath>

namespace gridless {
namespace {

class Solver {
 public:
  Solver(const Dictionary& dictionary, AtomProblem& problem, const AtomSettings& settings)
      : dictionary_(dictionary),
        problem_(problem),
        settings_(settings),
        atoms_{Directions(0, dictionary.axes()), RealVector(0)},
        model_(problem.evaluate(atoms_, true)) {}

  AtomSolution run() {
    bool stationary = true;
    double negligible = 1e-2 * settings_.tolerance;
    while (iterations_ < settings_.max_iterations) {
      if (stale_) problem_.evaluate(atoms_, false);
      stale_ = false;
      const std::vector<Peak> peaks = problem_.violations(1);
      const double excess = peaks.empty() ? 0 : peaks[0].value - 1;
      if (gap(excess) <= settings_.tolerance * model_.value) return result(true);

      // A peak beside an atom usually means that the atom has yet to move there. It gets an atom
      // of its own only once Newton's method has nothing left to gain.
      const bool added = excess > settings_.tolerance / 4 &&
                         add(peaks, stationary ? 0 : 0.7 / dictionary_.reach(), excess);
      if (stationary && !added) {
        if (negligible < 1e-15) break;
        negligible *= 1e-3;
      }
      stationary = !descend(negligible);
      if (!added && !stationary) stationary = !descend(negligible);
    }
    return result(false);
  }

 private:
  AtomSolution result(bool converged) const {
    return {atoms_, model_.value, iterations_, converged};
  }

  // By convexity the optimum is at least f − Σ p ∂f/∂p − excess Σ p*, and Σ p* is at most f.
  double gap(double excess) const {
    return atoms_.weights.dot(model_.gradient.tail(atoms_.weights.size())) + excess * model_.value;
  }

  // Moves to `trial` if it is lower.
  bool accept(const Atoms& trial) {
    ++iterations_;
    const Quadratic& model = problem_.evaluate(trial, true);
    stale_ = !(model.value < model_.value);
    if (stale_) return false;
    atoms_ = trial;
    model_ = model;
    return true;
  }

  // Adds atoms at the highest peaks that are further than `clearance` from every atom.
  bool add(const std::vector<Peak>& peaks, double clearance, double excess) {
    Atoms trial = atoms_;
    const Index before = atoms_.weights.size();
    Index count = before;
    for (const Peak& peak : peaks) {
      if (count >= settings_.max_atoms || count > before + 3) break;
      if (peak.value - 1 < (count > before ? 0.4 : 0.1) * excess) break;
      bool clear = true;
      for (Index k = 0; k < count && clear; ++k) {
        const double least = k < before ? clearance : 1 / dictionary_.reach();
        clear = dictionary_.distance(peak.direction, trial.directions.row(k)) >= least;
      }
      const double weight = clear ? problem_.entry_weight(peak) : 0;
      if (!(weight > 0)) continue;
      trial.directions.conservativeResize(count + 1, Eigen::NoChange);
      trial.weights.conservativeResize(count + 1);
      trial.directions.row(count) = peak.direction;
      trial.weights(count++) = weight;
    }
    // Each weight is right alone; atoms that overlap, such as a line's mirror pair, need less.
    for (int attempt = 0; count > before && attempt < 4; ++attempt) {
      if (accept(trial)) return true;
      trial.weights.tail(count - before) /= 3;
    }
    return false;
  }

  // One Newton step in all directions and weights. Atoms whose weight reaches zero go.
  bool descend(double negligible) {
    const Index count = atoms_.weights.size(), size = model_.gradient.size();
    RealVector high = RealVector::Constant(size, 1 / dictionary_.reach()), low = -high;
    low.tail(count) = -atoms_.weights;
    high.tail(count).setConstant(HUGE_VAL);
    return newton_.step(model_, low, high, count, negligible * model_.value,
                        [&](const RealVector& step) {
                          Atoms trial{dictionary_.moved(atoms_.directions, step),
                                      atoms_.weights + step.tail(count)};
                          Index kept = 0;
                          for (Index k = 0; k < count; ++k) {
                            if (!(trial.weights(k) > 1e-9 * atoms_.weights(k))) continue;
                            trial.directions.row(kept) = trial.directions.row(k);
                            trial.weights(kept++) = trial.weights(k);
                          }
                          return accept({trial.directions.topRows(kept), trial.weights.head(kept)});
                        });
  }

  const Dictionary& dictionary_;
  AtomProblem& problem_;
  const AtomSettings settings_;
  Atoms atoms_;
  Quadratic model_;
  Newton newton_;
  Index iterations_ = 0;
  bool stale_ = false;  // the problem last evaluated a point that was turned down
};

}  // namespace

AtomSolution solve_atoms(const Dictionary& dictionary, AtomProblem& problem,
                         const AtomSettings& settings) {
  return Solver(dictionary, problem, settings).run();
}

}  // namespace gridless
