#include "gains/gaussian_gains.h"

#include <algorithm>
#include <cmath>

#include "gains/cluster_report.h"
#include "gains/dispersion.h"
#include "gains/error_model.h"
#include "gains/signal_rank.h"
#include "numerics/hermitian.h"
#include "numerics/significance.h"
#include "search/search.h"

namespace gridless {
namespace {

// A fit keeps no expansion, which is large.
struct GaussianFit : Fit {
  mutable std::optional<Dispersion> left;
};

class GaussianGains : public Likelihood {
 public:
  // One value must be left to judge a fit by, beside so many noise levels.
  GaussianGains(const CovarianceLikelihood& covariances, const Options& asked, Index levels,
                bool is_brief)
      : Likelihood(covariances.paths(), asked,
                   (covariances.rows.values - levels - 1) /
                       (covariances.paths().axes() + 1 + covariances.spread)),
        model(covariances),
        brief_(is_brief) {}

  const Expansion& expansion(const Fit& fit) const {
    if (fit.cost != last_.cost || fit.size() != last_.sources.size()) last_ = model.expand(fit);
    return last_;
  }

  const Dispersion& left(const Fit& fit) const {
    std::optional<Dispersion>& known = static_cast<const GaussianFit&>(fit).left;
    return known ? *known : known.emplace(model, expansion(fit), options);
  }

  bool explains(const Fit& fit) const {
    return model.relative_misfit(expansion(fit)) < kUsableMisfit;
  }

  // Whether the last source gives more than noise does at this level.
  bool beats_noise(const Fit& fewer, const Fit& fit, double level) const {
    return fewer.cost - fit.cost > level * chance_fall(model, options.false_alarm);
  }

  using Likelihood::fit;
  SharedFit fit(const Start& start, const Limits& limits) const override {
    constexpr double kSlack = 5;  // on the tolerance, as scoring converges only linearly
    const bool placed = start.size() && start.powers.size();
    last_ = model.fit(placed ? Sources(start) : model.placed(start.directions, start.noise_levels),
                      kSlack * start.tolerance, limits);
    const SharedFit found = std::make_shared<GaussianFit>();
    static_cast<Parameters&>(*found) = last_.sources;
    found->cost = last_.cost;
    found->tolerance = start.tolerance;
    return found;
  }

  double score(const Fit& fit) const override { return fit.cost; }
  double margin(const Fit& fit) const override { return left(fit).mean_square(); }
  double loss(const Fit& fit, const Fit& other) const override {
    const Dispersion& rest = left(other);
    return (fit.cost - other.cost) / (rest.chance_level() + rest.excess / rest.error_freedom);
  }

  // At a peak of the scan, or split from another source. The score test ranks them.
  std::vector<Start> additions(const Fit& fit, Index count,
                               const std::optional<Sector>& sector) const override {
    const Expansion& at = expansion(fit);
    Scan scan = model.scan(at);
    for (Index i = 0; sector && i < scan.values.size(); ++i) {
      if (!sector->contains(paths.grid_direction(i)(0))) scan.values(i) = -1e299;
    }
    Sources further = fit.only({});
    for (const Peak& peak : paths.peaks(std::move(scan), -1e300, kCandidates)) {
      if (model.rows.holds(peak.direction.transpose()))
        further = further.with(peak.direction, model.first_variance, 1);
    }
    const Index peaks = further.size();
    std::vector<Sources> starts(peaks);
    for (Index k = 0; !sector && k < fit.size(); ++k) {
      for (Index a = 0; a < paths.axes(); ++a) {
        const double half = std::max(std::min(0.4 / paths.reaches()(a), a ? HUGE_VAL : 0.1),
                                     a ? 0 : 0.7 * std::sqrt(fit.variances(k)));
        Sources& both = starts.emplace_back(fit.split(paths, k, a, half));
        both.variances = both.variances.cwiseMax(model.least_variance);
        further = further.with(both.directions.row(fit.size()), both.variances(k), 1);
      }
    }
    const RealMatrix slopes = model.power_slopes(at, further);
    const Projected test(at, inverse_information(at.information), slopes);
    RealVector promise(further.size());
    for (Index c = 0; c < further.size(); ++c) {
      const double whole = slopes.col(c).squaredNorm() + 1e-300;
      promise(c) = test.score(c) / std::sqrt(std::abs(test.information(c, c)) + 1e-9 * whole);
      // At least the power that chance could give, so that its direction can move.
      const double power = std::max(test.score(c) / whole, 1 / std::sqrt(whole));
      if (c < peaks) starts[c] = fit.with(further.directions.row(c), further.variances(c), power);
    }
    std::vector<Start> ranked;
    for (Index c : descending(promise)) {
      if (static_cast<Index>(ranked.size()) < count) ranked.emplace_back(starts[c], 0);
    }
    return ranked;
  }

