"""τ for each convex problem, set so that chance alone rarely earns an atom.

Both assume white noise of power σ², and take ``response_energy``, the mean of ‖Φ v(θ)‖².
"""

import math


def lrscr_tau(
    noise_power: float, mean_power: float, snapshots: float, response_energy: float, size: int
) -> float:
    """Return n / (‖b‖² (σ² + P / √T)), P being the mean of the covariance's diagonal.

    An atom enters where τ bᴴ E b exceeds n. The noise leaves σ² ‖b‖² there, and a covariance
    from T snapshots strays from its mean by about P ‖b‖² / √T.
    """
    return size / (response_energy * (noise_power + mean_power / math.sqrt(snapshots)))


def dynamic_anm_tau(
    noise_power: float, snapshots: float, response_energy: float, size: int
) -> float:
    """Return 1 / √(σ² ‖b‖² (T + √(2 T ln n) + ln n)).

    An atom enters where τ² Σ_t |b_tᴴ e_t|² exceeds 1. For noise that sum is σ² ‖b‖² times a
    gamma variable of shape T, and the bracket bounds the largest of n such.
    """
    looks = math.log(size + 1)
    largest = snapshots + math.sqrt(2 * snapshots * looks) + looks
    return 1 / math.sqrt(noise_power * response_energy * largest)
