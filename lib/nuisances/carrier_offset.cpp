#include "nuisances/carrier_offset.h"

#include <algorithm>
#include <cmath>

#include "gains/error_model.h"
#include "numerics/work.h"
#include "search/ambiguity.h"

namespace gridless {
namespace {

// In the offset's own units, a main lobe's half width: one turn across the sweep.
constexpr double kOffsetLobe = kPi;

double unit_of(const MeasurementModel& model) {
  return (model.sweep_times.back() - model.sweep_times.front()) / 2;
}

class CarrierOffset : public Nuisance {
 public:
  CarrierOffset(double snapshots, double prior) : unit_(snapshots) {
    stride = 0.5;
    variance = prior * unit_ * unit_;
    confusion = Cause::kOffsetOrAngle;
  }

  void apply(const MeasurementModel& model, const RealVector& values, Matrix& data,
             Vector& /*factors*/) const override {
    for (const Span& span : model.blocks) {
      span.rows_of(data, model.setup->run()) *= std::polar(1.0, -values(0) * span.time / unit_);
    }
  }

  Matrix slopes(const MeasurementModel& model, const RealVector& /*values*/,
                const Matrix& sum) const override {
    Matrix slope = sum;
    for (const Span& span : model.blocks) {
      span.rows_of(slope, model.setup->run()) *= Complex(0, span.time / unit_);
    }
    return slope.reshaped();
  }

  void tell(const MeasurementModel& /*model*/, const RealVector& values, Report& /*report*/,
            Receiver& receiver) const override {
    receiver.carrier_offset += values(0) / unit_;
  }

