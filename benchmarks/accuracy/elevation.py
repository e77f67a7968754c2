"""Azimuth and elevation together, against their bound."""

from collections.abc import Iterator

import numpy as np

import gridless
from gridless.experiments.runner import ordered_map
from gridless.model import reference


def table(trials: int, first_seed: int) -> Iterator[str]:
    """Yield the rows of a Markdown table."""
    yield "| Array | Azimuth | Elevation | Median √CRB |"
    yield "|---" * 4 + "|"
    for name, solid in (
        ("Reference disc, elevation 10° to 70°", False),
        ("Raised by up to ±2 λ, −60° to 60°", True),
    ):
        tasks = [(solid, first_seed + n) for n in range(trials // 5)]
        errors, bounds = np.array(list(ordered_map(_trial, tasks))).transpose(1, 2, 0, 3)
        cells = [
            f"{s.error_ratio:.2f}, {s.outliers:.1%}" for s in map(reference.score, errors / bounds)
        ]
        cells.append(", ".join(f"{np.median(axis):.2g}°" for axis in bounds))
        yield f"| {name} | {' | '.join(cells)} |"


def _trial(task: tuple[bool, int]) -> np.ndarray:
    solid, seed = task
    rng = np.random.default_rng(seed)
    array = reference.reference_array(rng)
    heights = solid * rng.uniform(-2, 2, array.size) * array.wavelength
    array = gridless.Array(np.column_stack([array.positions[:, :2], heights]), array.frequency_hz)
    combiner = gridless.Combiner.phase_shifters(reference.CHAINS, array.size, seed=rng)
    limits = (-60, 60) if solid else (10, 70)
    truth = np.array([reference.random_azimuths(rng), rng.uniform(*limits, reference.PATHS)])
    channel = gridless.Channel(array, truth[0], elevation_deg=truth[1], seed=rng)
    draw = channel.draw(reference.SNAPSHOTS)
    window = gridless.Window.from_samples(combiner.apply(draw.samples), combiner)
    paths = gridless.Estimator(array, paths=reference.PATHS, elevation=True).estimate(window).paths
    found = np.array([[path.azimuth_deg, path.elevation_deg] for path in paths]).T
    apart = np.abs((truth[:, :, None] - found[:, None] + 180) % 360 - 180)
    errors = apart[:, np.arange(reference.PATHS), apart.sum(axis=0).argmin(axis=1)]
    bound = gridless.cramer_rao_bound(
        array, combiner, truth[0], draw.gains, channel.noise_power, elevation_deg=truth[1]
    )
    return np.array([errors, [bound.azimuth_std_deg, bound.elevation_std_deg]])
