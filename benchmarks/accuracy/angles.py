"""Error ratio, outliers, error bars and CSI in each scene, with the number of paths given."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

import gridless
from benchmarks.accuracy.recipe import Recipe
from gridless.experiments.music import music
from gridless.experiments.runner import ordered_map
from gridless.experiments.scenes import Scene, azimuths_of
from gridless.model.reference import azimuth_errors, score

SWEEP = Recipe(paths=3, chains=1, matrices=32, block_length=32, snapshots=128)
SCENES = {
    "Reference, fixed W": Recipe(),
    "Reference, changing W": Recipe(matrices=20),
    "Fixed W, input × 1e-4": Recipe(scale=1e-4),
    "Changing W, input × 1e4": Recipe(matrices=20, scale=1e4),
    "Fully coherent paths": Recipe(fading="coherent"),
    "T = 2": Recipe(snapshots=2),
    "T = 1": Recipe(snapshots=1),
    "SNR −5 dB": Recipe(snr_db=-5),
    "SNR 30 dB": Recipe(snr_db=30),
    "One chain, 32 beams, 4 sweeps, K = 3": SWEEP,
    "The same, 0.1 rad a beam": replace(SWEEP, carrier_offset_rad=0.1),
    "Imperfect array, with its table": Recipe(antennas="table"),
    "Imperfect array, nominal geometry": Recipe(antennas="nominal"),
    "T = 10,000, 8 matrices in turn": Recipe(snapshots=10_000, matrices=8),
}


def table(trials: int, first_seed: int) -> Iterator[str]:
    """Yield the rows of a Markdown table."""
    yield "| Scene | Ours | LRSCR | ANM | MUSIC | Median √CRB | Bars cover | CSI loss |"
    yield "|---" * 8 + "|"
    for name, recipe in SCENES.items():
        seeds = range(first_seed, first_seed + (trials if recipe.snapshots < 1000 else trials // 5))
        results = list(ordered_map(_trial, [(recipe, seed) for seed in seeds]))
        *ratios, bounds, covered, csi = (np.array(column) for column in zip(*results, strict=True))
        cells = [f"{s.error_ratio:.2f}, {s.outliers:.1%}" for s in map(score, ratios)]
        if recipe.matrices > recipe.block_length:
            cells[1] = "needs fixed W"
        loss = 10 * np.log10(csi[:, 0].sum() / csi[:, 1].sum())
        cells += [f"{np.median(bounds):.2g}°", f"{covered.mean():.1%}", f"{loss:+.2f} dB"]
        yield f"| {name} | {' | '.join(cells)} |"


def by_music(scene: Scene, paths: int) -> np.ndarray:
    """Return MUSIC's azimuths, given the half circle that the paths are in."""
    combiner, samples = scene.combiner, scene.samples
    if scene.block_length > 1:  # a sweep is one snapshot through all its beams
        combiner = gridless.Combiner(np.vstack(list(combiner.matrices)))
        samples = samples.reshape(-1, combiner.chains)
    return music(scene.array, combiner, samples, paths, sector_deg=(-5.0, 185.0))


def _trial(task: tuple[Recipe, int]) -> tuple[np.ndarray, ...]:
    recipe, seed = task
    scene = recipe.draw(seed)
    ours = scene.estimate(paths=recipe.paths)
    # "auto" is LRSCR wherever that applies.
    papers = (
        scene.estimate(paths=recipe.paths, refine=False, method=m) for m in ("auto", "dynamic-anm")
    )
    answers: list[ArrayLike] = [*map(azimuths_of, [ours, *papers]), by_music(scene, recipe.paths)]
    bound = scene.bound_deg
    ratios = [azimuth_errors(scene.azimuth_deg, found) / bound for found in answers]
    stds = np.array([path.azimuth_std_deg for path in ours.paths])
    covered = azimuth_errors(azimuths_of(ours), scene.azimuth_deg) < 1.96 * stds
    known = gridless.Estimate(
        0,
        0,
        "ok",
        paths=tuple(gridless.Path(a, 0.0, 1.0) for a in scene.azimuth_deg),
        carrier_offset_rad=recipe.carrier_offset_rad,
    )
    return (
        *ratios,
        bound,
        covered,
        np.array([_csi_error(scene, e) for e in (ours, known)]),
    )


def _csi_error(scene: Scene, estimate: gridless.Estimate) -> float:
    solver = gridless.PathGains(scene.array, scene.combiner, estimate, scene.block_length)
    return float(np.linalg.norm(solver.csi(solver.gains(scene.samples)) - scene.draw.csi) ** 2)
