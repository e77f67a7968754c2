#include "engine/estimate.h"

#include <cmath>

#include "engine/error_weighting.h"
#include "engine/faults.h"
#include "engine/missing_axis.h"
#include "gains/convex_start.h"
#include "gains/error_model.h"
#include "gains/noise_fit.h"
#include "nuisances/carrier_offset.h"
#include "nuisances/chain_offsets.h"
#include "nuisances/passband.h"
#include "nuisances/symbol_offsets.h"

namespace gridless {
namespace {

class Estimation {
 public:
  Estimation(const std::shared_ptr<const MeasurementModel>& model,
             const std::vector<Measurements>& groups, const Options& options)
      : model_(model),
        groups_(groups),
        options_(options),
        split_(narrowband(*model->setup, groups)) {}

  // What the checks of the chains look at.
  const std::vector<Measurements>& snapshots() const { return split_.empty() ? groups_ : split_; }

  // Null if the receiver passes no signal in that state.
  SharedWindow whitened(const Health& health, double oversampling) const {
    const bool nominal = health == model_->health;
    return WhitenedWindow::of(nominal ? model_ : model_->in_state(health), groups_, oversampling);
  }

  bool is_usable(const SharedWindow& window) const {
    return window && window->most_paths >= options_.paths.value_or(1);
  }

  // Searches, and searches again while the residual changes what is known of the receiver.
  Finding reviewed(SharedWindow first, const Directions& warm) const {
    Finding finding = find(first, warm);
    if (WhitenedWindow::is_series(*model_)) {
      const double colour = series_oversampling(*finding.window, *finding.fit);
      const SharedWindow thinned =
          colour != first->oversampling ? whitened(first->model->health, colour) : nullptr;
      if (is_usable(thinned)) finding = find(first = thinned, warm);
    }
    for (int reviews = 0; reviews < kMaxReviews && finding.may_be_bettered(); ++reviews) {
      const Health revised = review(finding);
      if (revised == finding.window->model->health) break;
      const SharedWindow next = whitened(revised, first->oversampling);
      if (!is_usable(next)) break;
      finding = find(next, finding.fit->directions);
    }
    return with_passband(finding, options_);
  }

 private:
  Finding find(const SharedWindow& window, const Directions& warm) const {
    const Start start{{warm}, window->energy / 20, kFinalTolerance};
    return with_chain_offsets(find_with_offsets(window, options_, start), options_);
  }

  // The health that the finding's residual points to; its own if that shows nothing new.
  Health review(const Finding& finding) const {
    const WhitenedWindow& window = *finding.window;
    const Health& health = window.model->health;
    Health revised = with_quiet_chains_judged(window, *finding.fit, snapshots());
    if (revised == health && finding.causes.is_poor()) {
      revised = without_weak_chains(health, *model_->setup);
    }
    if (revised == health && shows_error(window, *finding.fit, kErrorRate))
      revised = without_absent_elements(window, *finding.fit);
    return revised == health ? with_fitted_noise(finding.window, finding.fit) : revised;
  }

  // Fits the noise and the directions in turn.
  Health with_fitted_noise(SharedWindow window, SharedFreeFit fit) const {
    for (int steps = 0; steps < kMaxNoiseSteps; ++steps) {
      const NoiseStep step = noise_step(*window, *fit);
      if (step.health == window->model->health) break;
      const SharedWindow next = whitened(step.health, window->oversampling);
      if (!next || next->most_paths < fit->size() || next->model->sizes != window->model->sizes)
        break;
      window = next->under(0, fit->nuisances);
      fit = window->fit(fit->from(fit->directions));
    }
    return window->model->health;
  }

