"""How a measurement sees the antennas once its noise is white."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from gridless.checks import finite_array
from gridless.model.combiner import Combiner
from gridless.model.noise import noise_powers, whitener
from gridless.windows.measurements import Layout, check_layout

_CACHED_VIEWS = 4096


class Health(NamedTuple):
    """How the hardware departs from equal, working elements.

    The last three are the ``element_noise``, ``chain_noise`` and ``chain_gains`` of an Estimate.
    """

    dead_elements: tuple[int, ...] = ()
    dead_chains: tuple[int, ...] = ()
    chain_noise: float = 0.0  # the share of each chain's noise that enters after the combiner
    element_levels: tuple[float, ...] = ()
    chain_levels: tuple[float, ...] = ()
    chain_gains: tuple[float, ...] = ()

    @classmethod
    def of(cls, estimate: Any) -> "Health":
        """Return the receiver that an Estimate was fitted with."""
        fitted = estimate.element_noise, estimate.chain_noise, estimate.chain_gains
        return cls(estimate.dead_elements, estimate.dead_chains, 0.0, *fitted)


SOUND = Health()


class View(NamedTuple):
    """A layout after whitening: whitener @ measurement = matrix @ h + white noise."""

    whitener: np.ndarray  # (rank, measurement size)
    matrix: np.ndarray  # (rank, N)
    times: np.ndarray  # (rank,): when each row was taken, in snapshots from the block's start


_Made = TypeVar("_Made")
_views: WeakKeyDictionary[Combiner, dict[tuple[Any, ...], Any]] = WeakKeyDictionary()


def whitened(combiner: Combiner, layout: Layout, health: Health = SOUND) -> View:
    """Return the view of a layout."""
    return _remembered(_view, combiner, layout, health)


def stacked(
    combiner: Combiner, indices: tuple[int, ...], health: Health
) -> tuple[np.ndarray, np.ndarray]:
    """Return these matrices' whiteners, (P, M, M), and whitened weights, (P, M, N).

    Rows beyond a matrix's rank are zero.
    """
    return _remembered(_stack, combiner, indices, health)


def derotation(view: View, carrier_offset_rad: float) -> np.ndarray:
    """Return the factor for each row that undoes a carrier offset."""
    return np.exp(-1j * carrier_offset_rad * view.times)


def _remembered(make: Callable[..., _Made], combiner: Combiner, part: Any, health: Health) -> _Made:
    """Keep what is made while the combiner lives, unless the health is one window's own fit."""
    known = _views.setdefault(combiner, {})
    made = known.get((make, part, health))
    if made is None:
        made = make(combiner, part, health)
        if len(known) >= _CACHED_VIEWS:
            known.clear()
        if not (health.element_levels or health.chain_levels or health.chain_gains):
            known[make, part, health] = made
    return made


def _view(combiner: Combiner, layout: Layout, health: Health) -> View:
    chains, parts = combiner.chains, len(layout.matrices)
    check_layout(combiner, layout)
    blocks, rows, times = [], [], []
    for part, (index, hold, time) in enumerate(zip(*layout, strict=True)):
        white, weights = _whitened_matrix(combiner, index, health)
        blocks.append(np.pad(white, [(0, 0), (part * chains, (parts - 1 - part) * chains)]))
        rows.append(np.sqrt(hold) * weights)
        times.append(np.full(len(white), time))
    return View(np.vstack(blocks), np.vstack(rows), np.concatenate(times))


def _stack(
    combiner: Combiner, indices: tuple[int, ...], health: Health
) -> tuple[np.ndarray, np.ndarray]:
    whiteners = np.zeros((len(indices), combiner.chains, combiner.chains), complex)
    rows = np.zeros((len(indices), combiner.chains, combiner.antennas), complex)
    for place, index in enumerate(indices):
        white, weights = _whitened_matrix(combiner, index, health)
        whiteners[place, : len(white)], rows[place, : len(white)] = white, weights
    return whiteners, rows


def _whitened_matrix(
    combiner: Combiner, index: int, health: Health
) -> tuple[np.ndarray, np.ndarray]:
    """Return Q and Q G W. What was fitted for another number of chains does not apply."""
    chains, weights = combiner.chains, combiner.matrices[index].copy()
    weights[:, list(health.dead_elements)] = 0
    weights[[chain for chain in health.dead_chains if chain < chains]] = 0
    energies = (np.abs(weights) ** 2).sum(axis=1)
    before: Any = 1 - health.chain_noise
    after = health.chain_noise * energies
    if len(health.chain_gains) == chains:
        weights *= finite_array("chain_gains", health.chain_gains)[:, None]
    if len(health.chain_levels) == chains:
        after = noise_powers("chain_noise", health.chain_levels, chains) * weights.any(axis=1)
    if health.element_levels and len(health.chain_levels) in (0, chains):
        before = noise_powers("element_noise", health.element_levels, combiner.antennas)
    white = whitener(weights, before, after)
    return white, white @ weights
