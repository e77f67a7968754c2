#include "engine/choice.h"

#include <algorithm>

#include "engine/dc.h"
#include "engine/faults.h"
#include "gains/error_model.h"
#include "gains/gaussian_gains.h"
#include "gains/signal_rank.h"
#include "nuisances/carrier_offset.h"
#include "numerics/work.h"

namespace gridless {
namespace {

// The chains that a fit has to spare where its paths are most crowded.
Index spare_chains(const Finding& finding) {
  const WhitenedWindow& window = *finding.window;
  if (!window.paths().echoes() || !finding.fit->size()) return window.size - finding.fit->size();
  const std::vector<Index> crowds = paths_by_place(window, *finding.fit);
  return window.size / window.paths().run() - *std::max_element(crowds.begin(), crowds.end());
}

// Whether the free-gain fit has chains to spare, and they show that it has missed no source.
bool is_complete(const Finding& finding) {
  const WhitenedWindow& window = *finding.window;
  const FreeFit& fit = *finding.fit;
  const bool refitted = window.model->health.noise != Health(*window.model->setup).noise;
  const Index fitted = refitted * window.model->setup->chains(), spare = spare_chains(finding);
  // Beside other factors, most of the rows hold no path, and show the noise.
  if (!window.paths().is_receiver_alone())
    return spare > 0 && !misfit(window, fit).stray && !finding.causes.is_poor();
  if (spare >= 3 && window.groups() * spare * spare > 2 * fitted && !misfit(window, fit).stray) {
    return true;
  }
  const bool doubtful =
      spare == 1 && (finding.causes.is_poor() || finding.causes.has(Cause::kAlias));
  // Tones pass for filtered noise, which leaves each matrix too few measurements to show them.
  const bool coloured = window.groups() > 1 && window.oversampling > 1 &&
                        window.counts.maxCoeff() < kLeastIndependentLooks;
  return !doubtful && !coloured &&
         SignalRank(Subspace(finding.window))
             .leaves_noise(independent_sources(window, fit), fitted);
}

// Whether the fit's one spare chain holds, as its noise, more signal than a usable array's error
// would put there. Echoes that outnumber the chains do that.
bool takes_signal_for_noise(const Finding& finding, const Options& options) {
  const WhitenedWindow& window = *finding.window;
  const FreeFit& fit = *finding.fit;
  if (fit.size() != window.size - 1) return false;
  const double noise =
      SignalRank(Subspace(finding.window)).noise_ceiling();  // of a mean power of 1
  const double usable = kUsableError + known_error(window, 0, options.array_error);
  return kUsableStray * fit.noise() > noise && fit.noise() - noise > usable * (1 - noise);
}

// Whether independence would sharpen an angle: much of some path's gain is noise, or one chain
// alone is left to measure all angles by.
bool could_be_sharper(const Finding& finding) {
  const WhitenedWindow& window = *finding.window;
  const FreeFit& fit = *finding.fit;
  if (window.looks < kLeastIndependentLooks || !window.paths().is_receiver_alone()) return false;
  if (fit.size() + window.groups() <= 2) return false;  // the likelihoods then agree
  return fit.size() == window.size - 1 || (fit.noise() * fit.gain_noise.diagonal().real().array() >
                                           kNoisyGain * fit.gain_scatter.diagonal().real().array())
                                              .any();
}

// Whether the covariances hold more values than so many sources and the noise have parameters.
bool has_room(const Subspace& rows, Index sources, bool spread) {
  return rows.values > sources * (1 + spread + rows.axes()) + 1;
}

// Whether independent gains could be told from others here. A sweep's gains are those of one tone.
// Every measurement counts, as what passed for filtered noise may be the narrow spectrum of missed
// sources.
bool can_be_judged(const Finding& finding, const Options& options) {
  const WhitenedWindow& window = *finding.window;
  const Nuisances& nuisances = finding.fit->nuisances;
  return window.counts.sum() * window.oversampling >= kLeastIndependentLooks && !options.tone &&
         std::none_of(nuisances.begin(), nuisances.end(), is_carrier_offset) &&
         !finding.causes.has(Cause::kWildSamples) &&
         window.size / window.paths().run() <= kMostJudgedRows;
}

bool is_better(const Account& account, const Result& free, bool complete) {
  const Index found = free.fit->size(), size = free.window->size / free.window->paths().run();
  if (account.mimicked) return false;
  // On two chains, free gains cannot tell unequal noise from a path that fits badly.
  if (!account.supported) {
    return found && account.exact && !complete && free.causes.is_poor();
  }
  // In a covariance, what a skew or an IQ image makes of a source looks like one more. Free gains
  // tell such copies by their course in time, so with chains to spare their count mostly stands.
  const bool crowded = 2 * account.supported > size + 1;
  if (account.supported > found && account.supported < size &&
      !(account.strong && (crowded || (account.exact && found > 1)))) {
    return false;
  }
  if (account.exact && !account.correlated) return account.supported >= found || !complete;
  if (account.supported != found) return account.supported > found && !complete;
  // Free gains leave a crowded array too few chains to average its error over.
  return (found == size - 1 || (!complete && 2 * found > size)) && !account.correlated &&
         account.causes.is_ok();
}

class Choice {
 public:
  Choice(const std::shared_ptr<const MeasurementModel>& model,
         const std::vector<Measurements>& groups, const Options& options, const Directions& warm)
      : model_(model),
        groups_(groups),
        options_(options),
        warm_(warm),
        size_(*std::max_element(model->sizes.begin(), model->sizes.end()) * model->setup->run()) {}

