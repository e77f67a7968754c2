"""The scenes of the paper's figures, drawn from a generator."""

from typing import Any, NamedTuple

import numpy as np

from gridless.estimation.estimate import Estimate
from gridless.estimation.estimator import Estimator
from gridless.model import reference
from gridless.model.array import SPEED_OF_LIGHT, Array
from gridless.model.bounds import cramer_rao_bound
from gridless.model.channel import Channel, Draw
from gridless.model.combiner import Combiner
from gridless.model.measured_array import AnyArray
from gridless.model.mimo_channel import MimoChannel
from gridless.windows.window import Window

ORDER = 35  # the paper's mode order for its planar array
LINE_ORDER = 60  # and for its line
LINE_ANTENNAS = 16
LINE_CHAINS = 8


class Scene(NamedTuple):
    """A draw of the channel, seen through one combiner. ``array`` is what a method is told."""

    array: AnyArray
    combiner: Combiner
    azimuth_deg: np.ndarray
    draw: Draw
    noise_power: float
    samples: np.ndarray  # (T, M)
    block_length: int = 1
    true_array: AnyArray | None = None  # where it differs from the one told

    @property
    def window(self) -> Window:
        """All the snapshots as one window."""
        return Window.from_samples(self.samples, self.combiner, block_length=self.block_length)

    @property
    def bound_deg(self) -> np.ndarray:
        """√CRB of each path, for this draw of the gains."""
        return cramer_rao_bound(
            self.true_array or self.array,
            self.combiner,
            self.azimuth_deg,
            self.draw.gains,
            self.noise_power,
            block_length=self.block_length,
        ).azimuth_std_deg

    def estimate(self, **options: Any) -> Estimate:
        """Return the answer of an Estimator with these options."""
        return Estimator(self.array, **options).estimate(self.window)


class MimoScene(NamedTuple):
    """One sweep between two arrays."""

    array: Array
    tx_array: Array
    precoder: np.ndarray
    combiner: Combiner
    pairs_deg: np.ndarray  # (K, 2): arrival, departure
    noise_power: float
    samples: np.ndarray  # (P, M)


def observe(
    array: Array,
    azimuth_deg: np.ndarray,
    seed: int,
    *,
    changing: bool,
    chains: int = reference.CHAINS,
    snapshots: int = reference.SNAPSHOTS,
    snr_db: float = reference.SNR_DB,
) -> Scene:
    """Return Rayleigh paths through random phase shifters, fixed or new for every snapshot.

    Scenes of one seed share their gains and noise, so that their differences are not chance.
    """
    channel = Channel(array, azimuth_deg, snr_db=snr_db, seed=seed)
    count = snapshots if changing else 1
    combiner = Combiner.phase_shifters(chains, array.size, count=count, seed=seed + 1)
    draw = channel.draw(snapshots)
    samples = combiner.apply(draw.samples)
    return Scene(array, combiner, azimuth_deg, draw, channel.noise_power, samples)


def azimuths_of(estimate: Estimate) -> list[float]:
    """Return the azimuths of an estimate's paths."""
    return [path.azimuth_deg for path in estimate.paths]


def next_seed(rng: np.random.Generator) -> int:
    """Return a seed for ``observe``."""
    return int(rng.integers(2**62))


def nonuniform_line(rng: np.random.Generator, jitter_wavelengths: float | None = 0.2) -> Array:
    """Return a line along x with the ends of the half-wavelength one.

    The inner elements are moved by up to ``jitter_wavelengths``, or with None lie anywhere.
    """
    places = 0.5 * np.arange(LINE_ANTENNAS)
    if jitter_wavelengths is None:
        places[1:-1] = np.sort(rng.uniform(0, places[-1], LINE_ANTENNAS - 2))
    else:
        places[1:-1] += rng.uniform(-jitter_wavelengths, jitter_wavelengths, LINE_ANTENNAS - 2)
    metres = places * SPEED_OF_LIGHT / reference.FREQUENCY_HZ
    return Array(np.column_stack([metres, 0 * metres]), reference.FREQUENCY_HZ)


def mimo_scene(rng: np.random.Generator) -> MimoScene:
    """Return 32 antennas in a disc of radius 2.5 λ at each end, with 16 chains and 16 beams.

    Four paths of unit gain lie 10° apart or more at both ends, at 10 dB.
    """
    array, tx_array = (Array.random(32, reference.FREQUENCY_HZ, 2.5, rng) for _ in range(2))
    combiner = Combiner.phase_shifters(16, 32, seed=rng)
    precoder = Combiner.phase_shifters(16, 32, seed=rng).matrices[0].T
    arrivals, departures = (
        rng.permutation(reference.random_azimuths(rng, 4, 10)) for _ in range(2)
    )
    channel = MimoChannel(array, tx_array, arrivals, departures, seed=rng)
    samples = combiner.apply(channel.send(precoder.T).samples)
    pairs = np.column_stack([arrivals, departures])
    return MimoScene(array, tx_array, precoder, combiner, pairs, channel.noise_power, samples)
