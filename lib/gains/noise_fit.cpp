#include "gains/noise_fit.h"

#include <algorithm>
#include <cmath>

#include "gains/error_model.h"
#include "numerics/hermitian.h"
#include "numerics/positive_solver.h"
#include "numerics/significance.h"
#include "search/constants.h"

namespace gridless {
namespace {

constexpr double kStagePrior = 10;     // of a whole component's level, which is as good as free
constexpr double kSmallChange = 0.02;  // in a noise power: not worth another search
constexpr double kQuietest = 1e-3;  // of its nominal level, so that no source takes all the weight

// The residual without what follows the gains, which is the array's error and not noise.
// Subcarriers count as snapshots, and a path's delay is part of its gains.
struct NoiseSample {
  NoiseSample(const WhitenedWindow& window, const FreeFit& fit) : counts(window.counts) {
    const PathModel& paths = window.paths();
    const Index run = paths.run();
    values = as_snapshots(fit.residual, run);
    basis = run > 1 ? Matrix(values.rows(), 0) : window.basis(fit);
    counts *= run;
    const Matrix courses = run > 1 ? paths.echoes()->lattice.courses(fit.directions.rightCols(1))
                                   : Matrix::Ones(1, fit.size());
    double freedom = 0;
    for (Index g = 0, first = 0; g < window.groups(); first += window.model->sizes[g++]) {
      auto residual = values.middleRows(first, window.model->sizes[g]);
      if (fit.size() && counts(g) > 2 * fit.size()) {
        Matrix gains(residual.cols(), fit.size());
        for (Index t = 0; t < fit.gains[g].rows(); ++t) {
          for (Index f = 0; f < run; ++f) {
            gains.row(t * run + f) = courses.row(f).conjugate().cwiseProduct(fit.gains[g].row(t));
          }
        }
        subtract_outer(product(residual, gain_filter(gains).adjoint()), gains, residual);
        counts(g) -= fit.size();
      }
      freedom += counts(g) * std::max<Index>(residual.rows() - basis.cols(), 0);
    }
    energy = values.squaredNorm();
    values *= std::sqrt(freedom / (energy + 1e-300));
  }

  Matrix values;  // scaled to unit power
  Matrix basis;   // of what the paths have taken from each of their columns
  RealVector counts;
  double energy;
};

// The whitened noise covariance is taken to change by x_0 I + Σ x_i v_i v_iᴴ in each slot. These
// are the log-likelihood's gradient and Fisher information in x.
struct Score {
  RealVector gradient, expected;  // the second is n vᴴ P v, P projecting away from the paths
  RealMatrix information;
};

// `shapes` holds the columns v of each matrix. The information is left out unless `whole`.
Score score(const WhitenedWindow& window, const NoiseSample& sample,
            const std::vector<Matrix>& shapes, bool whole) {
  const Index count = shapes[0].cols();
  const Index paths = sample.basis.cols(), size = whole ? 1 + count : 0;
  Score total{RealVector::Zero(1 + count), RealVector::Zero(1 + count),
              RealMatrix::Zero(size, size)};
  const auto& blocks = window.model->blocks;
  Matrix seen, spanned, overlaps, shared, across = Matrix::Zero(paths * paths, whole * count);
  for (auto block = blocks.begin(); block != blocks.end(); ++block) {
    const Matrix& columns = shapes[block->matrix];
    const auto basis = sample.basis.middleRows(block->start, block->size);
    const double n = sample.counts(block->group);
    inner(sample.values.middleRows(block->start, block->size), columns, seen);
    inner(basis, columns, spanned);
    total.gradient.tail(count) += seen.colwise().squaredNorm();
    total.expected.tail(count) +=
        n * (columns.colwise().squaredNorm() - spanned.colwise().squaredNorm());
    total.expected(0) += n * (block->size - basis.squaredNorm());
    if (!whole) continue;
    // Σ |v_iᴴ P v_j|² runs over all pairs of a group's slots, which P couples through the paths.
    gram(columns, overlaps);
    gram(spanned, shared);
    if (block->size == window.model->sizes[block->group]) {  // the group has no other slot
      total.information.bottomRightCorner(count, count) += n * (overlaps - shared).cwiseAbs2();
      continue;
    }
    total.information.bottomRightCorner(count, count) +=
        n * overlaps.conjugate().cwiseProduct(overlaps - 2 * shared).real();
    for (Index i = 0; i < count; ++i) {
      for (Index k = 0; k < paths; ++k) {
        across.col(i).segment(k * paths, paths) += spanned.col(i) * std::conj(spanned(k, i));
      }
    }
    if (block + 1 != blocks.end() && block[1].group == block->group) continue;
    gram(across, shared);
    total.information.bottomRightCorner(count, count) += n * shared.real();
    across.setZero();
  }
  total.gradient.tail(count) -= total.expected.tail(count);
  if (whole) total.information.col(0) = total.information.row(0) = total.expected;
  return total;
}

// Whether some source's share of the residual is more or less than chance allows. `heard` holds the
// sources' whitened shapes behind each matrix.
bool sources_differ(const WhitenedWindow& window, const NoiseSample& sample,
                    const std::vector<Matrix>& heard, double looks) {
  const Index count = heard[0].cols();
  const Score own = score(window, sample, heard, false);
  const double most = own.expected.tail(count).maxCoeff();
  const RealVector ratios =
      1 + own.gradient.tail(count).array() / (own.expected.tail(count).array() + 1e-6 * most);
  // A source that few matrices hear has had that many fewer looks.
  Index high = 0, low = 0;
  const double highest = ratios.maxCoeff(&high), lowest = ratios.minCoeff(&low);
  auto looks_at = [&](Index n) {
    const auto hears = [&](const Matrix& shapes) { return shapes.col(n).squaredNorm() > 0; };
    return looks * std::count_if(heard.begin(), heard.end(), hears) / heard.size();
  };
  const double rarer = std::min(gamma_tail(highest * looks_at(high), looks_at(high)),
                                1 - gamma_tail(lowest * looks_at(low), looks_at(low)));
  return rarer * 2 * count < kFlagRate && std::min(looks_at(high), looks_at(low)) >= kLeastLooks;
}

// Each chain's whole noise power, as a mean over the matrices.
RealVector chain_totals(const MeasurementModel& model, const NoiseLevels& levels) {
  RealVector totals = RealVector::Zero(model.setup->chains());
  for (std::size_t c = 0; c < levels.size(); ++c) {
    totals += model.noise_powers[c].lazyProduct(levels[c]);
  }
  return totals;
}

// Whether each chain is wired to one element for good, so that no noise of one can be told from the
// other's.
bool is_direct(const Setup& setup) {
  return setup.matrices.size() == 1 &&
         (setup.matrices[0].row(0).array() != Complex(0)).count() <= 1 &&
         (setup.matrices[0].array() != Complex(0)).rowwise().count().maxCoeff() <= 1;
}

// A component whose sources' levels are fitted one by one.
struct Part {
  Index component, first;  // and the place of its first source among all
  RealVector units;        // that a change in each level is relative to

