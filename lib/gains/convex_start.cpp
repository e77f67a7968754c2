#include "gains/convex_start.h"

#include <algorithm>
#include <cmath>
#include <tuple>

#include "solvers/dynamic_anm.h"
#include "solvers/lrscr.h"
#include "solvers/regularisation.h"

namespace gridless {
namespace {

// The manifold is cut at a tolerance, so noise weaker than this share would ask for atoms that only
// mend the cut.
constexpr double kLeastNoise = 1e-4;
constexpr Index kMostAtoms = 8;  // in a first start; the search grows from there

Atoms heaviest_first(const Atoms& atoms) {
  std::vector<Index> order = descending(atoms.weights);
  order.resize((atoms.weights.array() > 0).count());
  return {rows_of(atoms.directions, order), rows_of(atoms.weights, order)};
}

// Drops atoms outside the domain, folds the rest onto the reported side, and joins those that then
// coincide.
Atoms merged(const End& end, Atoms atoms) {
  const Aperture& aperture = *end.aperture;
  for (Index k = 0; aperture.domain && k < atoms.weights.size(); ++k) {
    if (!aperture.domain->contains(atoms.directions(k, 0))) atoms.weights(k) = 0;
  }
  atoms = heaviest_first(atoms);
  if (!aperture.mirror) return atoms;
  const Dictionary& dictionary = *end.dictionary;
  RealVector totals = RealVector::Zero(atoms.weights.size());
  for (Index k = 0; k < totals.size(); ++k) {
    const Direction folded = aperture.preferred(atoms.directions.row(k));
    atoms.directions.row(k) = folded;
    Index alike = 0;
    while (alike < k &&
           dictionary.distance(atoms.directions.row(alike), folded) >= 0.2 / dictionary.reach()) {
      ++alike;
    }
    totals(alike) += atoms.weights(k);
  }
  return heaviest_first({atoms.directions, totals});
}

}  // namespace

std::optional<Guess> eigenvalue_guess(const WhitenedWindow& window) {
  const double size = window.size, count = window.looks;
  if (window.groups() > 1 || count < size || !window.paths().is_receiver_alone())
    return std::nullopt;
  const RealVector& levels = window.levels();
  const double noise = std::max(levels((window.size - 1) / 2) / count, 1e-9);
  const double ceiling = noise * std::pow(std::sqrt(count) + std::sqrt(size), 2);
  return Guess{noise, std::min((levels.array() > ceiling).count(), kMostAtoms)};
}

Atoms convex_atoms(const WhitenedWindow& window, double noise, Method method,
                   const ConvexSolver& solver, std::optional<Index> rough_atoms) {
  const Dictionary& dictionary = window.model->convex_dictionary();
  const double response_energy = window.paths().response_energy();
  const double size = dictionary.width(), count = window.looks;
  AtomSettings settings = AtomSettings::exact(dictionary.width());
  if (rough_atoms) {
    settings = {0.1, *rough_atoms, *rough_atoms};
  } else if (dictionary.axes() == 2) {
    settings = {1e-2, 150, 4 * kMostAtoms};  // each step scans a grid that certifies no better
  }
  noise = std::max(noise, kLeastNoise);
  const bool lrscr = method != Method::kDynamicAnm && window.groups() == 1;
  Matrix data = lrscr ? Matrix((1 / count) * window.scatter()) : window.data();
  // LRSCR has no term for the noise, so a start does without it.
  const double removed = lrscr && rough_atoms ? noise : 0;
  if (lrscr) data.diagonal().array() -= removed;
  const double tau = lrscr ? lrscr_tau(noise - removed, 1, count, response_energy, size)
                           : dynamic_anm_tau(noise, count, response_energy, size);
  Atoms atoms;
  if (solver) {
    std::tie(atoms.directions, atoms.weights) =
        solver(lrscr, window.model->convex_sensing(), window.model->sizes, data, tau, settings);
  } else if (lrscr) {
    const Matrix factor = (1 / std::sqrt(count)) * window.data();
    atoms = solve_factored_lrscr(dictionary, data, factor, removed, tau, settings).atoms;
  } else {
    atoms = solve_dynamic_anm(dictionary, data, tau, settings).atoms;
  }
  atoms = merged(window.paths().ends()[0], std::move(atoms));
  // Dynamic-ANM's weight is √(T × power / n).
  if (!lrscr) atoms.weights = size / count * atoms.weights.cwiseAbs2();
  return atoms;
}

}  // namespace gridless