  Result result() const {
    // Tracked paths that outnumber the chains would only send free gains on a long search.
    if (warm_.rows() >= size_ && size_ > 1 && !options_.spread && !options_.tone &&
        !may_hold_dc(*model_->setup, groups_, options_)) {
      const auto rows = rows_for(nullptr, false);
      const std::optional<Account> found = account(rows, nullptr, false);
      if (found && found->supported >= size_ && found->causes.is_ok()) {
        return result_of(*found, *rows, lacking(Cause::kNone, model_->health));
      }
    }
    Options counting = options_;
    const bool needed = options_.spread || options_.paths >= size_;
    if (needed) counting.paths.reset();
    const Result free = estimate_beside_dc(model_, groups_, counting,
                                           warm_.topRows(warm_.rows() < size_ ? warm_.rows() : 0));
    if (free.causes.has(Cause::kSilent)) return free;
    return needed || !free.fit ? independent(free) : better(free);
  }

 private:
  // Where free gains cannot give what was asked for.
  Result independent(const Result& free) const {
    const bool complete = free.fit && is_complete(free);
    const auto rows = rows_for(&free, complete);
    const std::optional<Account> found = account(rows, &free, complete);
    if (!found || !found->report.size()) {
      if (free.fit && !free.fit->size() && (found || !rows)) return free;
      const bool lost_chains = !free.fit && !(free.health == model_->health);
      if (!found) return lost_chains ? free : lacking(Cause::kTooShort, free.health);
    }
    Result result = result_of(*found, *rows, free);
    for (Cause kept : {Cause::kSpoiltSweep, Cause::kLostSymbols, Cause::kOffsetOrAngle,
                       Cause::kPhaseOrAngle, Cause::kDcOrPath}) {
      result.causes.add(kept, free.causes.first() == kept);
    }
    result.causes.add(Cause::kWildSamples,
                      free.fit ? free.causes.has(Cause::kWildSamples) : is_wild(groups_));
    // Free gains show a path, but no cluster stands out.
    result.causes.add(Cause::kBlind, !found->supported && free.fit);
    return result;
  }

