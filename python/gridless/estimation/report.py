"""From fitted paths to the estimate: powers, error bars and status."""

import math
from typing import Any

import numpy as np

from gridless.estimation.estimate import Estimate, Path
from gridless.estimation.observation import Fit, Observation
from gridless.estimation.path_finder import Finding, PathFinder
from gridless.estimation.sensing import Health
from gridless.estimation.tracking import Tracker
from gridless.estimation.window import Window

# The standard deviation of an azimuth that is unknown.
UNKNOWN_STD_DEG = 360 / math.sqrt(12)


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
    count, directions = len(fit), fit.directions
    covariance = _gain_covariance(observation, fit) if powers is None else np.diag(powers + 0j)
    covariance *= observation.power
    weak = [False] * count
    if finder.paths is not None and not finding.poor:
        needed = min(observation.core.least_share(count, finder.false_alarm, True), 1 - 1e-3)
        weak = [fall < needed * (fall + fit.residual_energy) for fall in fit.removal.tolist()]

    found: list[dict[str, Any]] = []
    strengths = covariance.diagonal().real.tolist()
    angles, variances = np.degrees(directions).tolist(), _variances(finding)
    for k, (azimuth, *elevation) in enumerate(angles):
        stds = [math.degrees(math.sqrt(variance)) for variance in variances[k::count]]
        if elevation:  # the variances are along the sphere
            stds[0] /= max(math.cos(math.radians(elevation[0])), 1e-9)
        # A lone path that chance could explain may be anywhere, however sharp its peak.
        unknown = weak[k] and fit.overlap[k] < 2
        stds = [UNKNOWN_STD_DEG if unknown else min(UNKNOWN_STD_DEG, std) for std in stds]
        # The second modulo catches a tiny negative angle, which the first rounds up to 360.
        path = {
            "azimuth_deg": azimuth % 360 % 360,
            "azimuth_std_deg": stds[0],
            "power": strengths[k],
        }
        if elevation:
            path |= {"elevation_deg": elevation[0], "elevation_std_deg": stds[1]}
        found.append(path)
    order = sorted(range(len(found)), key=lambda k: -strengths[k])
    sector = finder.sector
    inside = [k for k in order if sector is None or sector.contains(directions[k, 0])]
    inside = inside[: finder.paths]
    outside = [k for k in order if k not in inside]
    if tracker is not None:
        stds = [found[k]["azimuth_std_deg"] for k in inside]
        ids = tracker.label(directions.take(inside + outside, 0), stds)
        for k, number in zip(inside, ids, strict=True):
            found[k]["id"] = number
    troubles = {
        "poor_fit": finding.poor,
        "weak_path": any(weak[k] for k in inside) or len(inside) < (finder.paths or 0),
        "ambiguous": finding.ambiguous,
    }
    return Estimate(
        window.offset,
        window.snapshots,
        next((name for name, present in troubles.items() if present), "ok"),
        fit.noise * observation.power,
        tuple(Path(**found[k]) for k in inside),
        health.dead_elements,
        health.dead_chains,
        finding.carrier_offset_rad,
        covariance.take(inside, 0).take(inside, 1),
        tuple(Path(**found[k]) for k in outside),
    )


def _gain_covariance(observation: Observation, fit: Fit) -> np.ndarray:
    """Return the mean of g gᴴ, with phases from the array's origin."""
    covariance, coupled = observation.core.gain_covariance(fit)
    if coupled:
        phases = observation.instrument.aperture.origin_phases(fit.directions)
        covariance *= phases[:, None] * phases.conj()
    return covariance


def _variances(finding: Finding) -> list[float]:
    """Return the directions' variances, axis after axis.

    Model error counts as noise that does not average out.
    """
    fit = finding.fit
    level = fit.noise + finding.ripple
    # Student's t at 95% over the normal's 1.96, for a noise level from few degrees of freedom.
    freedom = 2 * fit.freedom
    level *= (1 + 1.21 / freedom + 1.44 / freedom**2 + 2.83 / freedom**3) ** 2
    return (level * fit.direction_variances() + finding.carrier_scatter).tolist()
