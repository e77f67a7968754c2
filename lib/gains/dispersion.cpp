#include "gains/dispersion.h"

#include <algorithm>
#include <cmath>

#include "gains/error_model.h"
#include "numerics/hermitian.h"
#include "numerics/significance.h"

namespace gridless {
namespace {

// The share of the residual's variance that is left if every signal has a constant modulus. A group
// of size m then has m² − (tr L⁻¹ (R − noise) L⁻ᴴ)² in place of m².
double noise_share(const CovarianceLikelihood& likelihood, const Expansion& at) {
  const Subspace& rows = likelihood.rows;
  double left = 1e-300;
  for (Index g = 0; g < rows.groups(); ++g) {
    const double noise = std::min<double>(
        at.sources.noise_levels(0) * rows.group(at.whiteners, g).squaredNorm(), rows.size(g));
    left += noise * (2 * rows.size(g) - noise);
  }
  return left / likelihood.rows.values;
}

// The share that is left if they are modulated independently, so that only each source's own term
// goes.
double steady_share(const CovarianceLikelihood& likelihood, const Expansion& at) {
  double own = 0;
  for (Index r = 0; r < at.responses.cols(); ++r) {
    const double power = at.sources.powers(at.rays.owners[r]) * at.rays.shares[r];
    for (Index g = 0; g < likelihood.rows.groups(); ++g) {
      own += std::pow(power * likelihood.rows.group(at.responses, g).col(r).squaredNorm(), 2);
    }
  }
  return 1 - own / likelihood.rows.values;
}

// What error in the elements adds to the variance of the faintest source's test. That source is
// seen where the others have nulls, and there error counts for most. The error is the `known` one,
// or that which would give the residual its `unexplained` sum of squares.
double error_at_faintest(const CovarianceLikelihood& likelihood, const Expansion& at,
                         const RealMatrix& inverse, double known, double unexplained) {
  if (at.sources.size() < 2 || !(known > 0 || unexplained > 0)) return 0;
  const Projected errors(at, inverse, likelihood.error_slopes(at));
  Index faintest = 0;
  at.sources.powers.minCoeff(&faintest);
  const Index place = likelihood.power_at(at.sources, faintest);
  const double judged = unexplained / (errors.information.trace() + 1e-300);
  return std::max(known, judged) * errors.shifts.row(place).squaredNorm() / inverse(place, place);
}

}  // namespace

Dispersion::Dispersion(const CovarianceLikelihood& likelihood, const Expansion& at,
                       const Options& options)
    : inverse(inverse_information(at.information)), pearson(at.residual.squaredNorm()) {
  const WhitenedWindow& window = likelihood.window;
  const double untold = kInformationRidge * inverse.diagonal().dot(at.information.diagonal());
  freedom = std::max(likelihood.rows.values - inverse.rows() + std::round(untold), 0.5);
  // The variance of a Wishart matrix's sum of squares. Fitting the scale takes one group's part.
  const double scales = likelihood.rows.noise ? 0 : 1;
  double variance = 2 * freedom;
  for (Index g = 0; g < window.groups(); ++g) {
    const double m = likelihood.rows.size(g);
    variance += (4 * m * m * m + 2 * m) / window.counts(g) * (1 - scales / window.groups());
  }
  tail = gamma_tail(pearson * freedom / variance, freedom * freedom / variance);
  excess = std::max(pearson - freedom - 2 * std::sqrt(variance), 0.0);
  error_freedom = std::min(std::max(2 * (window.paths().ends()[0].dimensions - 1), 2.0), freedom);

  // Error may give a faint source anywhere, but a strong one only by splitting another.
  const bool strong = are_all_strong(at.sources);
  const double rate = options.false_alarm;
  const double by_error =
      chance_fall(likelihood, rate * (strong ? 1.0 / at.sources.size() : kErrorAlarmShare),
                  error_freedom, !strong);
  const double known = known_error(window, 0, options.array_error);
  const double unexplained =
      strong ? 0 : pearson - freedom * (known ? 1 : steady_share(likelihood, at));
  const double error = std::max(excess / error_freedom,
                                error_at_faintest(likelihood, at, inverse, known, unexplained));
  const double noise = std::min(chance_level() / noise_share(likelihood, at), 1.0);
  needed = std::max(mean_square() * chance_fall(likelihood, rate, freedom),
                    noise * chance_fall(likelihood, rate) + error * by_error);
}

// A power is one real parameter and must be positive, which halves the rate. Rice's formula needs
// the extent that b bᴴ sweeps: √2 times that of b along each axis. One chain sees no change in b's
// course, but its power changes as fast as the elements' phases do.
double chance_fall(const CovarianceLikelihood& likelihood, double false_alarm, double freedom,
                   bool searched) {
  const PathModel& paths = likelihood.paths();
  const Index axes = paths.axes();
  const double extent =
      std::max(paths.extent() * std::pow(2, axes / 2.0),
               paths.arrival().measure * paths.reaches().prod() / std::pow(2, axes / 2.0));
  const double left = two_digits(freedom / 2);
  const double share = least_share(std::min(2 * false_alarm, 0.9), likelihood.spread ? 1 : 0.5,
                                   left, searched * two_digits(extent), axes);
  return left * share / std::max(1 - share, 1e-12);
}

Projected::Projected(const Expansion& at, const RealMatrix& inverse, const RealMatrix& slopes) {
  const RealMatrix shared = real_inner(at.jacobian, slopes);
  shifts = real_inner(inverse, shared);
  information = real_inner(slopes, slopes) - real_inner(shared, shifts);
  score =
      real_inner(slopes, at.residual) - real_inner(shifts, real_inner(at.jacobian, at.residual));
}

bool are_correlated(const CovarianceLikelihood& likelihood, const Expansion& at,
                    const Dispersion& left) {
  const Index count = at.sources.size();
  const double rate = kShapeRate / std::max<Index>(count * (count - 1) / 2, 1);
  for (Index k = 0; k < count; ++k) {
    for (Index l = 0; l < k; ++l) {
      const Projected pair(at, left.inverse, likelihood.correlation_slopes(at, k, l));
      const RealVector best = real_inner(inverse_information(pair.information), pair.score);
      const double taken = best.dot(pair.score);  // χ² with two degrees of freedom
      const double level = 1 + std::max(left.excess - taken, 0.0) / left.error_freedom;
      if (std::exp(-taken / (2 * level)) < rate) return true;
    }
  }
  return false;
}

// Error of unknown kind is taken to be all in phase, which moves an angle twice as much, or else
// alike in all entries, as a detector's is.
RealMatrix parameter_covariance(const CovarianceLikelihood& likelihood, const Expansion& at,
                                const Dispersion& left, const Options& options) {
  const double known = known_error(likelihood.window, 0, options.array_error);
  const bool shown = left.tail < kErrorRate;
  const RealMatrix plain = (shown ? left.mean_square() : left.chance_level()) * left.inverse;
  if (!at.sources.size() || !(known || shown)) return plain;
  const Projected errors(at, left.inverse, likelihood.error_slopes(at));
  const double judged =
      shown * (left.pearson - left.freedom) / (errors.information.trace() + 1e-300);
  const double error =
      judged > kTableMargin * known ? 2 * judged * widening(left.error_freedom / 2) : known;
  const RealMatrix shifts = errors.shifts.transpose();
  RealMatrix covariance = left.inverse + error * real_inner(shifts, shifts);
  covariance.diagonal() = covariance.diagonal().cwiseMax(plain.diagonal());
  return covariance;
}

}  // namespace gridless
