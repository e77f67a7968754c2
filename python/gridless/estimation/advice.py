"""What the user is told of a doubtful window: the likely cause, and what cures it."""

import math
from typing import Any

from gridless.core import core
from gridless.estimation.aperture import Aperture

_BY_CAUSE = {
    core.Cause.array_error: (
        "the signal does not fit the array's response, so the channels are probably not "
        "calibrated: measure them with gr_gridless calibrate, and give --calibration. If they "
        "are, check the array, the combiner and the order of the channels, or state a large "
        "known error with --array-error"
    ),
    core.Cause.unexplained: (
        "the paths leave much of the signal unexplained. The channels may be out of step or not "
        "calibrated (--calibration), or there are more sources than these chains can separate"
    ),
    core.Cause.not_independent: (
        "independent paths of steady power do not explain the signal. Calibrate the channels "
        "(--calibration) and check the combiner. Echoes of one signal need more chains than "
        "paths, or a sweep of a tone or pilots (--block-length), and no --spread"
    ),
    core.Cause.at_limit: (
        "these are as many paths as the array and the combiner can identify, and more would look "
        "the same: give --paths if their number is known"
    ),
    core.Cause.more_paths: "there are more paths than were asked for: raise --paths, or use auto",
    core.Cause.wild_samples: (
        "the window's power lies in a few wild samples: look for impulses or a wrong --format, "
        "and for very short bursts use --squelch"
    ),
    core.Cause.spoilt_sweep: (
        "the signal does not hold still during a sweep, or does not fit the beams. A sweep needs a "
        "steady tone or known pilots; check --dwell, --settling, --block-length and --calibration"
    ),
    core.Cause.offset_or_angle: (
        "a carrier offset would look like another angle here. Hold each antenna for two samples or "
        "more (--dwell), or switch in an order that is not along the line"
    ),
    core.Cause.phase_or_angle: (
        "each symbol has a phase of its own, and these beams show a direction only in that phase: "
        "sweep beams whose gains differ with direction, or give the radios one clock"
    ),
    core.Cause.lost_symbols: (
        "each symbol has a timing or phase of its own, and the paths that were found under those "
        "leave much of the signal unexplained: sweep more beams, or calibrate the array "
        "(--calibration)"
    ),
    core.Cause.weak_path: (
        "a path is too weak to tell from noise: lower --paths, or raise --snapshots"
    ),
    core.Cause.alias: (
        "other directions fit as well. For a mirror image or a grating lobe, give a --sector that "
        "holds only one of them; paths that crowd each other need more chains or more data"
    ),
    core.Cause.unfinished: (
        "the search reached its bound of work, so paths may be missing or false. Check the set-up "
        "and the calibration, give --doppler if paths turn, or use shorter windows"
    ),
    core.Cause.dc_or_path: (
        "the window's mean fits a path, but so might DC on so few channels: give --dc keep for a "
        "constant signal, or else --dc remove"
    ),
}
_BY_AXIS = {
    "elevation": (
        "a source seems to lie above or below the array's plane: give --elevation. If none "
        "does, calibrate the channels (--calibration)"
    ),
    "range": (
        "a wavefront seems curved, so its source is in the array's near field: give --range. If "
        "none is so near, calibrate the channels (--calibration)"
    ),
    "doppler": (
        "the paths turn at different rates within a block, as they do when something moves: give "
        "--doppler, or a shorter --block-length"
    ),
}
_BY_DC = {
    "removed": (
        "the window's mean fits no path, so it is left out as DC. For a constant signal, tune "
        "beside it or give --dc keep"
    ),
    "paths": "the window's mean fits a path and is counted as one. If it is DC, give --dc remove",
}
UNSOLVABLE = (
    "there are more paths than chains, so their gains in each snapshot cannot be solved for. Their "
    "angles, powers and covariance stand; gains and CSI need as many chains as paths"
)


def advice(record: dict[str, Any], aperture: Aperture) -> str | None:
    """Return one sentence or two for the core's record of a window, or None if all is well."""
    cause = record.get("cause")
    text = (
        _BY_AXIS[record["missing_axis"]]
        if cause == core.Cause.missing_axis
        else _BY_CAUSE.get(cause)
    )
    if cause in (core.Cause.array_error, core.Cause.unexplained, core.Cause.not_independent):
        if aperture.raised_grid_size < math.inf:
            text = f"{text}. A source far out of the array's plane needs --elevation"
        if aperture.may_be_near:
            text = f"{text}. A source in the array's near field needs --range"
    weak = [str(chain) for chain, gain in enumerate(record.get("chain_gains", ())) if 0 < gain < 1]
    if text is None and weak:
        return (
            f"channel {', '.join(weak)} is far weaker than the rest: check its cable, and calibrate"
        )
    return (
        text or _BY_DC.get(record.get("dc", "")) or (UNSOLVABLE if "solvable" in record else None)
    )
