"""CSI of moving users, now and ahead, on ray-traced-drive in the folder GRIDLESS_DATASETS."""

import os
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import gridless
from benchmarks.accuracy.doppler_scenes import SPACING_HZ, SYMBOL_PERIOD_S
from benchmarks.accuracy.wideband_scenes import decibels
from gridless.experiments.runner import ordered_map
from gridless.model.array import SPEED_OF_LIGHT
from gridless.model.channel import complex_normal
from gridless.model.responses import path_responses

AHEAD_S = 2e-3
SYMBOLS, CHAINS = 64, 4
SNR_DB = 10.0  # the whole channel's mean power over the noise, at one antenna
SUBCARRIERS = (np.arange(64) - 32) * SPACING_HZ
_CARRIER_HZ = 28e9
_PLACES = [(0, y - 3.5, z - 3.5) for y in range(8) for z in range(8)]
PANEL = gridless.Array(np.multiply(_PLACES, SPEED_OF_LIGHT / _CARRIER_HZ / 2), _CARRIER_HZ)


class Drive(NamedTuple):
    """One user's window, and the true CSI at each symbol and ``AHEAD_S`` after it."""

    combiner: gridless.Combiner
    samples: np.ndarray
    now: np.ndarray
    ahead: np.ndarray

    @classmethod
    def of(cls, user: int, seed: int) -> "Drive":
        """Return a user's window, through beams and noise of this seed."""
        with np.load(_rays()) as rays:
            gain, doppler, azimuth, elevation, delay = (
                rays[key][user]
                for key in ("gain", "doppler_hz", "azimuth_deg", "elevation_deg", "delay_s")
            )
        responses = path_responses(PANEL, azimuth, elevation, np.inf, delay, SUBCARRIERS)
        times = np.arange(SYMBOLS) * SYMBOL_PERIOD_S + np.array([[0.0], [AHEAD_S]])
        csi = np.tensordot(
            gain * np.exp(2j * np.pi * times[..., None] * doppler), responses, (2, 2)
        )
        now, ahead = csi / np.sqrt(np.mean(np.abs(csi[0]) ** 2))
        rng = np.random.default_rng(seed)
        combiner = gridless.Combiner.phase_shifters(CHAINS, PANEL.size, count=SYMBOLS, seed=rng)
        heard = now + 10 ** (-SNR_DB / 20) * complex_normal(rng, now.shape)
        return cls(combiner, heard @ combiner.matrices.swapaxes(1, 2), now, ahead)

    def errors(self, csi: np.ndarray, predicted: np.ndarray | None = None) -> list[float]:
        """Return ‖error‖² / ‖truth‖²: now, ahead of every symbol, and ahead of the last.

        With no prediction, each symbol's CSI is held, and is given its best common phase.
        """
        if predicted is None:
            phases = np.angle((csi.conj() * self.ahead).sum(axis=(1, 2), keepdims=True))
            predicted = csi * np.exp(1j * phases)
        pairs = (csi, self.now), (predicted, self.ahead), (predicted[-1], self.ahead[-1])
        return [
            float(np.linalg.norm(ours - true) / np.linalg.norm(true)) ** 2 for ours, true in pairs
        ]


class Answer(NamedTuple):
    """A method's outcome for one user."""

    errors: list[float]
    estimate: gridless.Estimate
    seconds: float


def table(trials: int, first_seed: int) -> Iterator[str]:
    """Yield the rows of a Markdown table, of medians over the first ``trials`` users."""
    if "GRIDLESS_DATASETS" not in os.environ:
        yield "Measured data is skipped: GRIDLESS_DATASETS is not set."
        return
    with np.load(_rays()) as rays:
        users = [(user, first_seed + user) for user in range(min(trials, len(rays["gain"])))]
    yield "| ray-traced-drive | CSI | 2 ms ahead | Of the last symbol | Paths | Status | A window |"
    yield "|---" * 7 + "|"
    for name, doppler in ("With `doppler`", True), ("Without, as one block, held", False):
        answers = list(ordered_map(answer, [(*user, doppler) for user in users]))
        errors, estimates, seconds = zip(*answers, strict=True)
        statuses = Counter(estimate.status for estimate in estimates).most_common()
        cells = (
            *map(decibels, np.median(errors, axis=0)),
            f"{np.median([len(estimate.paths) for estimate in estimates]):g}",
            ", ".join(f"{count} `{status}`" for status, count in statuses),
            f"{np.median(seconds):.2g} s, at most {max(seconds):.2g} s",
        )
        yield f"| {name} | {' | '.join(cells)} |"
    held = [drive.errors(drive.now)[1:] for drive in (Drive.of(*user) for user in users)]
    yield f"| The true CSI, held | | {' | '.join(map(decibels, np.median(held, axis=0)))} | | | |"


def answer(task: tuple[int, int, bool]) -> Answer:
    """Return the outcome for a user, a seed, and whether Doppler is estimated."""
    drive, doppler = Drive.of(*task[:2]), task[2]
    timing: dict[str, Any] = {"subcarriers": SUBCARRIERS}
    timing |= {"symbol_period": SYMBOL_PERIOD_S} if doppler else {"block_length": SYMBOLS}
    options: dict[str, Any] = {"doppler": True} if doppler else {}
    began = time.perf_counter()
    window = gridless.Window.from_samples(drive.samples, drive.combiner, **timing)
    estimate = gridless.Estimator(PANEL, elevation=True, **options).estimate(window)
    seconds = time.perf_counter() - began
    horizons = [timing, timing | {"predict": AHEAD_S}] if doppler else [timing]
    csi = [
        gridless.PathGains(PANEL, drive.combiner, estimate, **horizon).channel(drive.samples)
        for horizon in horizons
    ]
    return Answer(drive.errors(*csi), estimate, seconds)


def _rays() -> Path:
    return Path(os.environ["GRIDLESS_DATASETS"], "ray-traced-drive", "rays.npz")
