"""Paths that turn: against their joint bound with ``doppler``, and what is said without it.

``python -m benchmarks.accuracy.doppler WORD`` prints only the scenes whose names hold the word.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy.doppler_scenes import SCENES, SYMBOL_PERIOD_S, Moving
from benchmarks.accuracy.receivers import Verdict, judged
from benchmarks.accuracy.wideband_scenes import scored
from gridless.experiments.runner import ordered_map
from gridless.model import reference
from gridless.model.array import SPEED_OF_LIGHT

SPEEDS_M_S = (0, 0.3, 1, 3, 10, 30)


class Trial(NamedTuple):
    """One window's outcome. The arrays are (K, 4): azimuth, departure, delay and Doppler."""

    verdict: Verdict
    ratios: np.ndarray  # |error| / √CRB
    covered: np.ndarray  # by 1.96 of the path's own deviations


def table(trials: int, first_seed: int, word: str = "") -> Iterator[str]:
    """Yield the rows of two Markdown tables."""
    seeds = range(first_seed, first_seed + max(2 * trials // 5, 1))
    scenes = {name: recipe for name, recipe in SCENES.items() if word.lower() in name.lower()}
    axes = "Azimuth | Departure | Delay | Doppler"
    yield f"| Scene | {axes} | Count right | Clean | Misleading | Bars cover |"
    yield "|---" * 9 + "|"
    for name, recipe in scenes.items():
        yield f"| {name} | {with_doppler(recipe, seeds)} |"

    yield "\n| Without `doppler` | Speed | Clean | Misleading | Flagged | Naming the option |"
    yield "|---" * 6 + "|"
    for name, recipe in scenes.items():
        for speed in () if recipe.fixed or recipe.uneven or recipe.unlocked else SPEEDS_M_S:
            yield f"| {name} | {speed:g} m/s | {without_doppler(recipe, speed, seeds)} |"


def with_doppler(recipe: Moving, seeds: range) -> str:
    """Return a row's cells: each axis's error ratio and outliers, and then the shares."""
    found = list(ordered_map(trial, [(recipe, seed) for seed in seeds]))
    ratios = np.vstack([one.ratios for one in found])
    covered = np.vstack([one.covered for one in found])[~np.isnan(ratios)]
    verdicts = [(v.right_count, v.clean, v.misleads) for v, _, _ in found]
    shares = *np.mean(verdicts, axis=0), covered.mean()
    axes = [scored(axis[~np.isnan(axis)]) for axis in ratios.T]
    return " | ".join([*axes, *(f"{share:.1%}" for share in shares)])


def without_doppler(recipe: Moving, speed_m_s: float, seeds: range) -> str:
    """Return a row's cells, for paths that lengthen or shorten at up to this speed."""
    most_hz = speed_m_s * reference.FREQUENCY_HZ / SPEED_OF_LIGHT
    recipe = replace(recipe, cycles=most_hz * recipe.snapshots * SYMBOL_PERIOD_S)
    verdicts = ordered_map(_at_rest, [(recipe, seed) for seed in seeds])
    rates = np.mean([(*v[:3], v.flagged and "--doppler" in v.advice) for v in verdicts], axis=0)
    return " | ".join(f"{rate:.1%}" for rate in rates)


def trial(task: tuple[Moving, int]) -> Trial:
    """Return the outcome of one seed of a recipe."""
    scene = task[0].draw(task[1])
    estimate = scene.estimate()
    errors, stds, bounds = scene.errors(estimate)
    return Trial(judged(estimate, scene.places[:, 0]), errors / bounds, errors <= 1.96 * stds)


def _at_rest(task: tuple[Moving, int]) -> Verdict:
    scene = task[0].draw(task[1])
    return judged(scene.estimate(doppler=False), scene.places[:, 0])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("word")
    parser.add_argument("--trials", type=int, default=500)
    parser.add_argument("--seed", type=int, default=10_000, help="the first trial's seed")
    arguments = parser.parse_args()
    for row in table(arguments.trials, arguments.seed, arguments.word):
        print(row, flush=True)
