"""The closed loop: sensing frames find the paths, and the next frames steer beams at them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridless.checks import InputError
from gridless.estimation.estimate import Estimate, offset_left, path_steering
from gridless.model.combiner import Combiner
from gridless.model.measured_array import AnyArray, element_power
from gridless.model.phase_shifters import PhaseShifters
from gridless.windows.sensing import Health, derotation, whitened
from gridless.windows.window import Window

BEAMS = ("matched", "steered", "adapted")
# The residual may pass the noise by this factor, and by this many standard deviations more.
_SLACK, _DEVIATIONS = 1.2, 5.0


class Beams(NamedTuple):
    """A frame's weights. A ``matched`` frame keeps the sensed angles; others find their own."""

    combiner: Combiner
    matched: bool


def next_beams(kind: str, sensing: Combiner, array: AnyArray, estimate: Estimate) -> Beams:
    """Return ``"steered"`` or ``"adapted"`` weights for the hardware that ``sensing`` is set on."""
    if kind == "adapted":
        return Beams(Combiner.adapted(array, estimate, sensing.chains, sensing=sensing), False)
    matched = matched_combiner(sensing, estimate.steering(array).conj().T)
    if matched is None:
        return Beams(sensing, False)
    matrices = PhaseShifters.of(sensing.matrices).nearest(matched.matrices)
    return Beams(Combiner(matrices, sensing.dwell, sensing.settling), True)


def channel_beams(sensing: Combiner, channel: np.ndarray) -> Beams:
    """Return ``sensing`` with its first chain steered at a channel vector, (N,).

    The other chains go on sensing, so each frame finds its own paths.
    """
    if sensing.chains < 2:
        raise InputError("steering by the CSI takes one chain, and needs another to go on sensing")
    wanted = sensing.matrices.copy()
    wanted[:, 0] = channel.conj()
    wanted[:, 0] = PhaseShifters.of(sensing.matrices).nearest(wanted)[:, 0]
    return Beams(Combiner(wanted, sensing.dwell, sensing.settling), False)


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
    health = Health.of(sensed)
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
        self._beams: Beams | None = None
        self._run = 0

    def answer(self, weights: Beams | np.ndarray | None, position: int | None) -> None:
        """Take beams, Aᴴ or a call to sense (None) from the window that ends at ``position``."""
        if position is not None:
            self.answered = position
            if position <= self._sensing_from:
                return
        known, self._beams = self._beams, None
        beams = self._checked(weights)
        self._beams = known if known and beams and _same(known, beams) else beams

    def next_frame(self, position: int) -> Beams:
        """Return the weights of the frame that starts at ``position``.

        Frames that find their own angles need no sensing between them.
        """
        spent = self._beams is None or (self._beams.matched and self._run >= self._matched_frames)
        if self._run and spent:
            self.restart(self._sensing, position)
        if self._beams is None:
            return Beams(self._sensing, False)
        self._run += 1
        return self._beams

    def _checked(self, weights: Beams | np.ndarray | None) -> Beams | None:
        sensing = self._sensing
        if isinstance(weights, np.ndarray):
            if weights.ndim != 2 or weights.shape[1] != sensing.antennas:
                raise InputError(
                    f"weights must be (paths, {sensing.antennas}), not {weights.shape}"
                )
            matched = matched_combiner(sensing, weights)
            return None if matched is None else Beams(matched, True)
        if weights and weights.combiner.matrices.shape[1:] != sensing.matrices.shape[1:]:
            raise InputError(
                f"the weights are for {weights.combiner}, not {sensing}; give the Angle Estimator "
                f"the same combiner"
            )
        return weights


def _same(one: Beams, other: Beams) -> bool:
    """Return whether the beams are equal. Keeping the old object keeps the caches of its users."""
    first, second = one.combiner, other.combiner
    return (
        one.matched == other.matched
        and (first.dwell, first.settling) == (second.dwell, second.settling)
        and np.array_equal(first.matrices, second.matrices)
    )
