"""From fitted paths to the estimate, with its status: see lib/search/report.h."""

import numpy as np

from gridless.estimation.estimate import Estimate, Path
from gridless.estimation.path_finder import Finding, PathFinder
from gridless.estimation.tracking import Tracker
from gridless.windows.sensing import Health
from gridless.windows.window import Window


def report(
    window: Window,
    finding: Finding,
    finder: PathFinder,
    health: Health,
    tracker: Tracker | None,
    powers: np.ndarray | None = None,
) -> Estimate:
    """Return the estimate. ``powers`` replaces the least-squares powers."""
    observation, fit = finding.observation, finding.fit
    rows, count, directions, weak, covariance, coupled = finder.core.report(
        observation.core, fit, finding.ripple, finding.poor, finding.carrier_scatter, powers
    )
    if coupled:
        phases = observation.instrument.aperture.origin_phases(directions[:count])
        covariance *= phases[:, None] * phases.conj()
    if tracker is None:
        paths = [Path(*row) for row in rows[:count]]
    else:
        ids = tracker.label(directions, [row[1] for row in rows[:count]])
        paths = [Path(*row, id=n) for row, n in zip(rows, ids, strict=False)]  # type: ignore[misc]
    troubles = {"poor_fit": finding.poor, "weak_path": weak, "ambiguous": finding.ambiguous}
    return Estimate(
        window.offset,
        window.snapshots,
        next((name for name, present in troubles.items() if present), "ok"),
        fit.noise * observation.power,
        tuple(paths),
        health.dead_elements,
        health.dead_chains,
        finding.carrier_offset_rad,
        covariance,
        tuple(Path(*row) for row in rows[count:]),
    )
