"""What real receivers give, with ``auto`` and no hint: how often ``ok`` is right."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

import gridless
from gridless.experiments.runner import ordered_map
from gridless.model import reference
from gridless.model.channel import complex_normal

_HZ = reference.FREQUENCY_HZ


@dataclass(frozen=True)
class Row:
    """Each trial takes the next of the ``arrays`` and draws from the other tuples."""

    arrays: tuple[str, ...]  # "reference", "table", "link", or such as "line 4" and "panel 4"
    paths: tuple[int, ...] = (1,)
    snapshots: tuple[int, ...] = (1000,)
    snr_db: float = 10.0
    faults: dict[str, float] = field(default_factory=dict)
    elevation_deg: tuple[float, float] = (0.0, 0.0)
    array_error: float | None = None


class Verdict(NamedTuple):
    """See docs/conventions.md for ``clean`` and ``misleads``."""

    clean: bool
    misleads: bool
    flagged: bool
    right_count: bool
    covered: list[bool]  # for each true path, whether the nearest is within 1.96 deviations
    advice: str


_SMALL = tuple(f"{shape} {size}" for size in (4, 5, 6, 8) for shape in ("line", "ring"))
_NOISE = Row(_SMALL, paths=(0,), snapshots=(4096,))
_HYBRID = Row(("reference",), paths=(0, 1, 2, 3, 4), snapshots=(20, 100, 1000, 10_000))
_LENGTHS = (200, 1000, 4096)
_PHASES = Row(("line 8",), snapshots=(20, 200, 4096), faults={"phase_error_deg": 3})
_UNCALIBRATED = Row(("ring 5",), snapshots=(512,), snr_db=20, faults={"phase_error_deg": 360})

ORDINARY = {
    "Noise alone, filtered to 1/4 of the band": replace(_NOISE, faults={"bandwidth": 1 / 4}),
    "The same, to 1/16": replace(_NOISE, faults={"bandwidth": 1 / 16}),
    **{
        f"{amount} the noise after the combiner, {spread_text}": replace(
            _HYBRID, faults={"chain_noise": share, "chain_noise_spread_db": spread}
        )
        for amount, share in (("Half", 0.5), ("All", 1.0))
        for spread_text, spread in (("equal", 0.0), ("±3 dB by chain", 3.0))
    },
    "One source at 30 dB, IQ image of −30 dB": Row(
        _SMALL, snapshots=_LENGTHS, snr_db=30, faults={"iq_image_db": -30}
    ),
    "One source, channels skewed by up to ±0.3 sample": Row(
        _SMALL, snapshots=_LENGTHS, faults={"skew_samples": 0.3}
    ),
    "Phase shifters off by 8° and 0.5 dB, T = 20": Row(
        ("reference",),
        paths=(1, 2, 3, 4),
        snapshots=(20,),
        faults={"shifter_error_deg": 8, "shifter_error_db": 0.5},
    ),
    "Two arrays, one path at 20 dB, 10% gain errors": Row(("link",), snr_db=20),
}
WRONG = {
    "Uncalibrated ring of 5": _UNCALIBRATED,
    "Uncalibrated line of 8": replace(_UNCALIBRATED, arrays=("line 8",)),
    "A source 10° to 45° above a 4 × 4 panel, no `--elevation`": Row(
        ("panel 4",), snapshots=(200,), snr_db=20, elevation_deg=(10, 45)
    ),
}
BARS = {
    "A pair, filtered to 1/4 of the band": Row(
        ("line 2",), snapshots=(4096,), faults={"bandwidth": 1 / 4}
    ),
    "A pair, filtered to 1/16": Row(("line 2",), snapshots=(4096,), faults={"bandwidth": 1 / 16}),
    "Line of 8, 3° of phase error, untold": _PHASES,
    "The same with `--array-error 3`": replace(_PHASES, array_error=3),
    "The same on a line of 3": replace(_PHASES, arrays=("line 3",), array_error=3),
    "Ideal lines and rings of 2 to 8": Row(
        ("line 2", "line 3", *_SMALL), snapshots=(20, 200, 4096)
    ),
    "A table that fits to about 30%, one snapshot": Row(("table",), snapshots=(1,), snr_db=30),
}


def table(trials: int, first_seed: int) -> Iterator[str]:
    """Yield the rows of a Markdown table."""
    yield "| Scene | Clean | Misleading | Flagged | Bars cover |"
    yield "|---" * 5 + "|"
    for name, row in (ORDINARY | WRONG | BARS).items():
        yield f"| {name} | {cells(verdicts(row, 2 * trials // 5, first_seed))} |"


def verdicts(row: Row, trials: int, first_seed: int) -> list[Verdict]:
    """Return the verdict on each of a row's windows."""
    return list(ordered_map(_trial, [(row, first_seed + n) for n in range(trials)]))


def cells(found: list[Verdict]) -> str:
    """Return the shares that are clean, misleading and flagged, and that the bars cover."""
    shares = np.mean([verdict[:3] for verdict in found], axis=0)
    covered = [inside for verdict in found if not verdict.flagged for inside in verdict.covered]
    bars = f"{np.mean(covered):.1%}" if len(covered) >= len(found) / 4 else ""
    return " | ".join([*(f"{share:.1%}" for share in shares), bars])