  const std::shared_ptr<const MeasurementModel>& model_;
  const std::vector<Measurements>& groups_;
  const Options& options_;
  const std::vector<Measurements> split_;
};

// The paper's estimator itself: the convex problem's strongest atoms, as they are. The paper takes
// the noise level and the number of paths as known. Here they are the finding's, as is any offset.
Result unrefined(const Result& found, const Options& options) {
  const FreeFit& fit = *found.fit;
  const SharedWindow window = found.window->steadied(fit.nuisances);
  const Atoms atoms =
      convex_atoms(*window, fit.noise(), options.method, options.convex_solver, std::nullopt);
  const std::optional<Sector>& sector = window->paths().arrival().sector;
  std::vector<Index> kept;
  for (Index k = 0;
       k < atoms.weights.size() && static_cast<Index>(kept.size()) < found.report.reported; ++k) {
    if (!sector || sector->contains(atoms.directions(k, 0))) kept.push_back(k);
  }
  return held_at(found, rows_of(atoms.directions, kept), rows_of(atoms.weights, kept), options);
}

// Finding no path says something only if a strong one would have shown: one whose noise is no more
// than a usable array's error.
bool could_show_a_path(const WhitenedWindow& window, const Options& options) {
  const double chance = 1.0 / window.size;
  return window.least_share(1, options.false_alarm) < 1 - kUsableError * (1 - chance);
}

}  // namespace

void tell(const Nuisances& nuisances, Result& result) {
  for (const auto& [kind, values] : nuisances) {
    kind->tell(*result.window->model, values, result.report, result.receiver);
  }
}

Result held_at(Result result, const Directions& directions, const RealVector& powers,
               const Options& options) {
  const SharedWindow window = result.window->steadied(result.fit->nuisances);
  const SharedFreeFit held = window->fit({{directions}, result.fit->residual_energy, HUGE_VAL});
  Report all =
      FreeGains(*window, options).describe(*held, *held, result.causes.is_poor() || !powers.size());
  if (powers.size()) all.covariance = (window->power * powers).cast<Complex>().asDiagonal();
  result.report = ordered(all, window->paths(), options.paths, result.causes);
  return result;
}

Result estimate(const std::shared_ptr<const MeasurementModel>& model,
                const std::vector<Measurements>& groups, const Options& options,
                const Directions& warm) {
  const Estimation estimation(model, groups, options);
  const Health suspects = without_quiet_chains(*model->setup, estimation.snapshots());
  const SharedWindow first = estimation.whitened(suspects, 0);
  if (!first) return lacking(Cause::kSilent, suspects);
  if (!estimation.is_usable(first)) {
    return lacking(suspects == model->health ? Cause::kTooShort : Cause::kDeadChannels, suspects);
  }
  Finding finding = estimation.reviewed(first, warm);
  if (options.paths && options.refine && !model->setup->arrival().sector &&
      finding.causes.is_poor() && misfit(*finding.window, *finding.fit).stray) {
    // Sources beyond those asked for would bias them, so they are fitted too.
    Options counting = options;
    counting.paths.reset();
    const Finding all = Estimation(model, groups, counting).reviewed(first, warm);
    if (independent_sources(*all.window, *all.fit) > *options.paths) {
      finding = {all.window, all.fit, Cause::kMorePaths};
    }
  }
  const WhitenedWindow& window = *finding.window;
  finding = with_nuisances_doubted(finding, options);
  finding.fit = weighted_by_error(finding);
  if (is_wild(estimation.snapshots())) {
    finding.causes.add(Cause::kWildSamples);
  } else {
    finding.missing_axis = missing_axis(finding, options);
    finding.causes.add(Cause::kMissingAxis, !finding.missing_axis.empty());
  }
  if (!finding.fit->size()) {
    finding.causes.add(Cause::kUnexplained, holds_tones(groups));
    finding.causes.add(Cause::kBlind, !could_show_a_path(window, options));
  }

  Found found{finding.fit, finding.causes};
  Result result{finding, window.model->health, report_of(FreeGains(window, options), found)};
  result.causes = found.causes;
  result.noise_power = finding.fit->noise() * window.power;
  if (!options.refine && window.paths().is_receiver_alone()) result = unrefined(result, options);
  if (options.tone) result.receiver.carrier_offset = options.tone->offset;
  tell(finding.fit->nuisances, result);
  return result;
}

}  // namespace gridless
