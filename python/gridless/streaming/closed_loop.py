"""The two-stage loop: sensing frames find the paths, and matched frames collect their power."""

from dataclasses import replace

import numpy as np

from gridless.checks import InputError
from gridless.estimation.estimate import Estimate, offset_left, path_steering
from gridless.model.combiner import Combiner
from gridless.model.measured_array import AnyArray, element_power
from gridless.windows.sensing import Health, derotation, whitened
from gridless.windows.window import Window

# The residual may pass the noise by this factor, and by this many standard deviations more.
_SLACK, _DEVIATIONS = 1.2, 5.0


def matched_combiner(sensing: Combiner, weights: np.ndarray) -> Combiner | None:
    """Return ``sensing`` with its first rows replaced by Aᴴ, or None if it has too few.

    The spare rows keep listening in all directions: Aᴴ alone would explain any signal. With
    fewer chains than paths, the matched beams take the first turns of the schedule.
    """
    matrices = sensing.matrices.copy()
    if len(weights) <= sensing.chains:
        matrices[:, : len(weights)] = weights
    elif len(weights) <= len(matrices) * sensing.chains:
        matrices.reshape(-1, sensing.antennas)[: len(weights)] = weights
    else:
        return None
    return Combiner(matrices, sensing.dwell, sensing.settling)


def refit(array: AnyArray, sensed: Estimate, window: Window) -> Estimate:
    """Return the sensed paths with a matched window's powers; ``poor_fit`` if they leave more
    of it unexplained than the sensed noise would."""
    held = replace(sensed, offset=window.offset, snapshots=window.snapshots, gain_covariance=None)
    if not all(np.isfinite(group.values).all() for group in window.groups):
        return Estimate(window.offset, window.snapshots, "not_finite")
    if not any(group.values.any() for group in window.groups):
        return Estimate(window.offset, window.snapshots, "silent" if window.groups else "too_short")
    steering = path_steering(array, sensed.paths + sensed.outside)
    health = Health(sensed.dead_elements, sensed.dead_chains)
    residual, freedom, powers = 0.0, 0.0, np.zeros(steering.shape[1])
    for group in window.groups:
        view = whitened(window.combiner, group.layout, health)
        white = derotation(view, offset_left(sensed, window))[:, None] * view.whitener
        covariance = white @ group.covariance @ white.conj().T
        responses = view.matrix @ steering
        inverse = np.linalg.pinv(responses, rcond=1e-7)
        solved = inverse @ covariance
        residual += group.count * (np.trace(covariance) - np.trace(solved @ responses)).real
        freedom += group.count * max(len(responses) - len(powers), 0)
        noise = sensed.noise_power * (np.abs(inverse) ** 2).sum(axis=1)
        powers += group.count * ((solved * inverse.conj()).sum(axis=1).real - noise)
    powers = np.maximum(powers / sum(group.count for group in window.groups), 0.0)
    powers *= element_power(array)
    paths = tuple(replace(p, power=float(w)) for p, w in zip(held.paths, powers, strict=False))
    allowed = sensed.noise_power * (_SLACK * freedom + _DEVIATIONS * np.sqrt(freedom))
    fits = not freedom or residual <= allowed
    return replace(held, paths=paths, status=held.status if fits else "poor_fit")


class FramePlanner:
    """Chooses each frame's weights from the estimator's answers, however late they come."""

    def __init__(self, sensing: Combiner, matched_frames: int) -> None:
        self.answered = -1  # the position that the last answer reaches
        self._matched_frames = matched_frames
        self.restart(sensing, 0)

    def restart(self, sensing: Combiner, position: int) -> None:
        """Sense from ``position`` on. Answers about earlier frames no longer count."""
        self._sensing, self._sensing_from = sensing, position
        self._weights: np.ndarray | None = None
        self._matched: Combiner | None = None
        self._run = 0

    def answer(self, weights: np.ndarray | None, position: int | None) -> None:
        """Take Aᴴ, or None for a call to sense, from the window that ends at ``position``."""
        if position is not None:
            self.answered = position
            if position <= self._sensing_from:
                return
        known, self._weights = self._weights, None
        if weights is not None and known is not None and np.array_equal(weights, known):
            self._weights = known
            return
        self._matched = None
        if weights is not None:
            if weights.ndim != 2 or weights.shape[1] != self._sensing.antennas:
                raise InputError(
                    f"weights must be (paths, {self._sensing.antennas}), not {weights.shape}"
                )
            self._matched, self._weights = matched_combiner(self._sensing, weights), weights

    def next_frame(self, position: int) -> Combiner:
        """Return the weights of the frame that starts at ``position``."""
        if self._run and (self._matched is None or self._run >= self._matched_frames):
            self.restart(self._sensing, position)
        if self._matched is None:
            return self._sensing
        self._run += 1
        return self._matched
