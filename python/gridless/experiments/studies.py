"""The Monte Carlo studies behind the figures, and running their trials."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gridless.experiments import angle_trials, channel_trials, run_time_trial
from gridless.experiments.outcome import Outcome


class Study(NamedTuple):
    """A trial, run at each point. A costly one gets only a ``share`` of the trials."""

    trial: Callable[[np.random.Generator, int], list[Outcome]]
    points: tuple[int, ...] = (0,)
    quick_points: int | None = None  # how many of the points a quick run takes
    share: float = 1.0


class Trial(NamedTuple):
    """All that a trial's numbers depend on. One ``number`` is one scene at every point."""

    study: str
    point: int
    seed: int
    number: int


STUDIES = {
    "snapshots": Study(channel_trials.against_snapshots, (2, 5, 10, 20, 40, 80), 5),
    "chains": Study(channel_trials.against_chains, (8, 12, 16, 24, 32)),
    "line": Study(channel_trials.on_a_line, (2, 5, 10, 20, 40, 80), 5),
    "spectrum": Study(angle_trials.line_spectrum, share=0.05),
    "antennas": Study(run_time_trial.against_antennas, (16, 32, 64, 128, 256), 3, share=0.05),
    "pairs": Study(angle_trials.angle_pairs),
    "snr": Study(angle_trials.against_snr, (-10, -5, 0, 5, 10, 20, 30)),
}


def plan(name: str, trials: int, seed: int, quick: bool = False) -> list[Trial]:
    """Return a study's trials."""
    study = STUDIES[name]
    points = study.points[: study.quick_points if quick else None]
    count = max(round(trials * study.share), min(trials, 2))
    return [Trial(name, point, seed, number) for number in range(count) for point in points]


def run(trial: Trial) -> list[Outcome]:
    """Return a trial's outcomes."""
    rng = np.random.default_rng([trial.seed, trial.number])
    return STUDIES[trial.study].trial(rng, trial.point)