  // The sources whose powers are least sure. A neighbour takes over a dropped one's power.
  std::vector<Start> removals(const Fit& fit, Index first, Index count) const override {
    const RealVector doubts =
        left(fit).inverse.diagonal().segment(model.power_at(fit, 0), fit.size()).array() /
        fit.powers.array().square();
    std::vector<Start> starts;
    for (Index dropped : descending(doubts)) {
      if (dropped < first || static_cast<Index>(starts.size()) == count) continue;
      Start& rest = starts.emplace_back(fit.without(dropped), 0);
      RealVector apart(rest.size());
      for (Index k = 0; k < rest.size(); ++k) {
        apart(k) = paths.beams_apart(rest.directions.row(k), fit.directions.row(dropped), true);
      }
      Index nearest = 0;
      if (rest.size() && apart.minCoeff(&nearest) < 1) rest.powers(nearest) += fit.powers(dropped);
    }
    return starts;
  }

  // The rival peaks of the scan without the source. A beam's power is even about its peak, so few
  // chains may fit the other side of one nearly as well.
  std::vector<Direction> aliases(const Fit& fit, Index path) const override {
    const Direction own = fit.directions.row(path);
    const Scan scan = model.scan(model.expand(fit.without(path)));
    const bool one_sided = paths.arrival().mirror && paths.arrival().mirror->perfect;
    std::vector<Direction> places;
    for (const Peak& peak : paths.peaks(scan, kAlike * scan.values.maxCoeff(), kCandidates)) {
      if (paths.beams_apart(peak.direction, own, one_sided) > 1 &&
          model.rows.holds(peak.direction.transpose()))
        places.push_back(peak.direction);
    }
    if (!has_close_maxima()) return places;
    const Directions sides =
        fit.only({path}).split(paths, 0, 0, std::min(1 / paths.reaches()(0), 0.3)).directions;
    places.insert(places.end(), {sides.row(0), sides.row(1)});
    return places;
  }

  // The faint edge of a cluster may fit in several places.
  bool is_decisive(const Fit& fit, Index path) const override {
    return !model.spread || fit.powers(path) >= kUsableStray * fit.powers.maxCoeff();
  }

  // A source that was asked for needs to beat noise only.
  bool adds_paths(const Fit* fewer, const Fit& fit) const override {
    if (!fewer || !model.rows.holds(fit.directions)) return false;
    const std::optional<Sector>& sector = paths.arrival().sector;
    const auto inside = [&](const Fit& own) {
      return sector ? sector->inside(own.directions).rows() : own.size();
    };
    if (inside(fit) <= options.paths &&
        inside(fit) - inside(*fewer) == fit.size() - fewer->size() &&
        beats_noise(*fewer, fit, left(fit).mean_square())) {
      return true;
    }
    return fewer->cost - fit.cost > (fit.size() - fewer->size()) * left(fit).needed;
  }

  void explore(Search& search, const Start& warm) const override {
    if (warm.size() && warm.size() <= search.table.most) search.table.offer_inside(warm);
    search.settle(true);
  }

