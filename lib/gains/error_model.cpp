#include "gains/error_model.h"

#include <algorithm>
#include <cmath>

#include "numerics/hermitian.h"
#include "numerics/significance.h"
#include "search/constants.h"

namespace gridless {
namespace {

// Wᴴ values, for values in rows of data from `first` on; or, unless `exact`, anything with the
// same inner products.
Matrix at_elements(const End& end, Index first, const Matrix& values, bool exact = false) {
  const bool folded = end.shares_rows;
  Matrix rows, result;
  if (folded) {
    rows.setZero(end.weights.rows(), values.cols());
    for (Index r = 0; r < values.rows(); ++r) rows.row(end.row_of[first + r]) += values.row(r);
  }
  const Matrix& own = folded ? rows : values;
  if (!exact && end.orthonormal && own.rows() == end.weights.rows()) return own;
  inner(end.weights.middleRows(folded ? 0 : first, own.rows()), own, result);
  return result;
}

// The same for values on one path's course through the other `factors` of its response. Each node
// is turned back by the array's squint, so that an element's error adds up over the whole band.
Matrix along_course(const PathModel& paths, const End& end, Index group, const MatrixView& values,
                    const Direction& direction, const Vector& factors, const Matrix& squint) {
  const Matrix folded = factors.asDiagonal() * paths.folded(group, values, direction);
  const Index nodes = paths.nodes(), first = paths.start(group) / paths.run();
  if (paths.run() == 1) return at_elements(end, first, folded);
  const Index rows = folded.rows() / nodes;
  Matrix sum = Matrix::Zero(squint.rows(), values.cols()), own(rows, values.cols());
  for (Index q = 0; q < nodes; ++q) {
    for (Index r = 0; r < rows; ++r) own.row(r) = folded.row(r * nodes + q);
    sum += squint.col(q).conjugate().asDiagonal() * at_elements(end, first, own, true);
  }
  return sum;
}

// The phase of each element's response to a path, a column a node.
Matrix squint_of(const Setup& setup, const End& end, const Direction& direction) {
  const RealVector scales = setup.band ? setup.band->nodes.scales : RealVector();
  Matrix phases(end.aperture->size(), scales.size());
  for (Index q = 0; q < phases.cols(); ++q) {
    phases.col(q) = end.aperture->steering(end.part(direction).transpose(), scales(q));
  }
  return phases.array() / (phases.array().abs() + 1e-300);
}

// Noise has the same power through every matrix of a changing combiner, and a signal that fades or
// fits none of them has not. This is the deviation of the groups' energies, if Bartlett's test
// finds one.
double unsteady_energy(const WhitenedWindow& window, const FreeFit& fit) {
  const Index groups = window.groups();
  Eigen::ArrayXd energies(groups), freedoms(groups);
  for (Index g = 0; g < groups; ++g) {
    energies(g) = window.paths().group(fit.residual, g).squaredNorm() + 1e-300;
    freedoms(g) = window.counts(g) * (window.paths().size(g) - fit.size());
  }
  if (groups < 2 || freedoms.minCoeff() < 1) return 0;
  const Eigen::ArrayXd ratios = energies / freedoms * (freedoms.sum() / energies.sum());
  const double statistic = -(freedoms * ratios.log()).sum() / (1 + freedoms.inverse().mean() / 6);
  if (gamma_tail(statistic, (groups - 1) / 2.0) > kFlagRate) return 0;
  const double variance = ((freedoms * (ratios - 1).square()).sum() - groups + 1) / freedoms.sum();
  return std::sqrt(std::max(variance, 0.0)) * energies.sum();
}

// Paths that cancel each other have errors that cancel too, so the signal limits the exposure.
Following pooled(const Levels& levels, double all_dimensions, double signal) {
  const double share = levels.dimensions.mean() / all_dimensions;
  const double exposure = std::min(levels.exposure.dot(levels.dimensions), share * signal + 1e-300);
  return {levels.level.dot(levels.dimensions), levels.dimensions.sum(), exposure, all_dimensions,
          share};
}

// The chance that noise gives what follows the gains, beyond an `allowed` relative squared error.
double chance_beyond(const WhitenedWindow& window, const FreeFit& fit, const Following& seen,
                     double allowed) {
  const double error = allowed * seen.exposure + kSinglePrecision * window.energy;
  const double share = (seen.energy - error) / std::max(fit.residual_energy - error, 1e-300);
  return beta_tail(share, seen.dimensions, fit.freedom);
}

}  // namespace

// Path l puts g_l c_l (W a_l) in a row, c being the response's other factors. So the residual pulls
// on a steering vector by z = Σ Wᴴ (c* ∘ E g), and an error of ε² in each path's own vector adds
// ε² Σ_l |Ω_l|² / (dimensions Ω) to the level, where Ω_l = Σ ‖w‖² (g c)* g_l c_l.
Levels levels_along(const WhitenedWindow& window, const FreeFit& fit, Index index,
                    const std::vector<Matrix>& series) {
  const PathModel& paths = window.paths();
  const End& end = paths.ends()[index];
  const Index count = fit.size();
  const bool alike = paths.is_receiver_alone();  // whether c is the same for all paths
  const Index nodes = paths.nodes(), run = paths.run();
  const Matrix others = paths.beside(index, fit.directions).conjugate();
  std::vector<Matrix> squints;
  for (Index k = 0; !alike && k < count; ++k) {
    squints.push_back(squint_of(*window.model->setup, end, fit.directions.row(k)));
  }
  Levels levels;
  RealVector whole = RealVector::Zero(count), taken = whole, spanned = whole;
  Matrix shared = Matrix::Zero(count, count), pulls, pull, in_time, in_rows;
  for (Index g = 0; g < paths.groups(); ++g) {
    const Index first = paths.start(g) / run, rows = paths.size(g) / run;
    const auto factors = others.middleRows(first * nodes, rows * nodes);
    const auto basis = paths.group(window.basis(fit), g);
    const Matrix seen = product(paths.group(fit.residual, g), series[g]);
    if (alike) {
      pull = at_elements(end, first, seen);
      spanned.setConstant(at_elements(end, first, basis).squaredNorm());
    }
    for (Index k = 0; !alike && k < count; ++k) {
      auto along = [&](const MatrixView& values) {
        return along_course(paths, end, g, values, fit.directions.row(k), factors.col(k),
                            squints[k]);
      };
      const Matrix own = along(seen.col(k));
      pull.resize(own.rows(), count);
      pull.col(k) = own;
      spanned(k) = along(basis).squaredNorm();
    }
    pulls = g ? Matrix(pulls + pull) : pull;
    const RealVector energies =
        end.row_energies.segment(first, rows).transpose().replicate(nodes, 1).reshaped();
    inner(fit.gains[g], series[g], in_time);
    inner(factors, Matrix(energies.asDiagonal() * factors), in_rows);
    shared += in_time.cwiseProduct(in_rows);
    const RealVector lengths = series[g].colwise().squaredNorm();
    whole += lengths.cwiseProduct(in_rows.diagonal().real());
    taken += lengths.cwiseProduct(spanned);
  }
  if (!alike) shared.array() *= paths.coherence(fit.directions).array().conjugate();
  whole.array() += 1e-300;
  // Fitting each angle takes half a dimension more.
  const RealVector spare = end.dimensions * (1 - taken.array() / whole.array());
  levels.dimensions = (spare.array() - end.axes() / 2.0).max(0.5);
  levels.weight = whole.cwiseProduct(levels.dimensions) / end.dimensions;
  levels.level = pulls.colwise().squaredNorm().transpose().cwiseQuotient(levels.weight);
  if (end.aperture->table_error > 0) {  // a table's elements hear some directions better
    const Matrix steering =
        end.aperture->steering(fit.directions.middleCols(end.first_axis, end.axes()));
    shared = (steering.colwise().norm() / std::sqrt(steering.rows())).asDiagonal() * shared;
  }
  levels.exposure =
      shared.colwise().squaredNorm().transpose().cwiseQuotient(end.dimensions * whole);
  return levels;
}

Sphericity sphericity(const WhitenedWindow& window, const FreeFit& fit, const Matrix& residual,
                      const RealVector& counts) {
  Sphericity total{0, 0, 0};
  double squares = 0, parts = 0;
  Matrix scatter;
  auto add = [&](const MatrixView& values, double m, double n) {
    const double energy = values.squaredNorm();
    if (m < 2 || n < 2 || !(energy > 0)) return;
    values.rows() < values.cols() ? void(scatter = outer(values)) : gram(values, scatter);
    const double excess = scatter.squaredNorm() - energy * energy * (m + n) / (m * n + 1);
    total.surplus += n * m * m * excess / (energy * energy);
    total.freedom += m * m - 1;
    squares += excess * m / (m - 1);
    ++parts;
  };
  const MeasurementModel& model = *window.model;
  const Index run = window.paths().run();
  for (Index g = 0; g < window.groups(); ++g) {
    const auto own = window.paths().group(residual, g);
    // Each subcarrier sees the same chains, and so does each slot behind a fixed combiner.
    const Index chains = model.whitened.size() == 1 ? model.blocks[0].size : model.sizes[g];
    const Index repeats = own.rows() / chains;
    if (repeats == 1) {
      add(own, chains - fit.size(), counts(g));
    } else {
      const Matrix snapshots = as_snapshots(own, run);
      add(Eigen::Map<const Matrix>(snapshots.data(), chains, repeats * own.cols()), chains,
          counts(g) * repeats);
    }
  }
  total.energy = std::sqrt(std::max(squares, 0.0) * parts);
  return total;
}

// Moving a path to another's place on the courses loses the share 1 − |coherence|² of its energy.
std::vector<Index> paths_by_place(const WhitenedWindow& window, const FreeFit& fit) {
  const Matrix coherence = window.paths().coherence(fit.directions);
  std::vector<Index> leaders, counts;
  for (Index k : descending(fit.removal)) {
    std::size_t i = 0;
    while (i < leaders.size() && (1 - std::norm(coherence(k, leaders[i]))) * fit.removal(k) >
                                     kClearlyBetter * fit.noise()) {
      ++i;
    }
    if (i == leaders.size()) leaders.push_back(k), counts.push_back(0);
    ++counts[i];
  }
  return counts;
}

// The number of the gains' eigenvalues above the largest that noise gives. Its root is near
// √n + √K (Marchenko and Pastur), and scatters by well under 1.
Index independent_sources(const WhitenedWindow& window, const FreeFit& fit) {
  if (!fit.size() || window.paths().ends().size() > 1) return fit.size();
  const double ceiling = std::pow(std::sqrt(window.looks) + std::sqrt(fit.size()) + 1, 2);
  Matrix above = fit.gain_scatter - ceiling * fit.noise() / window.looks * fit.gain_noise;
  for (Index k = 0; k < fit.size(); ++k) {
    above(k, k) -= ceiling * kSinglePrecision * fit.gain_scatter(k, k);
  }
  const Index places = window.paths().courses().empty() ? 1 : paths_by_place(window, fit).size();
  return std::max((eigenvalues(above).array() > 0).count(), places);
}

const Misfit& misfit(const WhitenedWindow& window, const FreeFit& fit) {
  if (fit.misfit) return *fit.misfit;
  const Sphericity colour = sphericity(window, fit, fit.residual, window.counts);
  const bool shown =
      gamma_tail((colour.freedom + colour.surplus) / 2, colour.freedom / 2) < kFlagRate;
  Misfit found{{}, std::max(shown ? colour.energy : 0, unsteady_energy(window, fit))};
  const std::vector<End>& ends = window.paths().ends();
  if (fit.size()) {
    std::vector<Matrix> series = fit.gains;
    const bool alike = window.paths().is_receiver_alone();
    if (alike) {  // the gains' principal components are independent series
      Matrix components;
      eigenvalues(fit.gain_scatter, &components);
      for (Matrix& gains : series) gains = product(gains, components);
    }
    for (Index e = 0; e < static_cast<Index>(ends.size()); ++e) {
      Levels levels = levels_along(window, fit, e, series);
      // Fewer measurements than paths give fewer series. The eigenvalues rise.
      const auto spanned = static_cast<Index>(std::ceil(window.looks));
      if (alike && spanned < fit.size()) {
        for (RealVector* part : {&levels.level, &levels.dimensions, &levels.exposure}) {
          *part = part->tail(spanned).eval();
        }
      }
      Following seen = pooled(levels, ends[e].dimensions, window.signal(fit));
      seen.chance = chance_beyond(window, fit, seen, 0);
      found.following.push_back(seen);
    }
  }
  return *(fit.misfit = std::make_shared<Misfit>(std::move(found)));
}

bool exceeds(const WhitenedWindow& window, const FreeFit& fit, Index end, double allowed,
             double rate) {
  if (!fit.size()) return false;
  const Following& seen = misfit(window, fit).following[end];
  return seen.chance < rate && (!allowed || chance_beyond(window, fit, seen, allowed) < rate);
}

bool shows_error(const WhitenedWindow& window, const FreeFit& fit, double rate) {
  const auto ends = static_cast<Index>(window.paths().ends().size());
  for (Index e = 0; e < ends; ++e) {
    if (exceeds(window, fit, e, 0, rate / ends)) return true;
  }
  return false;
}

double error_level(const WhitenedWindow& window, const FreeFit& fit) {
  double level = fit.noise();
  for (const Following& seen : misfit(window, fit).following) {
    level = std::max(level, seen.energy / seen.dimensions);
  }
  return level;
}

double structure(const WhitenedWindow& window, const FreeFit& fit) {
  const Misfit& found = misfit(window, fit);
  double most = found.stray;
  for (Index e = 0; e < static_cast<Index>(found.following.size()); ++e) {
    const Following& seen = found.following[e];
    if (exceeds(window, fit, e, 0, kFlagRate)) {
      most = std::max(most, seen.energy - seen.dimensions * fit.noise());
    }
  }
  return most;
}

double known_error(const WhitenedWindow& window, Index end, double told) {
  return told + window.paths().ends()[end].aperture->table_error;
}

double offset_error(const WhitenedWindow& window, const Options& options) {
  const std::vector<double>& times = window.model->sweep_times;
  if (!options.tone || !options.tone->spread) return 0;
  const RealView view(times.data(), times.size(), 1);
  const double shape = std::max(window.looks - 1, 1.0) / 2;  // each block has one real error
  return options.tone->spread * (view.array() - view.mean()).square().mean() *
         gamma_quantile(shape, 1 - kFlagRate) / shape;
}

bool is_as_known(const WhitenedWindow& window, const FreeFit& fit, Index end, double told) {
  if (!exceeds(window, fit, end, 0, kErrorRate)) return true;
  const double known = known_error(window, end, told);
  if (!known) return false;
  // One array's error is a single draw. If it is all in phase, it has half the degrees of freedom.
  const Following& seen = misfit(window, fit).following[end];
  const double shape = seen.share * seen.all_dimensions / 2;
  const double most = known * gamma_quantile(shape, 1 - kErrorRate) / shape;
  return !exceeds(window, fit, end, most, kErrorRate);
}

RealVector error_powers(const WhitenedWindow& window, const FreeFit& fit, Index end, double told) {
  const double known = known_error(window, end, told);
  const bool as_known = is_as_known(window, fit, end, told);
  if (!fit.size() || (as_known && !known)) return RealVector::Zero(fit.size());
  const Levels levels = levels_along(window, fit, end, fit.gains);
  RealVector powers = known * levels.exposure;
  // An error of unknown kind is taken to be all in phase, which moves an angle twice as much.
  for (Index k = 0; !as_known && k < fit.size(); ++k) {
    const double judged = 2 * (levels.level(k) - fit.noise()) * widening(levels.dimensions(k));
    powers(k) = std::max(powers(k), judged);
  }
  return powers;
}

double widening(double freedom) {
  const double x = 1 / (2 * freedom);
  return std::pow(1 + x * (1.21 + x * (1.44 + x * 2.83)), 2);
}

}  // namespace gridless