  Result better(Result free) const {
    if (!can_be_judged(free, options_)) return free;
    const bool overfull = takes_signal_for_noise(free, options_);
    const bool complete = !overfull && is_complete(free);
    if (complete && !could_be_sharper(free)) return free;
    const auto rows = rows_for(&free, complete);
    if (!rows || rows->values > kMostJudgedValues || !has_room(*rows, 2, false)) return free;
    const std::optional<Account> found = account(rows, &free, complete);
    if (!found) return free;
    if (is_better(*found, free, complete)) return result_of(*found, *rows, free);
    // Sources that fill every chain leave no sign in a free-gain fit of one fewer, or of none.
    const Index count = free.fit->size();
    const bool hidden = !complete && (!count || spare_chains(free) <= 1) &&
                        found->suspected > std::max(count, found->supported);
    free.causes.add(Cause::kUnexplained, free.causes.is_ok() && (overfull || hidden));
    return free;
  }

  // Null if there is nothing to fit. It takes the DC and the nuisances that free gains found, and
  // the receiver's faults too if their fit is `complete`: one that misses sources takes them for
  // faults.
  std::shared_ptr<const Subspace> rows_for(const Result* free, bool complete) const {
    const FreeFit* fit = free ? free->fit.get() : nullptr;
    if (!model_->paths()->is_receiver_alone()) {
      if (!fit || !fit->size()) return nullptr;
      return std::make_shared<Subspace>(free->window->steadied(fit->nuisances), *fit);
    }
    const Setup& setup = *model_->setup;
    const bool centre = options_.dc == Dc::kRemove || (free && free->receiver.dc == "removed");
    const std::vector<Measurements> centred =
        centre ? without_dc(setup, groups_) : decltype(centred)();
    const std::vector<Measurements>& seen = centre ? centred : groups_;
    const Health health = complete ? free->health : without_quiet_chains(setup, seen);
    SharedWindow window =
        WhitenedWindow::of(health == model_->health ? model_ : model_->in_state(health), seen, 0);
    if (!window) return nullptr;
    const bool shared =
        fit && !fit->nuisances.empty() && window->model->sizes == free->window->model->sizes;
    return std::make_shared<Subspace>(shared ? window->steadied(fit->nuisances) : window);
  }

  // None if the window is too short or too small for it.
  std::optional<Account> account(const std::shared_ptr<const Subspace>& rows, const Result* free,
                                 bool complete) const {
    if (!rows || !has_room(*rows, options_.paths.value_or(1), options_.spread)) return {};
    const FreeFit* fit = free ? free->fit.get() : nullptr;
    const WhitenedWindow& window = *rows->window;
    if (!(options_.spread && fit) &&
        window.counts.sum() * window.oversampling < kLeastIndependentLooks)
      return {};
    const bool brief = complete && !options_.spread && options_.paths < size_;
    const bool few = !rows->is_whole() && window.looks < kLeastIndependentLooks;
    return account_of(rows, options_, brief || few ? fit->directions : warm_, brief);
  }

  Result result_of(const Account& account, const Subspace& rows, const Result& free) const {
    const WhitenedWindow& window = *rows.window;
    Result result{
        {rows.window, nullptr, account.causes}, window.model->health, account.report, free.report};
    if (free.fit) tell(free.fit->nuisances, result);
    result.receiver = free.receiver;
    result.noise_power = window.power * account.noise;
    result.solvable = account.report.size() <= window.size / window.paths().run() ||
                      (window.paths().echoes() && options_.spread);
    return result;
  }

  const std::shared_ptr<const MeasurementModel>& model_;
  const std::vector<Measurements>& groups_;
  const Options& options_;
  const Directions& warm_;
  const Index size_;  // of the largest group's measurements, in a sound receiver
};

}  // namespace

Result estimate_by_either(const std::shared_ptr<const MeasurementModel>& model,
                          const std::vector<Measurements>& groups, const Options& options,
                          const Directions& warm) {
  const Work work(options.most_work);
  Result result = !options.refine || model->sizes.empty()
                      ? estimate_beside_dc(model, groups, options, warm)
                      : Choice(model, groups, options, warm).result();
  result.causes.add(Cause::kUnfinished, Work::is_spent());
  return result;
}

}  // namespace gridless
