"""How a measurement sees the antennas once its noise is white."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from gridless.checks import InputError
from gridless.model.combiner import Combiner
from gridless.model.whitening import whitener
from gridless.windows.measurements import Layout

MAX_MEASUREMENT_SIZE = 4096
_CACHED_VIEWS = 4096


class Health(NamedTuple):
    """How the hardware departs from equal, working elements."""

    dead_elements: tuple[int, ...] = ()
    dead_chains: tuple[int, ...] = ()
    noise: tuple[float, ...] = ()  # each element's noise power over the mean; empty if equal


class View(NamedTuple):
    """A layout after whitening: whitener @ measurement = matrix @ h + white noise."""

    whitener: np.ndarray  # (rank, measurement size)
    matrix: np.ndarray  # (rank, N)
    times: np.ndarray  # (rank,): when each row was taken, in snapshots from the block's start


_views: WeakKeyDictionary[Combiner, dict[tuple[Layout, Health], View]] = WeakKeyDictionary()


def whitened(combiner: Combiner, layout: Layout, health: Health) -> View:
    """Return the view of a layout, remembered for as long as the combiner lives."""
    if health.noise:  # estimated anew for each window, so never asked for twice
        return _view(combiner, layout, health)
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
    if chains * parts > MAX_MEASUREMENT_SIZE:
        raise InputError(
            f"a measurement stacks {parts} matrices of {chains} chains, past the limit of "
            f"{MAX_MEASUREMENT_SIZE} values; use a shorter block length or fewer chains"
        )
    blocks, rows, times = [], [], []
    for part, (index, hold, time) in enumerate(zip(*layout, strict=True)):
        weights = combiner.matrices[index].copy()
        weights[:, list(health.dead_elements)] = 0
        weights[[chain for chain in health.dead_chains if chain < chains]] = 0
        white = whitener(weights * np.sqrt(health.noise or 1.0))
        blocks.append(np.pad(white, [(0, 0), (part * chains, (parts - 1 - part) * chains)]))
        rows.append(np.sqrt(hold) * white @ weights)
        times.append(np.full(len(white), time))
    return View(np.vstack(blocks), np.vstack(rows), np.concatenate(times))
