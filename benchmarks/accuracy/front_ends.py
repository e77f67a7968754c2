"""DC, and tones through an antenna switch, with ``auto`` and no hint."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import gridless
from benchmarks.accuracy.receivers import Verdict, cells, judged
from gridless.experiments.runner import ordered_map
from gridless.model.channel import complex_normal

_HZ = 2.44e9
_PACKET = 37  # slots

Scene = tuple[gridless.Array, gridless.Window, np.ndarray]


def _with_dc(sizes: tuple[int, ...], paths: int, fading: str, rng: np.random.Generator) -> Scene:
    """DC of unit power and random phase on each channel, at 10 dB."""
    size, shape = rng.choice(sizes), rng.choice(["line", "ring"])
    array, truth = getattr(gridless.Array, shape)(size, _HZ), rng.uniform(30, 150, paths)
    samples = gridless.Channel(array, truth, fading=fading, seed=rng).draw(4096).samples
    dc = np.exp(2j * np.pi * rng.random(size)) * (fading != "static")
    return array, gridless.Window.from_samples(samples + dc), truth


def _packets(
    array: gridless.Array,
    switch: gridless.Combiner,
    truth: np.ndarray,
    offsets: np.ndarray,
    length: int,
    rng: np.random.Generator,
) -> Scene:
    """A tone at 20 dB, with its own frequency and phase in each block."""
    phases = np.outer(offsets, np.arange(length)) + rng.uniform(0, 2 * np.pi, (len(offsets), 1))
    antennas = np.exp(1j * phases).reshape(-1, 1) * array.steering(truth).T
    samples = switch.apply(antennas + 0.1 * complex_normal(rng, antennas.shape))
    return array, gridless.Window.from_samples(samples, switch, block_length=length), truth


def _switched_line(rng: np.random.Generator) -> Scene:
    size, blocks = rng.choice([3, 4, 8]), rng.choice([1, 10])
    switch = gridless.Combiner.antenna_switch(range(size), dwell=16, settling=8)
    offsets = np.full(blocks, rng.uniform(-np.pi, np.pi))
    array = gridless.Array.line(size, _HZ, 0.4)
    return _packets(array, switch, rng.uniform(30, 150, 1), offsets, switch.period, rng)


def _switched_ring(blocks: int, rng: np.random.Generator) -> Scene:
    size = rng.choice([8, 12])
    switch, truth = gridless.Combiner.antenna_switch(range(size)), rng.uniform(0, 360, 1)
    array = gridless.Array.ring(size, _HZ, 0.48 * size / 8)
    return _packets(array, switch, truth, rng.uniform(-0.35, 0.35, blocks), _PACKET, rng)


SCENES: dict[str, Callable[[np.random.Generator], Scene]] = {
    "DC alone, 4 to 8 elements": partial(_with_dc, (4, 5, 6, 8), 0, "rayleigh"),
    "DC as strong as the signal, 6 elements": partial(_with_dc, (6,), 1, "rayleigh"),
    "A constant signal and no DC, 2 to 8 elements": partial(_with_dc, (2, 3, 5, 8), 1, "static"),
    "A switched line, with a tone at any frequency": _switched_line,
    "A switched ring, one packet": partial(_switched_ring, 1),
    "The same, 30 packets with their own offsets": partial(_switched_ring, 30),
}


def table(trials: int, first_seed: int) -> Iterator[str]:
    """Yield the rows of a Markdown table."""
    yield "| Scene | Clean | Misleading | Flagged | Bars cover | Median error |"
    yield "|---" * 6 + "|"
    for name in SCENES:
        tasks = [(name, first_seed + n) for n in range(2 * trials // 5)]
        verdicts, errors = zip(*ordered_map(_trial, tasks), strict=True)
        error = "" if np.isnan(errors).all() else f"{np.nanmedian(errors):.2g}°"
        yield f"| {name} | {cells(list(verdicts))} | {error} |"


def _trial(task: tuple[str, int]) -> tuple[Verdict, float]:
    array, window, truth = SCENES[task[0]](np.random.default_rng(task[1]))
    estimate = gridless.Estimator(array).estimate(window)
    if not (len(truth) and estimate.paths):
        return judged(estimate, truth), np.nan
    return judged(estimate, truth), abs(
        (estimate.paths[0].azimuth_deg - truth[0] + 180) % 360 - 180
    )
