"""Bearings after calibration, beside a perfect array's: ``python -m benchmarks.calibration``.

Each trial draws random phases and gains within ±3 dB, calibrates on 8192 snapshots at 20 dB, and
estimates one source at 20 dB from 100 snapshots. The perfect array hears the same signal and noise.
"""

import argparse
from typing import NamedTuple

import numpy as np

from gridless.calibration.calibration import Calibration
from gridless.estimation.estimator import Estimator
from gridless.model import reference
from gridless.model.array import Array
from gridless.model.channel import complex_normal
from gridless.model.combiner import Combiner
from gridless.windows.window import Window

NOISE, REFERENCE_SNAPSHOTS, SNAPSHOTS = 0.1, 8192, 100


class Case(NamedTuple):
    name: str
    array: Array
    combiner: Combiner | None = None
    source: str = "noise"  # "noise" or "tone" through a splitter, or a "bearing"
    longest_delay: int = 0
    noise_after_errors: bool = False  # the errors are the antennas' and leave the noise alone
    fractions: bool = False  # each channel is also up to half a sample late, in 80% of the band


def cases() -> list[Case]:
    ring, disc = Array.ring(5, 433e6), reference.reference_array()
    changing = Combiner.phase_shifters(reference.CHAINS, disc.size, count=16, dwell=2)
    return [
        Case("Ring of 5, splitter noise, delays up to 100", ring, longest_delay=100),
        Case("The same with fractional delays", ring, longest_delay=100, fractions=True),
        Case("Ring of 5, splitter tone", ring, source="tone"),
        Case("Ring of 5, known bearing", ring, source="bearing"),
        Case("The same, noise added after the errors", ring, None, "bearing", 0, True),
        Case("64 antennas, 16 chains, 16 matrices, known bearing", disc, changing, "bearing"),
        Case("The same, noise added after the errors", disc, changing, "bearing", 0, True),
    ]


def errors_deg(case: Case, seed: int) -> np.ndarray:
    """Return one trial's error with a perfect, a calibrated and an uncalibrated array."""
    rng, array = np.random.default_rng(seed), case.array
    combiner = case.combiner or Combiner.identity(array.size)
    elements = _gains(rng, array.size)
    chains = _gains(rng, combiner.chains) if case.combiner else 1.0
    delays = rng.integers(0, case.longest_delay + 1, combiner.chains)
    known_deg, true_deg = rng.uniform(0, 360, 2)
    fractions = rng.uniform(-0.5, 0.5, combiner.chains) if case.fractions else None

    def received(wave: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        noise = NOISE * complex_normal(rng, wave.shape)
        spoilt = wave * elements + noise * (1.0 if case.noise_after_errors else elements)
        outputs = (combiner.apply(spoilt) * chains).T
        late = [np.roll(x, lag) for x, lag in zip(outputs, delays - delays.min(), strict=True)]
        perfect, real = combiner.apply(wave + noise), np.column_stack(late)
        if fractions is None:
            return perfect, real
        return _filtered(perfect, fractions[:1]), _filtered(real, fractions)

    def error(samples: np.ndarray, weights: Combiner) -> float:
        found = Estimator(array, paths=1).estimate(
            Window.from_samples(samples[:SNAPSHOTS], weights)
        )
        return reference.azimuth_errors([true_deg], [p.azimuth_deg for p in found.paths])[0]

    signal = complex_normal(rng, (REFERENCE_SNAPSHOTS, 1))
    if case.source == "tone":
        signal = np.exp(0.1j * np.arange(REFERENCE_SNAPSHOTS))[:, None]
    bearing = known_deg if case.source == "bearing" else None
    arriving = np.ones(array.size) if bearing is None else array.steering(bearing).T
    calibration = Calibration.measure(
        received(signal * arriving)[1], array, case.combiner, azimuth_deg=bearing
    )
    signal = complex_normal(rng, (SNAPSHOTS + case.longest_delay, 1))
    perfect, spoilt = received(signal * array.steering(true_deg).T)
    corrected = calibration.apply(spoilt), calibration.corrected(combiner)
    return np.array([error(perfect, combiner), error(*corrected), error(spoilt, combiner)])


def rms_errors_deg(case: Case, trials: int) -> np.ndarray:
    """Return the RMS of ``errors_deg``."""
    return np.sqrt(np.mean([errors_deg(case, seed) ** 2 for seed in range(trials)], axis=0))


def _filtered(samples: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """Return the middle 80% of the band, each channel delayed."""
    cycles = np.fft.fftfreq(len(samples), 1.0)[:, None]
    response = (abs(cycles) < 0.4) * np.exp(-2j * np.pi * cycles * delays)
    return np.fft.ifft(np.fft.fft(samples, axis=0) * response, axis=0)


def _gains(rng: np.random.Generator, count: int) -> np.ndarray:
    return 10 ** (rng.uniform(-3, 3, count) / 20) * np.exp(2j * np.pi * rng.random(count))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100)
    trials = parser.parse_args().trials
    print("| Setup | Perfect | Calibrated | Ratio | Uncalibrated |\n|---|---|---|---|---|")
    for case in cases():
        perfect, ours, raw = rms_errors_deg(case, trials)
        print(f"| {case.name} | {perfect:.4f}° | {ours:.4f}° | {ours / perfect:.2f} | {raw:.0f}° |")


if __name__ == "__main__":
    main()
