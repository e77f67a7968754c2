"""Scenes whose paths turn, and the errors of an answer to one."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

import gridless
from gridless.model import reference
from gridless.model.bounds import inverse_diagonal
from gridless.model.noise import whitener
from gridless.model.responses import path_responses

SYMBOL_PERIOD_S = 0.57e-3 / 64
SPACING_HZ = 1.44e6
# The fields of a Path that a row of places holds, with those of their deviations.
FIELDS = {
    "azimuth_deg": "azimuth_std_deg",
    "departure_deg": "departure_std_deg",
    "delay_s": "delay_std_s",
    "doppler_hz": "doppler_std_hz",
}
_SHARED = slice(2, 4)  # the axes whose common part is lost when each symbol has its own offsets
_BEAMWIDTH_DEG = 6.0
_STEP = 1e-5  # of a finite difference, in cells


@dataclass(frozen=True)
class Moving:
    """Steady paths of equal power on the reference array, behind random phase shifters."""

    chains: int
    snapshots: int
    paths: int
    subcarriers: int = 0
    cycles: float = 2.5  # each path turns by up to this in a window, either way
    fixed: bool = False  # one matrix, in place of a new one for each snapshot
    two_arrays: bool = False  # 32 antennas send a new random beam in each snapshot; narrowband
    uneven: bool = False  # the steps are from 0.2 to 1.8 periods
    unlocked: bool = False  # each symbol has any phase, and is late by up to ± a sample
    snr_db: float = reference.SNR_DB

    def draw(self, seed: int) -> "Scene":
        """Return a scene, with its own arrays, combiner, paths and noise."""
        rng, count = np.random.default_rng(seed), self.snapshots
        array = reference.reference_array(rng)
        combiner = gridless.Combiner.phase_shifters(
            self.chains, array.size, count=1 if self.fixed else count, seed=rng
        )
        steps = rng.uniform(0.2, 1.8, count) if self.uneven else np.ones(count)
        times = (np.cumsum(steps) - steps[0]) * SYMBOL_PERIOD_S
        places = np.full((self.paths, len(FIELDS)), np.nan)
        places[:, 0] = reference.random_azimuths(rng, self.paths)
        places[:, 3] = rng.uniform(-1, 1, self.paths) * self.cycles / (count * SYMBOL_PERIOD_S)
        shared: dict[str, Any] = {"snr_db": self.snr_db, "fading": "static", "seed": rng}
        shared |= {"doppler_hz": places[:, 3], "symbol_period": SYMBOL_PERIOD_S}
        band = sender = None
        if self.two_arrays:
            tx_array = gridless.Array.random(32, array.frequency_hz, 2.5, rng)
            beams = gridless.Combiner.phase_shifters(1, 32, count=count, seed=rng).matrices[:, 0]
            sender, places[:, 1] = (tx_array, beams), rng.uniform(0, 180, self.paths)
            link = gridless.MimoChannel(array, tx_array, places[:, 0], places[:, 1], **shared)
            draw = link.send(beams, times)
            samples = combiner.apply(draw.samples)
        else:
            if self.subcarriers:
                band = (np.arange(self.subcarriers) - self.subcarriers // 2) * SPACING_HZ
                places[:, 2] = rng.uniform(0, 0.25, self.paths) / SPACING_HZ
                shared |= {"subcarriers": band, "delay_s": places[:, 2]}
            channel = gridless.Channel(array, places[:, 0], combiner=combiner, **shared)
            draw = channel.draw(count, times)
            samples = draw.samples
        if self.unlocked and band is not None:
            late_s = rng.uniform(-1, 1, (count, 1)) / (self.subcarriers * SPACING_HZ)
            samples = (
                samples * np.exp(2j * np.pi * (rng.random((count, 1)) - late_s * band))[..., None]
            )
        return Scene(self, array, combiner, sender, band, times, places, draw.gains[0], samples)


class Scene(NamedTuple):
    """A draw of a recipe. Places have a column for each of ``FIELDS``, NaN if it is lacking."""

    recipe: Moving
    array: gridless.Array
    combiner: gridless.Combiner
    sender: tuple[gridless.Array, np.ndarray] | None  # the array, and a row for each beam
    subcarriers: np.ndarray | None
    times_s: np.ndarray
    places: np.ndarray
    gains: np.ndarray  # at the first snapshot
    samples: np.ndarray

    def estimate(self, doppler: bool = True, **options: Any) -> gridless.Estimate:
        """Return the estimator's answer. Without ``doppler``, the window is one block at rest."""
        clock: dict[str, Any] = {"symbol_period": SYMBOL_PERIOD_S} if doppler else {}
        times: dict[str, Any] = {"times_s": self.times_s} if doppler and self.recipe.uneven else {}
        options |= {"doppler": True} if doppler else {}
        if self.sender is not None:
            tx_array, beams = self.sender
            link = gridless.MimoEstimator(
                self.array, tx_array, beams.T, self.combiner, **clock, **options
            )
            return link.estimate(self.samples, **times)
        timing = times or clock or {"block_length": len(self.samples)}
        window = gridless.Window.from_samples(
            self.samples, self.combiner, subcarriers=self.subcarriers, **timing
        )
        return gridless.Estimator(self.array, **options).estimate(window)

    def errors(self, estimate: gridless.Estimate) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each true path's |errors|, infinite if it is missed, its deviations, and √CRB.

        Where each symbol has its own offsets, delay and Doppler count from the strongest path.
        """
        found, stds = (
            np.array(
                [[getattr(path, name) for name in names] for path in estimate.paths], float
            ).reshape(-1, len(FIELDS))
            for names in (FIELDS, FIELDS.values())
        )
        pairings = [self._paired(found, None)]
        if self.recipe.unlocked and len(found):
            pairings = [self._paired(found, origin) for origin in range(len(self.places))]
            stds[:, 2] = np.hypot(stds[:, 2], stds[0, 2])
        _, origin, errors, partners = min(pairings, key=lambda pairing: pairing[0])
        return errors, np.vstack([stds, np.zeros(len(FIELDS))])[partners], self.bounds(origin)

    def bounds(self, origin: int | None = None) -> np.ndarray:
        """Return √CRB of the places, NaN for what is lacking or is the ``origin``'s own.

        It is from finite differences, as `gridless.cramer_rao_bound` has no second array and no
        offsets for each symbol. With those, delay and Doppler count from the path ``origin``.
        """
        unknown = ~np.isnan(self.places)
        responses = self.responses(self.places)
        columns = [responses, 1j * responses]
        if origin is not None:
            assert self.subcarriers is not None
            unknown[origin, _SHARED] = False
            each = (responses @ self.gains)[..., None] * np.eye(len(responses))[:, None, None]
            columns += [1j * each, 1j * each * (self.subcarriers * self._cells()[2])[:, None, None]]
        for axis, step in enumerate(_STEP * np.diag(self._cells())):
            change = self.responses(self.places + step) - self.responses(self.places - step)
            columns.append((change * self.gains / (2 * _STEP))[..., unknown[:, axis]])
        slopes = np.concatenate(np.concatenate(np.concatenate(columns, axis=3)))
        information = 2 * 10 ** (self.recipe.snr_db / 10) * (slopes.conj().T @ slopes).real
        variances = np.full(self.places.shape, np.nan)
        floor = 1e-12 * information.max()  # a phase common to the gains and the symbols is unknown
        variances.T[unknown.T] = inverse_diagonal(information, floor)[-unknown.sum() :]
        return np.sqrt(variances) * self._cells()

    def responses(self, places: np.ndarray) -> np.ndarray:
        """Return (snapshots, subcarriers, chains, K): what each path gives, in white noise."""
        azimuth, departure, delay, doppler = np.nan_to_num(places).T
        band = [0.0] if self.subcarriers is None else self.subcarriers
        weights = np.array([whitener(matrix) @ matrix for matrix in self.combiner.matrices])
        turns = np.exp(2j * np.pi * np.outer(self.times_s, doppler))
        if self.sender is not None:
            turns *= self.sender[1] @ self.sender[0].steering(departure).conj()
        heard = weights[:, None] @ path_responses(self.array, azimuth, 0.0, np.inf, delay, band)
        return heard * turns[:, None, None]

    def _cells(self) -> np.ndarray:
        """Return about the resolution along each axis."""
        spans = max(self.recipe.subcarriers, 1) * SPACING_HZ, len(self.times_s) * SYMBOL_PERIOD_S
        return np.array([_BEAMWIDTH_DEG, _BEAMWIDTH_DEG, 1 / spans[0], 1 / spans[1]])

    def _paired(
        self, found: np.ndarray, origin: int | None
    ) -> tuple[float, int | None, np.ndarray, np.ndarray]:
        """Return the best pairing's cost, the ``origin``, the |errors| and each path's partner."""
        apart = self.places[:, None] - found
        if origin is not None:
            apart[..., _SHARED] -= apart[origin, 0, _SHARED].copy()
        periods = np.array([360, 360, 1 / SPACING_HZ, 1 / SYMBOL_PERIOD_S])
        apart = np.abs((apart + periods / 2) % periods - periods / 2)
        # The fourth root keeps one wild estimate from displacing the good ones.
        costs = np.nansum((apart / self._cells()) ** 2, axis=2) ** 0.25
        rows, columns = linear_sum_assignment(costs)
        errors, partners = np.full(self.places.shape, np.inf), np.full(len(self.places), -1)
        errors[rows], partners[rows] = np.nan_to_num(apart[rows, columns], nan=np.inf), columns
        return costs[rows, columns].sum(), origin, errors, partners


SCENES = {
    "One chain, 128 beams, 3 paths": Moving(1, 128, 3),
    "Two chains, 32 symbols of 32 subcarriers, 5 paths": Moving(2, 32, 5, 32),
    "A fixed combiner of 16 chains, 32 snapshots, 4 paths": Moving(16, 32, 4, fixed=True),
    "Two arrays, 4 chains, 64 beams, 3 paths": Moving(4, 64, 3, two_arrays=True),
    "Uneven times, two chains, 32 × 32, 5 paths": Moving(2, 32, 5, 32, uneven=True),
    "Unlocked symbols, two chains, 32 × 32, 5 paths": Moving(2, 32, 5, 32, unlocked=True),
}