  bool is_added() const { return !kNoiseComponents[component].nominal; }
};

// A component that is there in any receiver has as many sources as elements, so they are fitted
// only if they clearly differ.
std::vector<Part> parts_to_fit(const WhitenedWindow& window, const FreeFit& fit,
                               const NoiseSample& sample, double looks) {
  const MeasurementModel& model = *window.model;
  const Setup& setup = *model.setup;
  const bool direct = is_direct(setup);
  // Behind a fixed combiner a noisy element is a stray vector, which has been looked for already.
  const bool suspect = direct || setup.matrices.size() > 1 || misfit(window, fit).stray;
  std::vector<Part> parts;
  for (Index c = 0, first = 0; c < static_cast<Index>(kNoiseComponents.size()); ++c) {
    Part part{c, first, model.health.noise[c]};
    if (part.units.size() > kMostNoiseSources) continue;
    if (part.is_added()
            ? direct
            : !suspect || !sources_differ(window, sample, model.noise_shapes[c], looks)) {
      continue;
    }
    if (part.is_added()) {  // the level at which a source would be all the noise where it is heard
      const RealMatrix& powers = model.noise_powers[c];
      part.units = powers.transpose().lazyProduct(chain_totals(model, model.health.noise)).array() /
                   (powers.colwise().squaredNorm().transpose().array() + 1e-300);
    }
    first += part.units.size();
    parts.push_back(std::move(part));
  }
  return parts;
}

}  // namespace

// The array's error follows the paths' own turns, and is no noise.
double series_oversampling(const WhitenedWindow& window, const FreeFit& fit) {
  const PathModel& paths = window.paths();
  Index group = 0;
  window.counts.maxCoeff(&group);
  const Index chains = paths.spans()[0].size, slots = paths.size(group) / chains;
  if (paths.size(group) % chains || slots < kFewSamples + fit.size() ||
      fit.noise() < kSinglePrecision)
    return 1;
  Matrix series = paths.group(fit.residual, group).col(0).reshaped(chains, slots),
         turns(slots, fit.size());
  for (Index k = 0; k < fit.size(); ++k) {
    const Matrix back =
        paths.folded(group, Matrix::Ones(paths.size(group), 1), fit.directions.row(k));
    turns.col(k) = back.reshaped(chains, slots).row(0);
  }
  if (fit.size()) subtract_outer(product(series, gain_filter(turns).adjoint()), turns, series);
  return std::min(two_digits(oversampling(series)), slots / kFewSamples);
}

NoiseStep noise_step(const WhitenedWindow& window, const FreeFit& fit) {
  const MeasurementModel& model = *window.model;
  const Setup& setup = *model.setup;
  NoiseStep step{model.health, 0};
  NoiseLevels& noise = step.health.noise;
  double looks = 0;
  for (const auto& block : model.blocks) looks += window.counts(block.group) * setup.run();
  if (looks < kLeastLooks || setup.chains() > kMaxReviewedElements) return step;
  const NoiseSample sample(window, fit);
  if (sample.energy < kSinglePrecision * window.energy) return step;
  const std::vector<Part> parts = parts_to_fit(window, fit, sample, looks);
  if (parts.empty()) return step;
  const Index count = parts.back().first + parts.back().units.size();

  // x = R w, for w of unit prior variance: first all the noise, all that is there in any receiver
  // and all that is added, and then each source's own.
  std::vector<Matrix> shapes;
  for (const Matrix& whitened : model.whitened) shapes.emplace_back(whitened.rows(), count);
  RealMatrix stages = RealMatrix::Zero(1 + count, 3);
  stages(0, 0) = stages(0, 1) = 1;
  RealVector priors(count);
  bool has_added = false;
  for (const auto& [c, first, units] : parts) {
    for (std::size_t i = 0; i < shapes.size(); ++i) {
      shapes[i].middleCols(first, units.size()) =
          model.noise_shapes[c][i] * units.cwiseSqrt().asDiagonal();
    }
    priors.segment(first, units.size()).setConstant(kNoiseComponents[c].prior);
    if (kNoiseComponents[c].nominal) continue;
    stages.col(1).segment(1 + first, units.size()) = -noise[c].array() / (units.array() + 1e-300);
    stages.col(2).segment(1 + first, units.size()).setOnes();
    has_added |= noise[c].any();
  }
  stages *= kStagePrior;
  const Score seen = score(window, sample, shapes, true);
  const RealMatrix coupled = seen.information.lazyProduct(stages);
  RealMatrix system(3 + count, 3 + count);
  system.topLeftCorner(3, 3) = stages.transpose().lazyProduct(coupled);
  system.bottomLeftCorner(count, 3) = priors.asDiagonal() * coupled.bottomRows(count);
  system.topRightCorner(3, count) = system.bottomLeftCorner(count, 3).transpose();
  system.bottomRightCorner(count, count) =
      priors.asDiagonal() * seen.information.bottomRightCorner(count, count) * priors.asDiagonal();
  system.diagonal().array() += 1;
  RealVector right(3 + count), common, all;
  right << stages.transpose().lazyProduct(seen.gradient),
      priors.cwiseProduct(seen.gradient.tail(count));
  PositiveSolver solver;
  if (!solver.solve(system.topLeftCorner(3, 3), right.head(3), common) ||
      !solver.solve(system, right, all)) {
    return step;
  }

  // Under the present model the statistic is χ², with as many degrees as the data can move.
  const double freedom = count - system.diagonal().tail(count).cwiseInverse().sum();
  const bool stages_differ = (common(2) > common(1) || has_added) &&
                             gamma_tail(right.head(3).dot(common) / 2, 0.5) < kErrorRate / 5;
  if (!stages_differ && gamma_tail(right.dot(all) / 2, freedom / 2) > kFlagRate) return step;
  // A stray signal makes the channels' powers unequal too, but only by their share of the
  // covariance's entries. Noise must account for twice that share of the colour, or half of it.
  const Sphericity colour = sphericity(window, fit, from_snapshots(sample.values, setup.run()),
                                       sample.counts / setup.run());
  const double surplus = colour.surplus - 3 * std::sqrt(2 * colour.freedom);
  if (right.dot(all) < surplus * std::min(0.5, 2 * freedom / (colour.freedom + 1))) return step;
  RealVector changes = stages.lazyProduct(all.head(3));
  changes.tail(count) += priors.cwiseProduct(all.tail(count));
  if (changes.cwiseAbs().maxCoeff() < kSmallChange) return step;

  step.statistic = right.dot(all);
  for (RealVector& levels : noise) levels *= std::max(1 + changes(0), kQuietest);
  for (const auto& [c, first, units] : parts) {
    // Scoring overshoots where a level falls far, so that of a source which is there in any
    // receiver may fall tenfold a step at most.
    const RealVector& before = model.health.noise[c];
    noise[c] =
        ((1 + changes(0)) * before + units.cwiseProduct(changes.segment(1 + first, units.size())))
            .cwiseMax(0.1 * kNoiseComponents[c].nominal * before);
  }
  const double scale =
      chain_totals(model, model.health.noise).sum() / chain_totals(model, noise).sum();
  for (std::size_t c = 0; c < noise.size(); ++c) {
    noise[c] = (scale * noise[c]).cwiseMax(kQuietest * kNoiseComponents[c].nominal);
  }
  // With as many levels as the residual has entries, they could stand for any source that is
  // missed. Then only modest differences are believed.
  for (const Part& part : parts) {
    RealVector& levels = noise[part.component];
    if (part.is_added() || colour.freedom >= levels.size()) continue;
    const double middle = levels.mean(), factor = std::sqrt(kQuiet);
    levels = levels.cwiseMax(middle * factor).cwiseMin(middle / factor);
    const double moved = (levels - model.health.noise[part.component]).cwiseAbs().maxCoeff();
    if (moved < kSmallChange * middle) noise = model.health.noise;
  }
  return step;
}

}  // namespace gridless
