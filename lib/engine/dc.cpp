#include "engine/dc.h"

#include <algorithm>
#include <cmath>

#include "gains/error_model.h"
#include "numerics/significance.h"
#include "search/constants.h"

namespace gridless {
namespace {

Vector mean_of(const Measurements& seen) {
  return seen.is_covariance ? seen.mean : Vector(seen.values.rowwise().mean());
}

// Each chain's mean over all snapshots, for DC does not depend on the combiner's matrix.
struct ChainMeans {
  ChainMeans(const Setup& setup, const std::vector<Measurements>& groups)
      : mean(Vector::Zero(setup.chains())), powers(RealVector::Zero(setup.chains())) {
    for (std::size_t g = 0; g < groups.size(); ++g) {
      const Vector own = mean_of(groups[g]);
      // A sweep is constant by design, and a bare covariance has lost its mean.
      if (setup.groups.at(g).size() > 1 || own.size() != setup.chains()) {
        count = 0;
        return;
      }
      mean += groups[g].count * own;
      powers += groups[g].energies();
      count += groups[g].count;
    }
    mean /= count;
    powers /= count;
  }

  // Whether the mean holds more of some chain's power than chance gives it.
  bool stands_out() const {
    const double share = (mean.cwiseAbs2().array() / (powers.array() + 1e-300)).maxCoeff();
    return mean.size() * std::pow(std::max(1 - share, 0.0), count - 1) < kFlagRate;
  }

  Vector mean;
  RealVector powers;
  double count = 0;
};

std::vector<Measurements> centred(std::vector<Measurements> groups, const ChainMeans& chains) {
  const Vector& dc = chains.mean;
  for (Measurements& seen : groups) {
    if (seen.excerpt.size()) seen.excerpt.colwise() -= dc;
    if (!seen.is_covariance) {
      seen.values.colwise() -= dc;
    } else {
      const RealVector before = seen.values.diagonal().real(), level = dc.cwiseAbs2();
      const Vector rest = seen.mean - dc;
      seen.values += (rest * rest.adjoint() - seen.mean * seen.mean.adjoint()).transpose();
      const RealVector after = seen.values.diagonal().real().cwiseMax(0);
      // For circular y, mean |y + d|⁴ = mean |y|⁴ + 4 |d|² mean |y|² + |d|⁴. Where DC is far the
      // stronger, chance in that sum would swamp the first term.
      const bool known = after.sum() > kUsableStray * before.sum();
      seen.fourth_power = known ? seen.fourth_power - level.dot(4 * after + level) : 0;
      seen.values *= chains.count / (chains.count - 1);
    }
    seen.count *= (chains.count - 1) / chains.count;
  }
  return groups;
}

// Whether each path of the first result is in the second, within three of its deviations.
bool is_unmoved(const Result& apart, const Result& whole) {
  const PathModel& paths = apart.window->paths();
  const Dictionary& arrival = *paths.ends()[0].dictionary;
  for (Index k = 0; k < apart.report.directions.rows(); ++k) {
    double nearest = HUGE_VAL;
    for (Index l = 0; l < whole.report.directions.rows(); ++l) {
      nearest = std::min(nearest, arrival.distance(apart.report.directions.row(k),
                                                   whole.report.directions.row(l)));
    }
    if (nearest > 3 * apart.report.deviations.row(k).norm()) return false;
  }
  return true;
}

// A swept tone that turns less than a cycle while a beam is held is DC to each beam. So it too
// counts as paths only where it fits them.
Result judge_sweep(Result result, const Options& options) {
  if (result.causes.first() != Cause::kSpoiltSweep || options.paths) return result;
  const double hold = result.window->model->blocks[0].hold;
  if (hold >= kFewSamples && std::abs(result.receiver.carrier_offset) * hold < 2 * kPi &&
      result.report.reported) {
    result.report = {};
    result.receiver.carrier_offset = 0;
    result.receiver.dc = "removed";
  }
  return result;
}

}  // namespace

std::vector<Measurements> without_dc(const Setup& setup, const std::vector<Measurements>& groups) {
  const ChainMeans chains(setup, groups);
  return chains.count < 2 ? groups : centred(groups, chains);
}

bool may_hold_dc(const Setup& setup, const std::vector<Measurements>& groups,
                 const Options& options) {
  if (options.dc != Dc::kAuto) return false;
  const ChainMeans chains(setup, groups);
  return chains.count >= kFewSamples && chains.stands_out();
}

Result estimate_beside_dc(const std::shared_ptr<const MeasurementModel>& model,
                          const std::vector<Measurements>& groups, const Options& options,
                          const Directions& warm) {
  if (options.dc == Dc::kKeep) return estimate(model, groups, options, warm);
  if (options.tone) return judge_sweep(estimate(model, groups, options, warm), options);
  const ChainMeans chains(*model->setup, groups);
  if (chains.count < 2 ||
      (options.dc == Dc::kAuto && (chains.count < kFewSamples || !chains.stands_out()))) {
    return estimate(model, groups, options, warm);
  }
  const std::vector<Measurements> rest = centred(groups, chains);
  // What is left beside a mean that holds all the power is rounding.
  const bool constant =
      chains.mean.squaredNorm() > (1 - 10 * kSinglePrecision) * chains.powers.sum();
  const Result silent = lacking(Cause::kSilent, model->health);
  if (options.dc == Dc::kRemove) return constant ? silent : estimate(model, rest, options, warm);

  Options counting = options;
  counting.paths.reset();
  counting.refine = true;
  Result apart = constant ? silent : estimate(model, rest, counting, warm);
  Result whole = estimate(model, groups, options, warm);
  if (!apart.fit || !whole.fit) return whole;

  // The energy that the mean adds to the residual, in noise powers, beside each result's paths.
  const WhitenedWindow& window = *apart.window;
  const FreeFit& fit = *apart.fit;
  const SharedWindow full = WhitenedWindow::of(window.model, groups, window.oversampling);
  auto added_by_mean = [&](const Directions& directions) {
    const double ratio = full->power / window.power;
    const SharedFreeFit without = window.fit(fit.from(directions, HUGE_VAL));
    const SharedFreeFit with = full->fit({{directions}, fit.residual_energy / ratio, HUGE_VAL});
    return (with->residual_energy * ratio - without->residual_energy) / fit.noise();
  };
  const Index added = whole.fit->size() - fit.size();
  const double dimensions = window.size - (window.groups() == 1 ? fit.size() : 0);
  const double before = added_by_mean(fit.directions);
  if (gamma_tail(before, dimensions) > kFlagRate) return whole;  // the mean is the paths' own

  const double after = added_by_mean(whole.fit->directions);
  const End& end = window.paths().ends()[0];
  const double share = std::max(after, 0.0) / before;
  const bool possible = added > 0 && is_unmoved(apart, whole);
  const bool fits = !whole.causes.is_poor() &&
                    (gamma_tail(after, std::max(dimensions - added, 1.0)) > kFlagRate ||
                     share < known_error(window, 0, options.array_error) ||
                     chance_of_fit(share, dimensions, added, 1, end.extent, end.axes()) < kDcRate);
  if (possible && (fits || (!fit.size() && (options.paths || (added == 1 && share < kDcFit))))) {
    whole.causes.add(Cause::kDcOrPath, !fits && !options.paths);
    whole.receiver.dc = "paths";
    return whole;
  }
  if (options.paths || !options.refine) apart = estimate(model, rest, options, warm);
  apart.receiver.dc = "removed";
  return apart;
}

}  // namespace gridless
