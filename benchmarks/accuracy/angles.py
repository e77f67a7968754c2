"""Error ratio, outliers, error bars and CSI in each scene, with the number of paths given."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

import gridless
from benchmarks.accuracy.scenes import Scene, Trial, azimuths_of
from gridless.experiments.music import music
from gridless.experiments.runner import ordered_map
from gridless.model.reference import azimuth_errors, score

SWEEP = Scene(paths=3, chains=1, matrices=32, block_length=32, snapshots=128)
SCENES = {
    "Reference, fixed W": Scene(),
    "Reference, changing W": Scene(matrices=20),
    "Fixed W, input × 1e-4": Scene(scale=1e-4),
    "Changing W, input × 1e4": Scene(matrices=20, scale=1e4),
    "Fully coherent paths": Scene(fading="coherent"),
    "T = 2": Scene(snapshots=2),
    "T = 1": Scene(snapshots=1),
    "SNR −5 dB": Scene(snr_db=-5),
    "SNR 30 dB": Scene(snr_db=30),
    "One chain, 32 beams, 4 sweeps, K = 3": SWEEP,
    "The same, 0.1 rad a beam": replace(SWEEP, carrier_offset_rad=0.1),
    "Imperfect array, with its table": Scene(antennas="table"),
    "Imperfect array, nominal geometry": Scene(antennas="nominal"),
    "T = 10,000, 8 matrices in turn": Scene(snapshots=10_000, matrices=8),
}


def table(trials: int, first_seed: int) -> Iterator[str]:
    """Yield the rows of a Markdown table."""
    yield "| Scene | Ours | LRSCR | ANM | MUSIC | Median √CRB | Bars cover | CSI loss |"
    yield "|---" * 8 + "|"
    for name, scene in SCENES.items():
        seeds = range(first_seed, first_seed + (trials if scene.snapshots < 1000 else trials // 5))
        results = list(ordered_map(_trial, [(scene, seed) for seed in seeds]))
        *ratios, bounds, covered, csi = (np.array(column) for column in zip(*results, strict=True))
        cells = [f"{s.error_ratio:.2f}, {s.outliers:.1%}" for s in map(score, ratios)]
        if scene.matrices > scene.block_length:
            cells[1] = "needs fixed W"
        loss = 10 * np.log10(csi[:, 0].sum() / csi[:, 1].sum())
        cells += [f"{np.median(bounds):.2g}°", f"{covered.mean():.1%}", f"{loss:+.2f} dB"]
        yield f"| {name} | {' | '.join(cells)} |"


def by_music(trial: Trial, paths: int) -> np.ndarray:
    """Return MUSIC's azimuths, given the half circle that the paths are in."""
    combiner, samples = trial.combiner, trial.samples
    if trial.block_length > 1:  # a sweep is one snapshot through all its beams
        combiner = gridless.Combiner(np.vstack(list(combiner.matrices)))
        samples = samples.reshape(-1, combiner.chains)
    return music(trial.array, combiner, samples, paths, sector_deg=(-5.0, 185.0))


def _trial(task: tuple[Scene, int]) -> tuple[np.ndarray, ...]:
    scene, seed = task
    trial = scene.draw(seed)
    ours = trial.estimate(paths=scene.paths)
    # "auto" is LRSCR wherever that applies.
    papers = (
        trial.estimate(paths=scene.paths, refine=False, method=m) for m in ("auto", "dynamic-anm")
    )
    answers: list[ArrayLike] = [*map(azimuths_of, [ours, *papers]), by_music(trial, scene.paths)]
    ratios = [azimuth_errors(trial.azimuth_deg, found) / trial.bound_deg for found in answers]
    stds = np.array([path.azimuth_std_deg for path in ours.paths])
    covered = azimuth_errors(azimuths_of(ours), trial.azimuth_deg) < 1.96 * stds
    known = gridless.Estimate(
        0,
        0,
        "ok",
        paths=tuple(gridless.Path(a, 0.0, 1.0) for a in trial.azimuth_deg),
        carrier_offset_rad=scene.carrier_offset_rad,
    )
    return (
        *ratios,
        trial.bound_deg,
        covered,
        np.array([_csi_error(trial, e) for e in (ours, known)]),
    )


def _csi_error(trial: Trial, estimate: gridless.Estimate) -> float:
    solver = gridless.PathGains(trial.array, trial.combiner, estimate, trial.block_length)
    return float(np.linalg.norm(solver.csi(solver.gains(trial.samples)) - trial.csi) ** 2)
