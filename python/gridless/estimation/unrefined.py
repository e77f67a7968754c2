"""The paper's estimator itself: the convex problem's strongest atoms, as they are."""

import numpy as np

from gridless.estimation.path_finder import Finding, PathFinder


def unrefined(finding: Finding, finder: PathFinder) -> tuple[Finding, np.ndarray]:
    """Return the finding with the convex problem's directions, and that problem's powers.

    The paper takes the noise level and the number of paths as known. Here they are the
    finding's, and nothing else of it is used.
    """
    observation, fit, sector = finding.observation, finding.fit, finder.sector
    mirror = observation.instrument.aperture.mirror
    directions, powers = finder.core.convex_atoms(observation.core, fit.noise)
    count = len(fit)
    if sector is not None:
        count = int(sector.contains(fit.directions[:, 0]).sum())
        if mirror is not None:
            inside = sector.contains(directions[:, :1])
            directions = np.where(inside, directions, mirror.images(directions))
        inside = sector.contains(directions[:, 0])
        directions, powers = directions[inside], powers[inside]
    held = observation.held(directions[:count], fit.residual_energy)
    return finding._replace(fit=held, carrier_scatter=()), powers[:count]
