"""The hybrid combiner, y = W x, fixed or changing by schedule."""

from __future__ import annotations

from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gridless.checks import InputError, finite_array, seeded, whole_number
from gridless.model.adaptation import adapted_phases, matrices_needed
from gridless.model.beam_scene import Found, checked_estimate, scene_of
from gridless.model.measured_array import AnyArray, checked_array
from gridless.model.phase_shifters import PhaseShifters

Seed = int | np.random.Generator


class Combiner:
    """The weights W that take N antennas to M RF chains: y = W x, with no conjugate.

    Several matrices make a schedule: each is held for ``dwell`` snapshots, and then the next, round
    and round. A snapshot's *position* is the number of snapshots since matrix 0 first took effect.

    Args:
        matrices: complex, (M, N), or (P, M, N) for a schedule of P.
        dwell: the snapshots that each matrix is held for.
        settling: the snapshots after each switch that are left out of every estimate.

    Attributes:
        matrices: always (P, M, N).
    """

    def __init__(self, matrices: ArrayLike, dwell: int = 1, settling: int = 0) -> None:
        weights = finite_array("the combiner", matrices, complex)
        if weights.ndim not in (2, 3) or not weights.size:
            raise InputError(
                f"a combiner must be (chains, antennas) or (matrices, chains, antennas), "
                f"not of shape {weights.shape}"
            )
        self.matrices = weights[None] if weights.ndim == 2 else weights
        empty = np.flatnonzero(~self.matrices.any(axis=(1, 2)))
        if len(empty):
            raise InputError(f"combiner matrix {empty[0]} is all zeros, so it passes no signal")
        self.dwell = whole_number("dwell", dwell, 1, 2**31)
        self.settling = whole_number("settling", settling, 0)
        if self.settling >= self.dwell:
            raise InputError(
                f"settling ({settling}) must be below dwell ({dwell}), or no snapshot is left"
            )

    def __repr__(self) -> str:
        return f"<Combiner {self.antennas} to {self.chains}, {len(self.matrices)} in turn>"

    @property
    def chains(self) -> int:
        """The number of RF chains, M."""
        return self.matrices.shape[1]

    @property
    def antennas(self) -> int:
        """The number of antennas, N."""
        return self.matrices.shape[2]

    @property
    def fixed(self) -> bool:
        """Whether one matrix serves every snapshot."""
        return len(self.matrices) == 1

    @property
    def period(self) -> int:
        """The number of snapshots after which the schedule repeats."""
        return len(self.matrices) * self.dwell

    @cached_property
    def _row_energies(self) -> np.ndarray:
        return (np.abs(self.matrices) ** 2).sum(axis=2)

    @cached_property
    def _first_turns(self) -> np.ndarray:
        known: dict[bytes, int] = {}
        return np.array([known.setdefault(m.tobytes(), n) for n, m in enumerate(self.matrices)])

    def indices(self, position: int, count: int) -> np.ndarray:
        """Return which matrix each of ``count`` snapshots from ``position`` goes through."""
        return (position % self.period + np.arange(count)) // self.dwell % len(self.matrices)

    def settled(self, position: int, count: int) -> np.ndarray:
        """Return whether each of ``count`` snapshots from ``position`` is past the settling."""
        since_switch = (position % self.dwell + np.arange(count)) % self.dwell
        return (since_switch >= self.settling) | self.fixed

    def apply(self, samples: ArrayLike, position: int = 0) -> np.ndarray:
        """Return the chains' outputs, (snapshots, M). complex64 stays complex64.

        Args:
            samples: the antennas' signals, (snapshots, N).
            position: of the first snapshot in the schedule.
        """
        x = np.asarray(samples)
        if x.ndim != 2 or x.shape[1] != self.antennas:
            raise InputError(
                f"the combiner takes samples of shape (snapshots, {self.antennas}), not {x.shape}"
            )
        weights = self._single if x.dtype == np.complex64 else self.matrices
        if self.fixed:
            return x @ weights[0].T
        y = np.empty((len(x), self.chains), weights.dtype)
        indices = self.indices(position, len(x))
        for index in np.unique(indices):
            rows = indices == index
            y[rows] = x[rows] @ weights[index].T
        return y

    @cached_property
    def _single(self) -> np.ndarray:
        return self.matrices.astype(np.complex64)

    def with_baseband(self, baseband: ArrayLike | None = None, seed: Seed = 0) -> Combiner:
        """Return the combiner followed by a digital stage B, whose weights are B W.

        Args:
            baseband: B, (M', M) or (P, M', M). By default it is square, with Gaussian entries.
            seed: of that default.
        """
        if baseband is None:
            shape = (len(self.matrices), self.chains, self.chains, 2)
            baseband = seeded(seed).normal(0, (2 * self.chains) ** -0.5, shape) @ [1, 1j]
        stage = finite_array("the baseband stage", baseband, complex)
        if stage.ndim < 2 or stage.shape[-1] != self.chains:
            raise InputError(
                f"the baseband stage needs a column for each of the {self.chains} chains, "
                f"but has shape {stage.shape}"
            )
        if stage.shape[:-2] not in ((), (1,), (len(self.matrices),)):
            raise InputError(f"give one baseband matrix or {len(self.matrices)}, not {stage.shape}")
        return Combiner(stage @ self.matrices, self.dwell, self.settling)

    @classmethod
    def identity(cls, antennas: int) -> Combiner:
        """Return no combiner at all: a chain for each of the ``antennas``."""
        return cls(np.eye(whole_number("antennas", antennas)))

    @classmethod
    def phase_shifters(
        cls,
        chains: int,
        antennas: int,
        *,
        bits: int | None = None,
        count: int = 1,
        dwell: int = 1,
        seed: Seed = 0,
    ) -> Combiner:
        """Return random phases from every antenna to every chain. Each row has unit norm.

        Args:
            chains, antennas: M and N.
            bits: the phase shifters have 2^bits steps. None is continuous.
            count: the number of matrices in the schedule, P.
            dwell: the snapshots that each is held for.
            seed: of the phases.
        """
        return cls(_phases(_shape(count, chains, antennas), bits, seed) / np.sqrt(antennas), dwell)

    @classmethod
    def subarrays(
        cls,
        chains: int,
        antennas: int,
        *,
        bits: int | None = None,
        count: int = 1,
        dwell: int = 1,
        seed: Seed = 0,
    ) -> Combiner:
        """Return random phases, with each chain wired to its own run of neighbouring antennas.

        Args:
            chains, antennas, bits, count, dwell, seed: as in `phase_shifters`.
        """
        phases = _phases(_shape(count, chains, antennas), bits, seed)
        wired = np.arange(antennas) * chains // antennas == np.arange(chains)[:, None]
        return cls(phases * wired / np.sqrt(wired.sum(axis=1, keepdims=True)), dwell)

    @classmethod
    def switches(
        cls, chains: int, antennas: int, *, count: int = 1, dwell: int = 1, seed: Seed = 0
    ) -> Combiner:
        """Return matrices that each connect the chains to different antennas, chosen at random.

        Args:
            chains, antennas, count, dwell, seed: as in `phase_shifters`.
        """
        count, chains, antennas = _shape(count, chains, antennas)
        chosen = seeded(seed).random((count, antennas)).argsort(axis=1)[:, :chains]
        return cls(chosen[..., None] == np.arange(antennas), dwell)

    @classmethod
    def antenna_switch(
        cls, order: ArrayLike, antennas: int | None = None, *, dwell: int = 1, settling: int = 0
    ) -> Combiner:
        """Return one chain that is switched from antenna to antenna.

        Args:
            order: the antennas in turn, numbered from 0. One may come again, as in Bluetooth's
                reference period.
            antennas: N; by default, one more than the highest in ``order``.
            dwell, settling: the snapshots in each turn, and how many at its start are left out.
        """
        turns = finite_array("order", order)
        if turns.ndim != 1 or len(set(turns.tolist())) < 2:
            raise InputError("order must list two or more different antennas, such as [0, 1, 2, 3]")
        highest = None if antennas is None else whole_number("antennas", antennas, 2) - 1
        numbers = np.array(
            [whole_number("an antenna of the order", n, 0, highest) for n in turns.tolist()]
        )
        return cls(
            numbers[:, None, None] == np.arange((highest or numbers.max()) + 1), dwell, settling
        )

    @classmethod
    def dft(cls, chains: int, antennas: int, *, count: int = 1, dwell: int = 1) -> Combiner:
        """Return evenly spread rows of the DFT matrix. Each further matrix takes the next rows.

        Args:
            chains, antennas, count, dwell: as in `phase_shifters`.
        """
        count, chains, antennas = _shape(count, chains, antennas)
        beams = np.arange(chains) * antennas // chains + np.arange(count)[:, None]
        turns = beams[..., None] * np.arange(antennas) / antennas
        return cls(np.exp(-2j * np.pi * turns) / np.sqrt(antennas), dwell)

    @classmethod
    def adapted(
        cls,
        array: AnyArray,
        estimate: Found,
        chains: int,
        bits: int | None = None,
        *,
        sensing: Combiner | None = None,
    ) -> Combiner:
        """Return the phase-shifter weights that measure an estimate's paths best.

        The phases minimise the paths' Cramér-Rao bound, while any chains to spare listen in all
        directions for new paths. The result is one matrix if there are more chains than paths, and
        otherwise a schedule that fits in the estimate's window.

        Args:
            array: the array that the estimate is of.
            estimate: an `Estimate`, which holds the paths.
            chains: M.
            bits: the phase shifters have 2^bits steps. None is continuous.
            sensing: any combiner that the hardware can set. The result then has its wiring, its
                schedule and, unless ``bits`` is given, its steps of phase.
        """
        scene = scene_of(checked_array(array), checked_estimate(estimate))
        if sensing is None:
            count = matrices_needed(scene, _shape(1, chains, array.size)[1])
            dwell = 1 if count == 1 else max(scene.snapshots // count, 1)
            sensing = cls.phase_shifters(chains, array.size, count=count, dwell=dwell)
        if checked_combiner(sensing, array).chains != chains:
            raise InputError(f"the sensing combiner has {sensing.chains} chains, not {chains!r}")
        hardware = PhaseShifters.of(sensing.matrices)
        if bits is not None:
            hardware = hardware._replace(bits=whole_number("bits", bits, 1, 32))
        # The window's offset seeds the spare chains' beams, so that their nulls move between
        # windows.
        phases = adapted_phases(scene, hardware, estimate.dead_chains, seeded(estimate.offset))
        return cls(hardware.magnitudes * np.exp(1j * phases), sensing.dwell, sensing.settling)


def row_energies(combiner: Combiner) -> np.ndarray:
    """Return (P, M): the squared norm of each chain's weights."""
    return combiner._row_energies


def first_turns(combiner: Combiner) -> np.ndarray:
    """Return (P,): for each matrix of the schedule, the first that is equal to it."""
    return combiner._first_turns


@lru_cache(maxsize=8)
def no_combiner(antennas: int) -> Combiner:
    """Return the identity that stands for a combiner of None.

    It is one object, as an estimator keeps what it has worked out for each combiner that it meets.
    """
    return Combiner.identity(antennas)


def checked_combiner(combiner: Any, array: AnyArray | None = None) -> Combiner:
    """Return ``combiner`` if it is one and fits the array. With an array, None is no combiner."""
    if combiner is None and array is not None:
        return no_combiner(array.size)
    if not isinstance(combiner, Combiner):
        raise InputError(
            f"combiner must be a gridless.Combiner (in GRC, the id of a Combiner Weights block), "
            f"not {type(combiner).__name__}; Combiner(matrix) makes one"
        )
    if array is not None:
        check_fit(combiner, array.size)
    return combiner


def check_fit(combiner: Combiner, antennas: int) -> None:
    """Raise unless the combiner has a column for each of an array's ``antennas``."""
    if combiner.antennas != antennas:
        hint = "; it looks transposed" if combiner.chains == antennas else ""
        raise InputError(
            f"the array has {antennas} elements but the combiner takes {combiner.antennas}: "
            f"a combiner is (chains, antennas){hint}"
        )


def _shape(count: int, chains: int, antennas: int) -> tuple[int, int, int]:
    antennas = whole_number("antennas", antennas)
    return whole_number("count", count), whole_number("chains", chains, 1, antennas), antennas


def _phases(shape: tuple[int, int, int], bits: int | None, seed: Seed) -> np.ndarray:
    turns = seeded(seed).random(shape)
    if bits is not None:
        levels = 2 ** whole_number("bits", bits, 1, 32)
        turns = np.floor(turns * levels) / levels
    return np.exp(2j * np.pi * turns)
