#include "gains/goodness_of_fit.h"

#include <algorithm>

#include "gains/error_model.h"
#include "numerics/significance.h"
#include "search/constants.h"

namespace gridless {

double chance_of_mimicry(const WhitenedWindow& window, const FreeFit& fit, const Options& options) {
  const std::vector<End>& ends = window.paths().ends();
  if (ends.size() > 1 || !fit.size()) return 0;
  // The gains take in noise, so noise that is not quite white seems to follow them.
  const double snr = window.signal(fit) / (fit.size() * window.looks * fit.noise()) + 1e-300;
  if (!exceeds(window, fit, 0, kUsableStray / (snr * (1 + snr)), kFlagRate) ||
      is_as_known(window, fit, 0, options.array_error))
    return 0;
  const Following& seen = misfit(window, fit).following[0];
  const double error = (seen.energy - seen.dimensions * fit.noise()) / seen.exposure;
  auto chance = [&](Index paths, Index sources) {
    return chance_of_fit(error * seen.share, seen.all_dimensions, paths, sources, ends[0].extent,
                         ends[0].axes());
  };
  if (window.paths().courses().empty()) return chance(fit.size(), independent_sources(window, fit));
  double all = 1;  // each place has a response of its own to fit
  for (Index paths : paths_by_place(window, fit)) all *= chance(paths, 1);
  return all;
}

namespace {

// A sweep measures its own noise while each beam is held, whatever the geometry.
bool is_spoilt(const WhitenedWindow& window, const FreeFit& fit, const Tone& tone, double known) {
  const double noise = tone.noise_power / window.power, own = tone.noise_count * noise;
  const double share = fit.residual_energy / (fit.residual_energy + own);
  return tone.modulation > kUsableStray ||
         (beta_tail(share, fit.freedom, fit.freedom + tone.noise_count) < kFlagRate &&
          fit.residual_energy - fit.freedom * noise >
              (kUsableStray + known) * window.energy * (1 - noise));
}

}  // namespace

Cause fault_of(const WhitenedWindow& window, const FreeFit& fit, const Options& options) {
  const Misfit& found = misfit(window, fit);
  const double signal = fit.size() ? window.signal(fit) : window.energy;
  const double known = known_error(window, 0, options.array_error) + offset_error(window, options);
  if (options.tone && is_spoilt(window, fit, *options.tone, known)) return Cause::kSpoiltSweep;
  for (Index e = 0; e < static_cast<Index>(found.following.size()); ++e) {
    if (exceeds(window, fit, e, kUsableError / found.following[e].share, kFlagRate) &&
        !is_as_known(window, fit, e, options.array_error)) {
      return Cause::kArrayError;
    }
  }
  if (fit.size() > 1 && chance_of_mimicry(window, fit, options) > kMimicryRate) {
    return independent_sources(window, fit) < fit.size() ? Cause::kArrayError : Cause::kUnexplained;
  }
  double apart = 0;  // the paths' energies, each taken alone
  for (Index g = 0; g < window.groups(); ++g) {
    apart += window.paths()
                 .group(fit.responses, g)
                 .colwise()
                 .squaredNorm()
                 .dot(fit.gains[g].colwise().squaredNorm());
  }
  if (apart > kCancelling * window.energy) return Cause::kArrayError;
  return found.stray > (kUsableStray + known) * signal ? Cause::kUnexplained : Cause::kNone;
}

}  // namespace gridless
