"""From trials to curves, with 95% confidence bands by the bootstrap."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from gridless.experiments.outcome import Outcome
from gridless.experiments.studies import Trial

Results = Mapping[Trial, list[Outcome]]
Statistic = Callable[[np.ndarray], np.ndarray]  # of (trials, values)

_RESAMPLES = 500


class Point(NamedTuple):
    """A point of a method's curve, at the ``setting`` that served that method best there."""

    method: str
    x: float
    value: float
    low: float
    high: float
    trials: int
    setting: str


def nmse_db(errors: np.ndarray) -> np.ndarray:
    """Return the summed squared error over the summed squared truth, in dB."""
    return 10 * np.log10(errors[:, 0].sum() / errors[:, 1].sum())


def each_mean(values: np.ndarray) -> np.ndarray:
    """Return the mean over trials of each value."""
    return values.mean(axis=0)


def curves(
    results: Results, measure: str, statistic: Statistic, axis: np.ndarray | None = None
) -> list[Point]:
    """Return every method's points. With an ``axis``, the statistic gives a whole curve on it."""
    samples: dict[tuple[str, int], dict[str, list[list[float]]]] = defaultdict(dict)
    for trial, outcomes in results.items():
        for outcome in outcomes:
            if outcome.measure == measure:
                settings = samples[outcome.method, trial.point]
                settings.setdefault(outcome.setting, []).append(outcome.values)
    points = []
    for (method, x), settings in sorted(samples.items()):
        _, setting = min((statistic(np.array(rows)).sum(), name) for name, rows in settings.items())
        values = np.array(settings[setting])
        draws = np.random.default_rng(0).integers(len(values), size=(_RESAMPLES, len(values)))
        band = np.percentile([statistic(values[draw]) for draw in draws], [2.5, 97.5], axis=0)
        rows = np.column_stack([x if axis is None else axis, statistic(values), *band])
        for place, value, low, high in rows.tolist():
            points.append(Point(method, place, value, low, high, len(values), setting))
    return points
