"""How a measurement sees the antennas once its noise is white."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from gridless.model.combiner import Combiner
from gridless.model.noise import whitener
from gridless.windows.measurements import Layout, check_layout

_CACHED_VIEWS = 4096


class Health(NamedTuple):
    """How the hardware departs from equal, working elements."""

    dead_elements: tuple[int, ...] = ()
    dead_chains: tuple[int, ...] = ()
    chain_noise: float = 0.0  # the share of each chain's noise that enters after the combiner


SOUND = Health()


class View(NamedTuple):
    """A layout after whitening: whitener @ measurement = matrix @ h + white noise."""

    whitener: np.ndarray  # (rank, measurement size)
    matrix: np.ndarray  # (rank, N)
    times: np.ndarray  # (rank,): when each row was taken, in snapshots from the block's start


_views: WeakKeyDictionary[Combiner, dict[tuple[Layout, Health], View]] = WeakKeyDictionary()


def whitened(combiner: Combiner, layout: Layout, health: Health = SOUND) -> View:
    """Return the view of a layout, remembered for as long as the combiner lives."""
    known = _views.setdefault(combiner, {})
    view = known.get((layout, health))
    if view is None:
        if len(known) >= _CACHED_VIEWS:
            known.clear()
        view = known[layout, health] = _view(combiner, layout, health)
    return view


def derotation(view: View, carrier_offset_rad: float) -> np.ndarray:
    """Return the factor for each row that undoes a carrier offset."""
    return np.exp(-1j * carrier_offset_rad * view.times)


def _view(combiner: Combiner, layout: Layout, health: Health) -> View:
    chains, parts = combiner.chains, len(layout.matrices)
    check_layout(combiner, layout)
    blocks, rows, times = [], [], []
    for part, (index, hold, time) in enumerate(zip(*layout, strict=True)):
        weights = combiner.matrices[index].copy()
        weights[:, list(health.dead_elements)] = 0
        weights[[chain for chain in health.dead_chains if chain < chains]] = 0
        after = health.chain_noise * (np.abs(weights) ** 2).sum(axis=1)
        white = whitener(weights, 1 - health.chain_noise, after)
        blocks.append(np.pad(white, [(0, 0), (part * chains, (parts - 1 - part) * chains)]))
        rows.append(np.sqrt(hold) * white @ weights)
        times.append(np.full(len(white), time))
    return View(np.vstack(blocks), np.vstack(rows), np.concatenate(times))
