"""Simulated windows for the estimator's tests, built without the package's own simulator."""

from typing import NamedTuple

import numpy as np

import gridless
from gridless.model.reference import azimuth_errors, random_azimuths, reference_array, score

FREQUENCY = 1e9
WAVELENGTH = 299_792_458.0 / FREQUENCY


class Scene(NamedTuple):
    array: gridless.Array
    combiner: gridless.Combiner
    azimuths: np.ndarray
    gains: np.ndarray
    samples: np.ndarray
    noise_power: float
    block_length: int

    def window(self):
        return gridless.Window.from_samples(
            self.samples, self.combiner, block_length=self.block_length
        )

    def estimate(self, **options):
        return gridless.Estimator(self.array, **options).estimate(self.window())

    def bound(self):
        return gridless.cramer_rao_bound(
            self.array,
            self.combiner,
            self.azimuths,
            self.gains,
            self.noise_power,
            block_length=self.block_length,
        ).azimuth_std_deg

    def errors(self, estimate):
        return azimuth_errors(self.azimuths, azimuths_of(estimate))


def azimuths_of(estimate):
    return [path.azimuth_deg for path in estimate.paths]


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def plane_waves(array, azimuths, elevations=0.0):
    azimuth, elevation = np.broadcast_arrays(np.radians(azimuths), np.radians(elevations))
    towards = [
        np.cos(elevation) * np.cos(azimuth),
        np.cos(elevation) * np.sin(azimuth),
        np.sin(elevation),
    ]
    return np.exp(
        2j * np.pi * array.positions @ np.array(towards) * array.frequency_hz / 299_792_458.0
    )


def scene(
    seed,
    azimuths=None,
    *,
    array=None,
    chains=16,
    matrices=1,
    paths=4,
    apart=0.0,
    snapshots=20,
    snr_db=10.0,
    powers=1.0,
    coherent=False,
    block_length=1,
    elevations=0.0,
    element_gains=1.0,
    element_noise=1.0,
):
    """The reference scene, but for what is given. ``chains=None`` is no combiner."""
    rng = np.random.default_rng(seed)
    array = array or reference_array(rng)
    if chains is None:
        combiner = gridless.Combiner.identity(array.size)
    else:
        combiner = gridless.Combiner.phase_shifters(chains, array.size, count=matrices, seed=rng)
    azimuths = random_azimuths(rng, paths, apart) if azimuths is None else np.array(azimuths, float)
    gains = gaussian(rng, snapshots // block_length, 1 if coherent else len(azimuths))
    phases = np.exp(2j * np.pi * rng.random(len(azimuths)))
    gains = np.repeat(gains * phases * np.sqrt(powers), block_length, axis=0)
    noise_power = 10 ** (-snr_db / 10)
    noise = np.sqrt(noise_power * np.asarray(element_noise)) * gaussian(rng, snapshots, array.size)
    antennas = element_gains * (gains @ plane_waves(array, azimuths, elevations).T) + noise
    weights = (
        combiner.matrices[np.arange(snapshots) % matrices] if matrices > 1 else combiner.matrices
    )
    samples = (weights @ antennas[..., None])[..., 0]
    return Scene(array, combiner, azimuths, gains, samples, noise_power, block_length)


def verdict(estimate, truth):
    """Return "clean", "misleads", "flagged" or "too few", as docs/conventions.md defines them."""
    if estimate.status != "ok":
        return "flagged"
    astray = any(
        all(
            abs((p.azimuth_deg - t + 180) % 360 - 180) > max(1, 4 * p.azimuth_std_deg)
            for t in truth
        )
        for p in estimate.paths
    )
    if astray or len(estimate.paths) > len(truth) or (len(truth) and not estimate.paths):
        return "misleads"
    return "clean" if len(estimate.paths) == len(truth) else "too few"


def estimated(array, samples, combiner=None, block_length=1, **options):
    window = gridless.Window.from_samples(samples, combiner, block_length=block_length)
    return gridless.Estimator(array, **options).estimate(window)


def source(rng, array, azimuths, snapshots, snr_db=10.0, elevations=0.0):
    """Return independent Gaussian paths of unit power in white noise."""
    clean = gaussian(rng, snapshots, len(azimuths)) @ plane_waves(array, azimuths, elevations).T
    return clean + 10 ** (-snr_db / 20) * gaussian(rng, *clean.shape)


def scored(scenes, **options):
    return score(
        [s.errors(s.estimate(paths=len(s.azimuths), **options)) / s.bound() for s in scenes]
    )