  // Past the chosen count, while the last source stands out. One that halves the residual does,
  // even if it fails the first test, as the sources that are still missing count as error there.
  bool is_worth_growing(Search& search, Index count) const override {
    const FitTable& table = search.table;
    Index stood_out = search.chosen();
    if (count <= stood_out || count < options.paths) return true;
    const Fit& fit = *table.at(count);
    if (brief_ ||
        (left(fit).is_chance() &&
         !(table.has(count - 1) &&
           beats_noise(*table.at(count - 1), fit, std::min(left(fit).mean_square(), 1.0))))) {
      return false;
    }
    for (Index k = stood_out + 1; k <= count; ++k) {
      if (table.has(k) &&
          2 * left(*table.at(k)).pearson < left(*table.at(table.count_up_to(k - 1))).pearson) {
        stood_out = k;
      }
    }
    return count < stood_out + kSourcesAhead ||
           fit.powers.minCoeff() > kFaintSource * fit.powers.maxCoeff();
  }

  // A fit that leaves more than chance may be at a lower maximum.
  Breadth breadth(Search& search) const override {
    const SharedFit best = search.best();
    const Index count = best->size();
    const auto shaken = has_close_maxima() ? std::optional(count - 1) : std::nullopt;
    if (brief_ || left(*best).tail > kErrorRate) return {0, count, shaken};
    return {kTries, explains(*best) ? count + 1 : search.against_noise(), shaken};
  }

  Found conclude(Search& search) const override {
    const SharedFit best = search.best();
    return {search.table.refit(best->from(best->directions, kFinalTolerance)), {}};
  }

  RealMatrix deviations(const Fit& fit) const override {
    const RealVector variances = covariance(fit).diagonal().head(fit.directions.size());
    return variances.cwiseAbs().cwiseSqrt().reshaped(fit.size(), paths.axes());
  }

  Report describe(const Fit& fit, const Fit& doubted, bool /*poor*/) const override {
    return cluster_report(model, fit, covariance(doubted), options);
  }

  const CovarianceLikelihood& model;

 private:
  bool has_close_maxima() const { return model.window.size <= kPowerChains; }

  RealMatrix covariance(const Fit& fit) const {
    const Dispersion& rest = left(fit);
    return parameter_covariance(model, expansion(fit), rest, options);
  }

  const bool brief_;
  mutable Expansion last_ = {{}, NAN};
};

// A search that is over, with its likelihood.
struct Searched {
  Searched(const std::shared_ptr<const Subspace>& rows, const Options& options, bool decorrelated,
           const Sources& start, bool brief)
      : model(rows, options.spread, decorrelated),
        gains(model, options, std::max<Index>(start.noise_levels.size(), 1), brief),
        search(gains, std::nullopt, {start.only({}), 0}) {
    if (!model.is_blind()) gains.explore(search, {start, 0});
  }

