"""From fitted paths to the estimate: powers, error bars and status."""

import math

import numpy as np

from gridless.estimation import model_error
from gridless.estimation.estimate import Estimate, Path
from gridless.estimation.observation import Fit, Observation
from gridless.estimation.path_finder import Finding, PathFinder
from gridless.estimation.sensing import Health
from gridless.estimation.window import Window

# The standard deviation of an azimuth that is unknown.
UNKNOWN_STD_DEG = 360 / math.sqrt(12)
# T |ρ|² of two independent gains is exponential, and exceeds this once in a thousand windows.
_CHANCE_CORRELATION = 6.9


def report(
    window: Window,
    finding: Finding,
    finder: PathFinder,
    health: Health,
    powers: np.ndarray | None = None,
) -> Estimate:
    """Return the estimate. ``powers`` replaces the least-squares powers."""
    observation, fit = finding.observation, finding.fit
    noise = observation.noise(fit)
    covariance = _gain_covariance(observation, fit) if powers is None else np.diag(powers + 0j)
    covariance *= observation.power
    stds = _stds_deg(finding)
    weak = np.zeros(len(fit), bool)
    if finder.paths is not None and not finding.poor:
        needed = observation.least_share(len(fit), finder.false_alarm)
        weak = fit.removal < min(needed, 1 - 1e-3) * (fit.removal + fit.residual_energy)
        # A lone path that chance could explain may be anywhere, however sharp its peak.
        stds[weak & (fit.overlap < 2)] = UNKNOWN_STD_DEG

    angles, strengths = np.degrees(fit.directions).tolist(), covariance.diagonal().real.tolist()
    found = [
        # The second modulo catches a tiny negative angle, which the first rounds up to 360.
        Path(angle[0] % 360 % 360, std[0], power, *angle[1:], *std[1:])
        for angle, std, power in zip(angles, stds.tolist(), strengths, strict=True)
    ]
    order = sorted(range(len(found)), key=lambda k: -strengths[k])
    sector = finder.sector
    inside = [k for k in order if sector is None or sector.contains(fit.directions[k, 0])]
    inside = inside[: finder.paths]
    troubles = {
        "poor_fit": finding.poor,
        "weak_path": weak[inside].any() or len(inside) < (finder.paths or 0),
        "ambiguous": finding.ambiguous,
    }
    return Estimate(
        window.offset,
        window.snapshots,
        next((name for name, present in troubles.items() if present), "ok"),
        noise * observation.power,
        tuple(found[k] for k in inside),
        health.dead_elements,
        health.dead_chains,
        finding.carrier_offset_rad,
        covariance[inside][:, inside],
        tuple(found[k] for k in order if k not in inside),
    )


def _gain_covariance(observation: Observation, fit: Fit) -> np.ndarray:
    """Return the mean of g gᴴ less the noise's part, without cross terms that are only chance."""
    measured = fit.gain_scatter / observation.count
    covariance = measured - observation.noise(fit) / observation.count * fit.gain_noise
    levels = measured.diagonal().real
    powers = np.maximum(covariance.diagonal().real, 1e-3 * levels)
    # |ρ|² is Beta(1, T − 1) for independent gains. Paths that overlap keep their cross terms,
    # as only their sum is well known.
    chance = -math.expm1(-_CHANCE_CORRELATION / max(observation.count - 1, 1e-9))
    crowded = fit.overlap > 2
    kept = (np.abs(measured) ** 2 > chance * np.outer(levels, levels)) | np.outer(crowded, crowded)
    np.fill_diagonal(kept, False)
    if not kept.any():
        return np.diag(powers + 0j)
    values, vectors = np.linalg.eigh(covariance * kept + np.diag(powers))
    vectors *= observation.instrument.aperture.origin_phases(fit.directions)[:, None]
    return (vectors * np.maximum(values, 0.0)) @ vectors.conj().T


def _stds_deg(finding: Finding) -> np.ndarray:
    """Return (K, axes) standard errors, from σ² H⁻¹ J H⁻¹.

    H is the cost's Hessian and J its Gauss-Newton part. They differ at low SNR, where the
    bound J⁻¹ alone would be too hopeful. Model error counts as noise that does not average out.
    """
    observation, fit = finding.observation, finding.fit
    if not len(fit):
        return np.empty((0, observation.axes))
    level = observation.noise(fit) + model_error.ripple(observation, fit)
    # Student's t at 95% over the normal's 1.96, for a noise level from few degrees of freedom.
    freedom = 2 * fit.freedom
    level *= (1 + 1.21 / freedom + 1.44 / freedom**2 + 2.83 / freedom**3) ** 2
    values, vectors = np.linalg.eigh(fit.hessian)
    if values[0] <= 0:  # not a free minimum: at a sector's edge, or not refined
        values, vectors = np.linalg.eigh(fit.information)
    inverse = (vectors / np.maximum(values, 1e-15 * abs(values[-1]) + 1e-100)) @ vectors.T
    variances = level * np.maximum(
        ((inverse @ fit.information) * inverse).sum(axis=1), inverse.diagonal()
    )
    stds = np.degrees(np.sqrt(variances + finding.carrier_scatter)).reshape(observation.axes, -1).T
    if observation.axes == 2:
        stds[:, 0] /= np.maximum(np.cos(fit.directions[:, 1]), 1e-9)
    return np.minimum(stds, UNKNOWN_STD_DEG)
