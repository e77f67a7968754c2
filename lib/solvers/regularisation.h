// τ for each convex problem, set so that chance alone rarely earns an atom.
//
// Both assume white noise of power σ². `response_energy` is the mean of ‖b‖² = ‖Φ v(θ)‖², and
// `size` is n, the number of modes.
#pragma once

#include <cmath>

namespace gridless {

// n / (‖b‖² (σ² + P / √T)), P being the mean of the covariance's diagonal.
//
// An atom enters where τ bᴴ E b exceeds n. The noise leaves σ² ‖b‖² there, and a covariance from T
// snapshots strays from its mean by about P ‖b‖² / √T.
inline double lrscr_tau(double noise_power, double mean_power, double snapshots,
                        double response_energy, double size) {
  return size / (response_energy * (noise_power + mean_power / std::sqrt(snapshots)));
}

// 1 / √(σ² ‖b‖² (T + √(2 T ln n) + ln n)).
//
// An atom enters where τ² Σ_t |b_tᴴ e_t|² exceeds 1. For noise that sum is σ² ‖b‖² times a gamma
// variable of shape T, and the bracket bounds the largest of n such.
inline double dynamic_anm_tau(double noise_power, double snapshots, double response_energy,
                              double size) {
  const double looks = std::log(size + 1);
  const double largest = snapshots + std::sqrt(2 * snapshots * looks) + looks;
  return 1 / std::sqrt(noise_power * response_energy * largest);
}

}  // namespace gridless
