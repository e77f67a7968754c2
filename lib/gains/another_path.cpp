#include "gains/another_path.h"

#include <algorithm>
#include <cmath>

#include "gains/error_model.h"
#include "gains/noise_fit.h"
#include "numerics/hermitian.h"
#include "numerics/significance.h"
#include "search/constants.h"

namespace gridless {
namespace {

// What the last paths of a fit add to it.
struct Claim {
  Claim(const WhitenedWindow& window, const FreeFit& fit, Index count, double energy)
      : added(count),
        fall(energy),
        floor(count * window.looks * fit.noise()),
        excess(fall - floor),
        others(std::max(window.signal(fit) - excess, 0.0)) {}

  Index added;
  double fall;    // in the residual's energy
  double floor;   // the fall that any direction gives
  double excess;  // over that
  double others;  // the signal of the other paths, whose error this may be
};

enum Verdict { kNo, kInDoubt, kYes };

bool beats_noise(const WhitenedWindow& window, const FreeFit& fit, const Claim& claim, double gain,
                 double false_alarm) {
  return claim.excess > kSinglePrecision * window.energy &&
         gain > window.penalty(fit.size(), false_alarm) -
                    window.penalty(fit.size() - claim.added, false_alarm);
}

// With more paths, other directions would give the same data (Wax and Ziskind, 1989).
bool is_unique(const WhitenedWindow& window, const FreeFit& fit) {
  const PathModel& paths = window.paths();
  if (paths.ends().size() > 1) return true;
  const Index rank = std::min(paths.ends()[0].weights.rows(), paths.arrival().size());
  if (2 * fit.size() <= rank) return true;
  if (paths.courses().empty()) return 2 * fit.size() < rank + independent_sources(window, fit);
  const std::vector<Index> counts = paths_by_place(window, fit);
  const Index most = *std::max_element(counts.begin(), counts.end());
  return 2 * most < rank + std::min<Index>(most, std::ceil(window.looks));
}

// What the fit explains at least, beyond any fit of one path fewer; 0 if that is not known.
double least_fall(const WhitenedWindow& window, const FreeFit& fit) {
  // Refitted, the others might win back half of what the weakest explains.
  const double apart = fit.overlap.maxCoeff() > kApart ? 0 : fit.removal.minCoeff() / 2;
  if (!window.paths().is_receiver_alone() || window.groups() > 1 || window.looks < window.size) {
    return apart;
  }
  // No K − 1 responses explain more than the K − 1 largest eigenvalues (Eckart and Young).
  return std::max(apart,
                  window.levels().head(window.size - fit.size() + 1).sum() - fit.residual_energy);
}

// Whether other noise powers gain as much as the paths do. Both gains are score statistics.
bool may_be_unequal_noise(const WhitenedWindow& window, const FreeFit& fewer, const Claim& claim) {
  const double spare = window.size - fewer.size(), mean = window.looks * fewer.noise();
  // With no more entries left in the covariance than there are powers, those could fit anything.
  if (fewer.size() && window.groups() == 1 && window.looks >= kLeastLooks &&
      spare * spare - 1 <= window.model->setup->chains())
    return true;
  const double own = std::pow(claim.fall - claim.added * mean, 2) / (claim.added * mean) /
                     fewer.noise() * spare / (spare - claim.added);
  return noise_step(window, fewer).statistic > 0.9 * own;  // the prior takes a little
}

// By size alone: no if the known error could give the paths, and yes if no usable error could.
Verdict by_size(const WhitenedWindow& window, const FreeFit& fit, const Claim& claim,
                const Options& options) {
  double known = 0, usable = 0;
  for (const End& end : window.paths().ends()) {
    // The most of a random error that one direction takes. A table's error may all lie along one.
    const double spare = std::max(end.dimensions - fit.size(), 0.5);
    const double share = least_share(options.false_alarm, 1, spare, end.extent, end.axes());
    known = std::max(known, share * options.array_error + kTableMargin * end.aperture->table_error);
    usable = std::max(usable, share * kUsableStray);
  }
  const double each = claim.excess / claim.added;
  if (each < (known + offset_error(window, options)) * claim.others) return kNo;
  return each > usable * claim.others ? kYes : kInDoubt;
}

// The chance that paths take as much of random vectors, one for each of their independent
// `sources`, if they leave this `level` in each of so many `spare` dimensions.
double chance_of_error(const End& end, const Claim& claim, double level, double spare,
                       Index sources) {
  // Noise dilutes the paths' course in time, and so the level along it, by excess / fall.
  const double height = claim.excess * claim.excess / (claim.fall * level) + claim.added;
  return chance_of_fit(spare / (spare + height / sources), spare + claim.added + end.axes() / 2.0,
                       claim.added, sources, end.extent, end.axes());
}

// Where the residual shows no error, one path need only be unlikely to have taken all of it.
// Several can easily do that. The rates for one more path, two more and so on add up to the whole.
double error_rate(const WhitenedWindow& window, const FreeFit& fit, const Claim& claim,
                  double false_alarm) {
  return claim.added == 1 && !shows_error(window, fit, kErrorRate)
             ? std::max(kErrorRate, false_alarm)
             : std::ldexp(kErrorAlarmShare * false_alarm, -claim.added);
}

// Whether the added paths carry signals of their own. What a receiver makes of the other paths is a
// copy of theirs: as it is (gain error), conjugated (IQ image), or a little early or late (skew).
bool are_own_signals(const WhitenedWindow& window, const FreeFit& fewer, const FreeFit& fit,
                     const Claim& claim) {
  constexpr Index kLags = 2;  // these hold three quarters of what a skew adds to a full-band signal
  if (window.paths().echoes()) return are_echoes(window.paths(), fewer, fit);
  if (window.groups() > 1 || window.model->blocks.size() > 1) return false;
  const Matrix excerpt = window.excerpt();
  if (independent_sources(window, fit) < independent_sources(window, fewer) + claim.added)
    return false;
  if (!excerpt.size()) return true;
  const Index count = excerpt.cols() - 2 * kLags, paths = fewer.size(), forms = 2 * kLags + 2;
  const double looks = count / window.oversampling, chance = forms * paths / looks;
  const double signal = claim.excess / claim.fall;  // the share of their course that is not noise
  if (looks * signal < kFewSamples || chance > kUsableStray) return false;

  Matrix gains, courses, copies(count, forms * paths);
  inner(excerpt, Matrix(gain_filter(fewer.responses).adjoint()), gains);
  Matrix residual = excerpt;
  subtract_outer(fewer.responses, gains, residual);
  inner(residual.middleCols(kLags, count), fit.responses, courses);
  for (Index lag = 0; lag <= 2 * kLags; ++lag) {
    copies.middleCols(lag * paths, paths) = gains.middleRows(lag, count);
  }
  copies.rightCols(paths) = gains.middleRows(kLags, count).conjugate();
  auto part_in = [&](const Matrix& series) {
    return product(series, product(gain_filter(series), courses));
  };
  // The rank has dealt with plain copies, and paths that are too few leave some in any case.
  courses -= part_in(gains.middleRows(kLags, count));
  const double copied = part_in(copies).squaredNorm();
  return copied < (chance + kUsableStray * signal) * courses.squaredNorm();
}

// Whatever a receiver does to a signal, be it a gain error, an IQ image or a skew, it adds a vector
// of no particular direction with a course in time of its own. Paths take only part of such a
// vector, and the rest stays in the residual along that same course. So the paths must take more
// than they would of a random vector. Paths with signals of their own need only fit as a usable
// array allows.
bool beats_error(const WhitenedWindow& window, const FreeFit& fewer, const FreeFit& fit,
                 const Claim& claim, double false_alarm) {
  const PathModel& paths = window.paths();
  std::vector<Matrix> courses(paths.groups());
  for (Index g = 0; g < paths.groups(); ++g) {
    inner(paths.group(fewer.residual, g), paths.group(fit.responses, g), courses[g]);
  }
  const Index sources =
      std::clamp<Index>(independent_sources(window, fit) - fewer.size(), 1, claim.added);
  for (Index e = 0; e < static_cast<Index>(paths.ends().size()); ++e) {
    const End& end = paths.ends()[e];
    const Levels levels = levels_along(window, fit, e, courses);
    const double weight = levels.weight.sum();
    const double level = std::max(levels.level.dot(levels.weight) / weight, fit.noise());
    const double spare = levels.dimensions.dot(levels.weight) / weight;
    const double left = spare * (level - fit.noise()) * claim.fall / (claim.excess * claim.excess);
    const double chance = chance_of_error(end, claim, level, spare, sources);
    if (chance > error_rate(window, fit, claim, false_alarm) &&
        !(left < kUsableError && are_own_signals(window, fewer, fit, claim)))
      return false;
  }
  return true;
}

// Whether the echoes at other places show far less error than it would take to
// give the added ones, as all pass through the same array. Error that is all in phase has half the
// degrees of freedom. Weak copies are left alone: one path's curvature or elevation gives those.
bool beats_error_elsewhere(const WhitenedWindow& window, const FreeFit& fewer, const FreeFit& fit,
                           const Claim& claim, double false_alarm) {
  const PathModel& paths = window.paths();
  if (!paths.echoes() || paths.ends().size() > 1) return false;
  const Levels levels = levels_along(window, fewer, 0, fewer.gains);
  Eigen::ArrayXd here(fewer.size());  // 1 at the places that gain paths
  for (Index k = 0; k < fewer.size(); ++k) {
    here(k) = paths.coupled_with(fewer.directions.row(k), fit.directions).size() >
              paths.coupled_with(fewer.directions.row(k), fewer.directions).size();
  }
  if (here.all() || !here.any()) return false;
  const Eigen::ArrayXd exposure = levels.exposure, dimensions = levels.dimensions;
  const Eigen::ArrayXd others = (1 - here) * dimensions;
  const double needed = claim.fall / (here * dimensions * exposure).sum();
  const double shown = (others * levels.level.array()).sum() / (others * exposure).sum();
  const double own = (here * dimensions).maxCoeff() / 2;
  const double rest =
      std::pow((others * exposure).sum(), 2) / (others * exposure.square()).sum() / 2;
  return needed > kMissedShare && beta_tail(needed * own / (needed * own + shown * rest), own,
                                            own + rest) < kErrorAlarmShare * false_alarm;
}

}  // namespace

bool are_echoes(const PathModel& paths, const FreeFit& fewer, const FreeFit& fit) {
  Index apart = 0;
  for (Index k = 0; k < fit.size(); ++k) {
    apart += paths.coupled_with(fit.directions.row(k), fewer.directions).empty();
  }
  return apart >= fit.size() - fewer.size();
}

bool has_more_paths(const WhitenedWindow& window, const FreeFit& fewer, const FreeFit& fit,
                    const Options& options) {
  const Claim claim(window, fit, fit.size() - fewer.size(),
                    fewer.residual_energy - fit.residual_energy);
  if (!beats_noise(window, fit, claim, fewer.cost - fit.cost, options.false_alarm) ||
      !is_unique(window, fit)) {
    return false;
  }
  const bool comparable = fewer.directions.cols() == fit.directions.cols();
  if (comparable && claim.excess < 2 * claim.floor && may_be_unequal_noise(window, fewer, claim)) {
    return false;
  }
  if (!fewer.size()) return true;
  Verdict verdict = by_size(window, fit, claim, options);
  if (verdict == kNo && are_echoes(window.paths(), fewer, fit)) verdict = kInDoubt;
  if (verdict != kInDoubt) return verdict == kYes;
  return beats_error(window, fewer, fit, claim, options.false_alarm) ||
         (comparable && beats_error_elsewhere(window, fewer, fit, claim, options.false_alarm));
}

bool has_plain_paths(const WhitenedWindow& window, const FreeFit& fit, const Options& options) {
  const double fall = fit.size() ? least_fall(window, fit) : 0;
  if (!(fall > 0)) return false;
  const Claim claim(window, fit, 1, fall);
  const double gain = std::log1p(claim.fall / fit.residual_energy);
  if (claim.excess < 2 * claim.floor ||
      !beats_noise(window, fit, claim, gain, options.false_alarm) || !is_unique(window, fit))
    return false;
  const Verdict verdict = fit.size() == 1 ? kYes : by_size(window, fit, claim, options);
  if (verdict != kInDoubt) return verdict == kYes;
  const std::vector<End>& ends = window.paths().ends();
  return !shows_error(window, fit, kErrorRate) &&
         std::all_of(ends.begin(), ends.end(), [&](const End& end) {
           const double spare = end.dimensions - fit.size() - end.axes() / 2.0;
           return chance_of_error(end, claim, fit.noise(), std::max(spare, 0.5), 1) <
                  kErrorAlarmShare * options.false_alarm;
         });
}

}  // namespace gridless