def judged(estimate: gridless.Estimate, truth_deg: np.ndarray) -> Verdict:
    """Return the verdict on an estimate of paths at these azimuths."""
    found = np.array([(path.azimuth_deg, path.azimuth_std_deg) for path in estimate.paths])
    azimuths, stds = found.reshape(-1, 2).T
    apart = np.abs((azimuths[:, None] - truth_deg + 180) % 360 - 180)
    astray = (apart > np.maximum(1, 4 * stds)[:, None]).all(axis=1).any()
    wrong = astray or len(found) > len(truth_deg) or (len(truth_deg) and not len(found))
    ok, right_count = estimate.status == "ok", len(found) == len(truth_deg)
    covered = [bool(len(found) and c.min() < 1.96 * stds[c.argmin()]) for c in apart.T]
    misleads = bool(ok and wrong)
    clean = ok and right_count and not misleads
    return Verdict(clean, misleads, not ok, right_count, covered, estimate.advice or "")


def _trial(task: tuple[Row, int]) -> Verdict:
    row, seed = task
    rng, kind = np.random.default_rng(seed), row.arrays[seed % len(row.arrays)]
    if kind == "link":
        return _link_trial(row, rng)
    if kind == "table":
        return _table_trial(row, rng)
    array, combiner = _hardware(kind, rng)
    sector = {"line": (30.0, 150.0), "reference": (0.0, 180.0)}.get(kind.split()[0], (0.0, 360.0))
    truth = reference.random_azimuths(rng, rng.choice(row.paths), 3, sector)
    faults: dict[str, Any] = row.faults
    channel = gridless.Channel(
        array,
        truth,
        elevation_deg=rng.uniform(*row.elevation_deg),
        snr_db=row.snr_db,
        seed=rng,
        combiner=combiner,
        impairments=gridless.Impairments(**faults, seed=seed),
    )
    samples = channel.draw(rng.choice(row.snapshots)).samples.astype(np.complex64)
    window = gridless.Window.from_samples(samples, combiner)
    return judged(gridless.Estimator(array, array_error=row.array_error).estimate(window), truth)


def _hardware(kind: str, rng: np.random.Generator) -> tuple[gridless.Array, Any]:
    if kind == "reference":
        array = reference.reference_array(rng)
        return array, gridless.Combiner.phase_shifters(reference.CHAINS, array.size, seed=rng)
    shape, size = kind.split()
    if shape == "panel":
        return gridless.Array.rectangle(int(size), int(size), _HZ), None
    if kind == "ring 5":  # a KrakenSDR's
        return gridless.Array.ring(5, _HZ, 0.36), None
    return getattr(gridless.Array, shape)(int(size), _HZ), None


def _link_trial(row: Row, rng: np.random.Generator) -> Verdict:
    """32 antennas at each end, 16 chains and 16 beams. Every element at both ends is off."""
    arrays = [gridless.Array.random(32, _HZ, 2.5, rng) for _ in range(2)]
    combiner, beams = (gridless.Combiner.phase_shifters(16, 32, seed=rng) for _ in range(2))
    arrival, departure = rng.uniform(0, 180, (2, 1))
    heard, sent = (
        array.steering(angle)[:, 0] * (1 + 0.1 * complex_normal(rng, (32,)))
        for array, angle in zip(arrays, (arrival, departure), strict=True)
    )
    clean = np.outer((beams.matrices[0] @ sent).conj(), heard)
    noise = 10 ** (-row.snr_db / 20) * complex_normal(rng, clean.shape)
    estimator = gridless.MimoEstimator(arrays[0], arrays[1], beams, combiner)
    return judged(estimator.estimate(combiner.apply(clean + noise)), arrival)


def _table_trial(row: Row, rng: np.random.Generator) -> Verdict:
    """32 unequal elements, measured every 2°. Each row has ripple, as from echoes, and noise."""
    array = gridless.Array.random(32, _HZ, 1.5, seed=int(rng.integers(4)))
    levels = 100 * 10 ** (rng.normal(0, 3, (32, 1)) / 20)

    def measured(azimuth_deg: np.ndarray) -> np.ndarray:
        count = len(azimuth_deg)
        echoes = array.steering(rng.uniform(0, 360, 4 * count)) * complex_normal(rng, (4 * count,))
        ripple = echoes.reshape(32, count, 4).sum(axis=2) / 2
        errors = 0.24 * ripple + 0.14 * complex_normal(rng, (32, count))
        return (levels * (array.steering(azimuth_deg) + errors)).T

    steps, truth = np.arange(0.0, 181.0, 2.0), rng.uniform(15, 165, 1)
    known = gridless.MeasuredArray(steps, measured(steps))
    samples = measured(truth) / 100 + 10 ** (-row.snr_db / 20) * complex_normal(rng, (1, 32))
    return judged(gridless.Estimator(known).estimate(gridless.Window.from_samples(samples)), truth)