  const CovarianceLikelihood model;
  const GaussianGains gains;
  Search search;
};

// Whether each group is one matrix's own chains.
bool shows_chains(const Subspace& rows) {
  return rows.is_whole() && rows.window->model->blocks.size() == rows.window->model->sizes.size();
}

// The fit with a noise power for each chain, if the residual calls for those.
SharedFit with_chain_noise(Searched& done) {
  const SharedFit best = done.search.best();
  const Dispersion& rest = done.gains.left(*best);
  const Index chains = done.model.window.model->setup->chains();
  const double left = rest.freedom - chains;
  if (rest.tail > kErrorRate || left < 2 || !shows_chains(done.model.rows)) return nullptr;
  Start start = best->from(best->directions);
  start.noise_levels.setConstant(1 + chains, best->noise_levels(0) / 2);
  const SharedFit fit = done.gains.fit(start);
  const double fall = best->cost - fit->cost;
  const double all = fall + std::max(done.gains.expansion(*fit).residual.squaredNorm(), left) / 2;
  return beta_tail(fall / all, chains / 2.0, (chains + left) / 2) > kShapeRate ? nullptr : fit;
}

// The fit of one source fewer with decorrelated chains, unless the last source clearly beats that.
// Through a fixed combiner, decorrelation is just more noise on each chain.
SharedFit with_decorrelation(Searched& done) {
  const WhitenedWindow& window = done.model.window;
  const Options& options = done.gains.options;
  const SharedFit best = done.search.best();
  if (best->size() < 2 || options.paths >= best->size() || window.size < 2 || window.groups() < 2 ||
      !shows_chains(done.model.rows)) {
    return nullptr;
  }
  Start start{*done.search.table.at(done.search.table.count_up_to(best->size() - 1)), 0};
  start.noise_levels.conservativeResizeLike(RealVector::Zero(start.noise_levels.size() + 1));
  const CovarianceLikelihood model(done.model.subspace, options.spread, true);
  const SharedFit fit = GaussianGains(model, options, 0, true).fit(start);
  return fit->cost - best->cost > done.gains.left(*best).needed ? nullptr : fit;
}

// Whether further sources could change the covariance in no way that these cannot.
bool is_saturated(const CovarianceLikelihood& model, const Expansion& at, const Dispersion& left) {
  const PathModel& paths = model.paths();
  Sources further = at.sources.only({});
  for (Index i = 0; i < kCandidates; ++i) {
    further = further.with(paths.grid_direction(i * paths.grid_size() / kCandidates),
                           model.least_variance, 1);
  }
  const RealMatrix slopes = model.power_slopes(at, further);
  return Projected(at, left.inverse, slopes).information.trace() < kUntold * slopes.squaredNorm();
}

// The most strong sources that beat noise and explain the covariance, be they error or not.
Index suspected(const Searched& done) {
  const FitTable& table = done.search.table;
  for (Index count = table.count_up_to(table.most); count; count = table.count_up_to(count - 1)) {
    const Fit &fit = *table.at(count), &fewer = *table.at(table.count_up_to(count - 1));
    if (are_all_strong(fit) &&
        done.gains.beats_noise(fewer, fit, done.gains.left(fit).chance_level()) &&
        done.gains.explains(fit)) {
      return count;
    }
  }
  return 0;
}

Account judged(Searched& done) {
  const CovarianceLikelihood& model = done.model;
  const Options& options = done.gains.options;
  Found found = found_by(done.search);
  const Fit& fit = *found.fit;
  const Dispersion& left = done.gains.left(fit);
  const Expansion at = done.gains.expansion(fit);
  const double on_chains = fit.noise_levels.segment(1, model.noisy_chains(fit)).sum();
  Account account{{},
                  {},
                  fit.noise_levels(0) + on_chains / model.window.size,
                  found.causes.has(Cause::kWeakPath) ? done.search.chosen() : fit.size(),
                  suspected(done),
                  left.is_chance(),
                  are_all_strong(fit)};
  if (!model.spread) {
    account.correlated = are_correlated(model, at, left);
    account.mimicked = SignalRank(model.rows)
                           .has_simpler_account(account.supported, at.cost, at.jacobian.cols(),
                                                std::max(left.mean_square(), 1.0));
  }
  // With no source the misfit is a share of the noise, and is held to what free gains allow.
  const double usable = fit.size()
                            ? kUsableMisfit + 2 * known_error(model.window, 0, options.array_error)
                            : kUsableStray * kUsableStray;
  found.causes.add(Cause::kNotIndependent,
                   account.mimicked || (!account.exact && model.relative_misfit(at) > usable));
  found.causes.add(Cause::kAtLimit, !options.paths && fit.size() >= model.window.size &&
                                        is_saturated(model, at, left));
  account.report = report_of(done.gains, found);
  account.causes = found.causes;
  return account;
}

}  // namespace

std::optional<Account> account_of(const std::shared_ptr<const Subspace>& rows,
                                  const Options& options, const Directions& start, bool brief) {
  std::optional<Searched> done(std::in_place, rows, options, false, Sources{start}, brief);
  if (done->model.is_blind()) return std::nullopt;
  if (const SharedFit noisy = with_chain_noise(*done))
    done.emplace(rows, options, false, *noisy, brief);
  if (const SharedFit fewer = with_decorrelation(*done))
    done.emplace(rows, options, true, *fewer, brief);
  return judged(*done);
}

}  // namespace gridless