 private:
  const double unit_;
};

// Whether the paths' phases from beam to beam are their own, and not fitted in some other way.
bool may_have_offset(const Finding& finding) {
  const Nuisances& others = finding.fit->nuisances;
  const auto hides = [](const Shared& other) { return other.kind->hidden == "doppler"; };
  return finding.window->model->sweep_times.size() > 1 &&
         !finding.window->paths().axis_named("doppler") &&
         std::none_of(others.begin(), others.end(), hides);
}

// Evenly spaced offsets about 0, in radians a snapshot.
struct Trials {
  double step;
  Index first, count;
};

// All that a tone's own measurement leaves open, if it repeats only every so many snapshots. Or
// else three to a lobe, up to ±π from one beam to the next or five deviations of that measurement.
Trials trials_of(const WhitenedWindow& window, const std::optional<Tone>& tone) {
  if (tone && tone->alias) {
    const Index count = std::min<Index>(std::lrint(2 * kPi / tone->alias), kMaxOffsetTrials);
    return {tone->alias, -count / 2, count};
  }
  const double limit = std::min(kPi / median_gap(window.model->sweep_times),
                                tone ? 5 * std::sqrt(tone->variance) : kPi) +
                       1e-12;
  const double due = std::ceil(3 * limit * unit_of(*window.model) / kOffsetLobe);
  // Where scans are costly the range narrows, as a coarser step would miss the peak.
  const double scan =
      window.paths().grid_size() * window.model->blocks.size() * window.data().cols();
  const auto side = static_cast<Index>(
      std::min(due, std::clamp(20 * kCostlyScan / scan, 3.0, kMaxOffsetTrials / 2.0)));
  return {limit / due, -side, 2 * side + 1};
}

// The offsets at which a single path explains most, best first. `sampled` trials lie along one
// curve, of which only the peaks count.
std::vector<double> candidates(const Finding& still, const Trials& trials, bool sampled) {
  const PathModel& paths = still.window->paths();
  RealVector heights;
  paths.visit_places(still.window->steadied(still.fit->nuisances)->data(), Matrix(paths.rows(), 0),
                     1, [&](const Direction&, const Matrix& probes, const Matrix&) {
                       heights = paths.highest_by_turn(probes, trials.step, trials.first,
                                                       trials.count, kOffsetRival);
                       return HUGE_VAL;
                     });
  const Index count = trials.count;
  std::vector<double> found;
  for (Index i : descending(heights)) {
    const bool peak =
        heights(i) >= std::max(heights((i + 1) % count), heights((i + count - 1) % count));
    if ((peak || !sampled) && heights(i) > kOffsetRival * heights.maxCoeff())
      found.push_back((trials.first + i) * trials.step);
    if (static_cast<Index>(found.size()) == kOffsetCandidates) break;
  }
  return found;
}

}  // namespace

Shared carrier_offset(const MeasurementModel& model, double radians_a_snapshot) {
  return {std::make_shared<CarrierOffset>(unit_of(model), HUGE_VAL),
          RealVector::Constant(1, radians_a_snapshot * unit_of(model))};
}

bool is_carrier_offset(const Shared& shared) {
  return shared.kind->confusion == Cause::kOffsetOrAngle;
}

bool is_plainly_still(const Finding& finding) {
  const PathModel& paths = finding.window->paths();
  const FreeFit& fit = *finding.fit;
  if (!paths.kronecker() || finding.causes.is_poor() || !fit.size() ||
      fit.residual_energy > fit.removal.minCoeff() || structure(*finding.window, fit)) {
    return false;
  }
  const End& receiver = paths.ends()[0];
  Matrix heard, products;
  receiver.dictionary->respond(fit.directions.leftCols(receiver.axes()), false, heard);
  gram(heard.colwise().normalized(), products);
  products.diagonal().setZero();
  return 2 * fit.size() <= receiver.dimensions && products.cwiseAbs2().maxCoeff() < kAlike;
}

Finding with_carrier_offset(const Finding& still, const Options& options) {
  // One more parameter must leave some residual.
  if (!may_have_offset(still) || still.fit->freedom < 2 || Work::is_spent()) return still;
  const MeasurementModel& model = *still.window->model;
  const FreeGains gains(*still.window, options);
  const bool aliased = options.tone && options.tone->alias;
  const Trials trials = trials_of(*still.window, options.tone);
  // An offset pays what chance gives one that was sought among so many, with the array's error as
  // noise.
  auto score = [&](const FreeFit& fit) {
    if (fit.nuisances.size() == still.fit->nuisances.size()) return gains.score(fit);
    const double lobes = std::abs(fit.nuisances.back().values(0)) / kOffsetLobe;
    const double looks = lobes < 1 ? 1 + 2 * lobes : trials.count;
    return gains.score(fit) + std::log1p(std::log(looks / options.false_alarm) *
                                         error_level(*still.window, fit) / fit.residual_energy);
  };
  Finding best = still;
  std::vector<SharedFreeFit> rivals{still.fit};
  for (double offset :
       is_plainly_still(still) ? std::vector{0.0} : candidates(still, trials, !aliased)) {
    const SharedWindow window =
        still.window->with(still.fit->nuisances, carrier_offset(model, offset));
    if (window->most_paths < options.paths) break;
    Start start = window->no_paths();
    if (std::abs(offset) * unit_of(model) < kOffsetLobe / 2 && still.fit->size()) {
      // A small offset leaves the paths near their places, so one fit shows whether there is any.
      Start near{{still.fit->directions, {}, {}, {}, window->nuisances()},
                 still.fit->residual_energy};
      near.nuisances.back().values.setZero();
      const SharedFreeFit freed = window->fit(near);
      if (!(gains.score(*freed) < score(*still.fit) && score(*freed) < score(*still.fit))) continue;
      start = freed->from(freed->directions);
    }
    const Finding found = find_paths(window, options, start);
    rivals.push_back(found.fit);
    if (found.fit->size() && score(*found.fit) < score(*best.fit)) best = found;
    if (!best.may_be_bettered()) break;
    // Unless they are aliases, the other candidates are the sidelobes of an offset that explains
    // all there is.
    if (!aliased && best.fit != still.fit && !best.causes.is_poor() && window->looks >= 2 &&
        best.fit->size() >= still.fit->size()) {
      break;
    }
  }
  for (const SharedFreeFit& rival : rivals) {
    best.causes.add(Cause::kOffsetOrAngle, aliased && rival->size() == best.fit->size() &&
                                               is_contested(gains, *best.fit, *rival));
  }
  return best;
}

// The tone's own measurement of the offset is a prior. Two radios that sweep both their arrays have
// none, and are taken to share a reference unless they clearly do not.
Finding with_nuisances_doubted(Finding finding, const Options& options) {
  const WhitenedWindow& window = *finding.window;
  const PathModel& paths = window.paths();
  SharedFreeFit freed = finding.fit;
  if (!freed->size()) return finding;
  const bool measured = options.tone && std::isfinite(options.tone->variance);
  if (options.tone && may_have_offset(finding)) {
    Start start = freed->from(freed->directions, HUGE_VAL);
    Nuisances& all = start.nuisances;
    auto offset = std::find_if(all.begin(), all.end(), is_carrier_offset);
    if (offset == all.end()) offset = all.insert(all.end(), carrier_offset(*window.model, 0));
    offset->kind =
        std::make_shared<CarrierOffset>(unit_of(*window.model), options.tone->variance + 1e-30);
    freed = window.fit(start);
    finding.fit = std::make_shared<FreeFit>(*finding.fit);
    finding.fit->borrowed_variances = unit_variances(paths, *freed);
  }
  if (freed->nuisances.empty() || measured) return finding;
  const Eigen::ArrayXd free = unit_variances(paths, *freed);
  const Eigen::ArrayXd held =
      direction_variances(paths, freed->directions, freed->known, freed->known);
  for (Index i = 0; i < free.size(); ++i) {
    const double beam = 1 / paths.reaches()(i / freed->size());
    if (free(i) < kCancelling * held(i) ||
        (freed->noise() * (free(i) - held(i)) < beam * beam && kUntold * free(i) < held(i))) {
      continue;
    }
    for (const Shared& shared : freed->nuisances) {
      finding.causes.add(shared.kind->confusion, options.tone || !is_carrier_offset(shared));
    }
  }
  return finding;
}

}  // namespace gridless
