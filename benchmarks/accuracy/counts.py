"""How often the number of paths is right when it is not given."""

from collections.abc import Iterator

import numpy as np

from benchmarks.accuracy.recipe import Recipe
from gridless.experiments.runner import ordered_map
from gridless.experiments.scenes import azimuths_of
from gridless.model.reference import azimuth_errors


def table(trials: int, first_seed: int) -> Iterator[str]:
    """Yield the rows of a Markdown table."""

    def rates(recipes: list[Recipe], count: int, false_alarm: float = 0.01) -> str:
        tasks = [(recipes[n % len(recipes)], first_seed + n, false_alarm) for n in range(count)]
        extra, found = np.array(list(ordered_map(_trial, tasks))).T
        shares = np.mean(extra == 0), np.mean(extra > 0), np.mean(extra < 0), np.mean(found)
        return f"{count} | " + " | ".join(f"{share:.1%}" for share in shares)

    yield "| Scene | Windows | Count right | Too many | Too few | Every path within 1° |"
    yield "|---" * 6 + "|"
    for name, matrices in ("fixed", 1), ("changing", 20):
        recipes = [Recipe(paths=paths, apart_deg=3, matrices=matrices) for paths in range(6)]
        yield f"| 0 to 5 paths, 3° apart or more, {name} W | {rates(recipes, 3 * trials)} |"
    for rate in 0.01, 0.1:
        cells = rates([Recipe(paths=0)], 8 * trials, rate)
        yield f"| Noise alone, false alarm {rate:.0%} | {cells} |"
    others = {
        "Two paths 25 dB apart, SNR 30 dB": Recipe(
            paths=2, apart_deg=3, power=(1, 10**-2.5), snr_db=30
        ),
        "Four coherent paths": Recipe(apart_deg=3, fading="coherent"),
        "Four paths, T = 2": Recipe(apart_deg=3, snapshots=2),
        "Four paths, SNR −5 dB": Recipe(apart_deg=3, snr_db=-5),
        "One path, T = 10,000, gain errors of 10%": Recipe(
            paths=1, snapshots=10_000, antennas="faulty"
        ),
    }
    for name, recipe in others.items():
        yield f"| {name} | {rates([recipe], trials)} |"


def _trial(task: tuple[Recipe, int, float]) -> tuple[int, bool]:
    recipe, seed, false_alarm = task
    scene = recipe.draw(seed)
    found = azimuths_of(scene.estimate(false_alarm=false_alarm))
    return len(found) - recipe.paths, bool((azimuth_errors(scene.azimuth_deg, found) < 1).all())
