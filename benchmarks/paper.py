"""Accuracy on nonuniform lines and between two arrays: ``python -m benchmarks.paper``."""

import argparse
from itertools import product

import numpy as np

from gridless import Array, MimoEstimator
from gridless.experiments import scenes
from gridless.experiments.angle_trials import pair_errors
from gridless.experiments.runner import ordered_map
from gridless.experiments.scenes import azimuths_of
from gridless.model.reference import PATHS, azimuth_errors, random_azimuths, score

# The inner elements' jitter, whether the line is turned and moved, and its RMS stray.
LINES = {
    "jittered by ±0.2 λ, along x": (0.2, False, 0.0),
    "inner elements anywhere, along x": (None, False, 0.0),
    "the same, turned and moved at random": (None, True, 0.0),
    "the same, 0.01 λ off the line": (None, True, 0.01),
    "the same, 0.05 λ off the line": (None, True, 0.05),
    "the same, 0.15 λ off the line": (None, True, 0.15),
}
COUNTS: tuple[int | str, ...] = (PATHS, "auto")


def line_trial(task: tuple[str, int | str, int]) -> tuple[list[float], int, float, float]:
    """Return the errors over the bound, the paths on the wrong side, and found and true power."""
    name, paths, seed = task
    jitter, turned, stray = LINES[name]
    rng = np.random.default_rng(seed)
    array = scenes.nonuniform_line(rng, jitter)
    axis_deg, shift = (rng.uniform(0, 170), rng.normal(0, 20, 2) @ [1, 1j]) if turned else (0.0, 0)
    local = array.positions[:, 0] + array.wavelength * (
        shift + 1j * rng.normal(0, stray, array.size)
    )
    points = local * np.exp(1j * np.radians(axis_deg))
    array = Array(np.column_stack([points.real, points.imag]), array.frequency_hz)
    truth = axis_deg + random_azimuths(rng, PATHS, 8.0, (20.0, 160.0))
    scene = scenes.observe(
        array, truth, scenes.next_seed(rng), changing=True, chains=scenes.LINE_CHAINS
    )
    found = scene.estimate(paths=paths)
    mirrors = sum((azimuth - axis_deg) % 360 > 180 for azimuth in azimuths_of(found))
    ratios = azimuth_errors(truth, azimuths_of(found)) / scene.bound_deg
    true_power = float((np.abs(scene.draw.gains) ** 2).mean(axis=0).sum())
    return ratios.tolist(), mirrors, sum(path.power for path in found.paths), true_power


def pair_trial(task: tuple[bool, int | str, int]) -> list[float]:
    """Return each pair's error at its worse end."""
    refine, paths, seed = task
    scene = scenes.mimo_scene(np.random.default_rng(seed))
    found = MimoEstimator(*scene[:4], paths=paths, refine=refine).estimate(scene.samples)
    return pair_errors(scene.pairs_deg, found).tolist()


def main() -> None:
    """Print both tables as Markdown."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=200)
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()
    seeds = range(arguments.scenes)

    print(
        "| Line | Paths | Error ratio | Outliers | Mirrors | Power found |",
        "|---" * 6 + "|",
        sep="\n",
    )
    for name, paths in product(LINES, COUNTS):
        tasks = [(name, paths, seed) for seed in seeds]
        ratios, mirrors, found, true = zip(
            *ordered_map(line_trial, tasks, jobs=arguments.jobs), strict=True
        )
        result = score(np.concatenate(ratios))
        print(
            f"| {name} | {paths} | {result.error_ratio:.2f} | {result.outliers:.1%} | "
            f"{sum(mirrors)} | {sum(found) / sum(true):.0%} |"
        )
    print("\n| Two arrays | Paths | Pairs within 1° | Median error |\n|---|---|---|---|")
    for refine, paths in (True, PATHS), (True, "auto"), (False, PATHS):
        sweeps = [(refine, paths, seed) for seed in seeds]
        errors = np.concatenate(list(ordered_map(pair_trial, sweeps, jobs=arguments.jobs)))
        print(
            f"| {'default' if refine else 'D-ANM alone'} | {paths} | {np.mean(errors <= 1):.1%} | "
            f"{np.median(errors):.2f}° |"
        )


if __name__ == "__main__":
    main()
