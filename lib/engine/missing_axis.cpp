#include "engine/missing_axis.h"

#include <algorithm>
#include <cmath>

#include "gains/another_path.h"
#include "gains/error_model.h"
#include "gains/goodness_of_fit.h"
#include "nuisances/carrier_offset.h"
#include "numerics/significance.h"
#include "numerics/work.h"

namespace gridless {
namespace {

// Whether there are fewer sources than paths, with two paths that share most of their power.
bool has_coherent_paths(const WhitenedWindow& window, const FreeFit& fit) {
  const PathModel& paths = window.paths();
  if (paths.courses().empty() && independent_sources(window, fit) == fit.size()) return false;
  const Matrix gains = (fit.gain_scatter - fit.noise() * fit.gain_noise)
                           .cwiseProduct(paths.coherence(fit.directions));
  for (Index k = 0; k < fit.size(); ++k) {
    for (Index l = 0; l < k; ++l) {
      if (2 * std::norm(gains(k, l)) > std::abs(fit.gain_scatter(k, k) * fit.gain_scatter(l, l)))
        return true;
    }
  }
  return false;
}

// A finding's window and fit with its nuisances taken out of the data.
Finding steadied(Finding finding) {
  const SharedFreeFit fit = finding.fit;
  if (fit->nuisances.empty()) return finding;
  finding.window = finding.window->steadied(fit->nuisances);
  finding.fit = finding.window->fit({{fit->directions}, fit->residual_energy, HUGE_VAL});
  return finding;
}

// Whether a richer model explains with fewer paths what a finding does, or else what it cannot.
bool is_simpler_under(const FreeGains& gains, const Finding& still) {
  const WhitenedWindow &plain = *still.window, &richer = gains.window;
  const FreeFit& fit = *still.fit;
  const Options& options = gains.options;
  const bool poor = still.causes.is_poor();
  FitTable table(gains, fit.size() - !poor, richer.no_paths());
  for (Index count = 1; table.grow(count - 1); ++count) {
    const FreeFit& rival = free_fit(*table.at(count));
    if (!poor) {
      // The rival's new axis must gain something, and the further paths nothing.
      if (!has_more_paths(plain, rival, fit, options) &&
          structure(richer, rival) <= structure(plain, fit) + kTrappedShare * plain.energy) {
        return true;
      }
    } else if (fault_of(richer, rival, options) == Cause::kNone &&
               chance_of_mimicry(richer, rival, options) < kMimicryRate &&
               rival.residual_energy < (1 - kUsableStray) * fit.residual_energy) {
      return true;
    }
  }
  return false;
}

// The same paths, free to leave 0 on the richer model's new axis.
SharedFreeFit freed(const WhitenedWindow& richer, const FreeFit& fit, Index axis) {
  Directions start(fit.size(), fit.directions.cols() + 1);
  start << fit.directions.leftCols(axis), RealVector::Zero(fit.size()),
      fit.directions.rightCols(fit.directions.cols() - axis);
  return richer.fit({{start}, fit.residual_energy});
}

// Whether one of the paths is clearly curved, and lies outside its error bar once that is allowed.
// From an origin beside the array's centre, even a slight curvature means another direction.
bool is_moved_by_curvature(const FreeGains& curved, const Finding& still, Index axis) {
  const FreeFit& fit = *still.fit;
  const SharedFreeFit bent = freed(curved.window, fit, axis);
  // Curvature must take more of what follows the gains than it would of an error in phase.
  const Following& seen = misfit(*still.window, fit).following[0];
  const double share = (fit.residual_energy - bent->residual_energy) / seen.energy;
  if (beta_tail(share, fit.size() / 2.0, seen.dimensions / 2) > kFlagRate) return false;
  const RealVector chances = chances_of_far(curved, *bent);
  const RealMatrix bars = FreeGains(*still.window, curved.options).deviations(fit);
  const Directions placed = curved.paths.at_origin(bent->directions).directions;
  const auto moves = (placed.leftCols(axis) - fit.directions.leftCols(axis)).cwiseAbs();
  const RealVector most = moves.cwiseQuotient(bars.leftCols(axis)).rowwise().maxCoeff();
  return (chances.array() * fit.size() < kFlagRate && most.array() > 2).any();
}

// An array's error can pass for a new axis of its own, so that is tried only on a suspect finding.
bool needs_array_axis(const Finding& finding, const Options& options, Index variant) {
  const WhitenedWindow& window = *finding.window;
  const Aperture& array = *window.model->setup->variants[variant].arrival;
  const bool curvature = array.front.angles == window.paths().arrival().front.angles;
  // Through two chains, a curved path fits any response.
  const bool suspect =
      (!curvature || window.paths().ends()[0].dimensions > 2.5) &&
      (finding.causes.is_poor() || (!options.paths && has_coherent_paths(window, *finding.fit)));
  const bool bent = curvature && shows_error(window, *finding.fit, kFlagRate);
  if (!suspect && !bent) return false;
  const Finding still = steadied(finding);
  const SharedWindow richer = still.window->under(variant, {});
  const FreeGains gains(*richer, options);
  return (suspect && is_simpler_under(gains, still)) ||
         (bent && is_moved_by_curvature(gains, still, array.front.angles));
}

// Whether the paths clearly differ along a new course, or one more stands elsewhere on it. The
// array's error counts as noise. Each symbol's own values stay free, as they have been fitted to
// the very paths that are in doubt.
bool needs_course(const Finding& finding, const Options& options, Index variant) {
  if (is_plainly_still(finding)) return false;
  Nuisances held, free;
  for (const Shared& shared : finding.fit->nuisances) {
    (shared.kind->scope == Nuisance::kSymbol ? free : held).push_back(shared);
  }
  const SharedWindow richer = finding.window->steadied(held)->under(variant, free);
  const FreeFit& fit = *finding.fit;
  if (richer->most_paths <= fit.size()) return false;
  const Index axis = *richer->paths().axis_named(richer->model->setup->variants[variant].added);
  const SharedFreeFit own = freed(*richer, fit, axis);
  const double gain = (fit.residual_energy - own->residual_energy) / error_level(*richer, *own);
  if (fit.size() > 1 && gamma_tail(gain, fit.size() / 2.0) < kFlagRate * kFlagRate) return true;
  Options strict = options;
  strict.false_alarm = std::min(options.false_alarm, kFlagRate);
  const FreeGains gains(*richer, strict);
  if (!gains.is_promising(*own)) return false;
  const SharedFreeFit more = richer->fit(gains.additions(*own, 1, std::nullopt)[0]);
  // One that is another path but for its value there is only that path's modulation.
  Directions still = more->directions;
  const double apart = still(fit.size(), axis) - still(0, axis);
  still.col(axis).setZero();
  return richer->paths().likeness(still).row(fit.size()).head(fit.size()).maxCoeff() < kAlike &&
         std::abs(apart) > 3 * gains.deviations(*more)(fit.size(), axis) &&
         gains.adds_paths(own.get(), *more);
}

}  // namespace

std::string missing_axis(const Finding& finding, const Options& options) {
  const std::vector<Variant>& variants = finding.window->model->setup->variants;
  for (std::size_t v = 1; v < variants.size() && finding.fit->size() && !Work::is_spent(); ++v) {
    const bool course = variants[v].arrival == variants[0].arrival;
    if (course ? finding.window->model->sweep_times.size() > 1 && needs_course(finding, options, v)
               : needs_array_axis(finding, options, v)) {
      return variants[v].added;
    }
  }
  return {};
}

}  // namespace gridless
