"""``gr_gridless design``: what an array and a combiner can achieve."""

import argparse
from collections.abc import Iterator

import numpy as np

from gridless.checks import InputError, seeded
from gridless.cli.hardware import add_simulated_hardware_arguments, simulated_hardware
from gridless.cli.impairments import NOISE, add_impairment_arguments, given_impairments
from gridless.cli.values import count, seconds
from gridless.experiments.design import BLIND_DB, MAX_PATHS, Band, Design, Motion, design
from gridless.experiments.design_plot import save_design
from gridless.io.atomic import check_outputs
from gridless.io.captures.csi_capture import check_offsets, read_subcarriers
from gridless.model import reference
from gridless.plotting.picture_file import check_picture_name

_RANGES_LISTED = 6
_ROWS = 12  # of the bound against azimuth


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.epilog = "The defaults are the reference scene: 64 antennas in a disc, and 16 chains."
    add_simulated_hardware_arguments(parser)
    add = parser.add_argument_group("scene").add_argument
    add("--paths", metavar="K", type=count, default=reference.PATHS, help="of equal power (4)")
    add("--snapshots", metavar="T", type=count, default=reference.SNAPSHOTS, help="a window (20)")
    add("--snr", metavar="DB", type=float, default=reference.SNR_DB, help="at one antenna (10)")
    add("--block-length", metavar="L", type=count, default=1, help="snapshots a draw lasts (1)")
    add("--subcarriers", metavar="F.npy", help="their offsets in Hz, for the bound on delay")
    add("--doppler", action="store_true", help="add the limits on Doppler; the block is the window")
    add("--symbol-period", metavar="S", type=seconds, help="from one snapshot to the next: 9us")
    add_impairment_arguments(parser, NOISE)
    add = parser.add_argument
    add("--order", metavar="I", type=count, help="the mode order (the least within 0.3%%)")
    add("--seed", type=int, default=0, help="of a random array or combiner (0)")
    add("--plot", metavar="FILE", default="design.png", help="PNG, SVG or PDF (design.png)")


def run(arguments: argparse.Namespace) -> int:
    """Print the limits and save their picture."""
    check_picture_name(arguments.plot)
    check_outputs([arguments.plot], [arguments.array, arguments.combiner, arguments.subcarriers])
    if arguments.doppler != (arguments.symbol_period is not None):
        raise InputError("give --doppler together with --symbol-period, the time between snapshots")
    rng = seeded(arguments.seed)
    array, combiner = simulated_hardware(arguments, rng)
    scene = arguments.paths, arguments.snapshots, arguments.snr
    noise = given_impairments(arguments)
    subcarriers = None
    if arguments.subcarriers is not None:
        subcarriers = read_subcarriers(arguments.subcarriers)
        check_offsets(subcarriers, array.frequency_hz)
    order, block_length, period = arguments.order, arguments.block_length, arguments.symbol_period
    found = design(array, combiner, *scene, order, block_length, noise, subcarriers, period)
    title = (
        f"N = {array.size}, M = {combiner.chains if combiner else array.size}, "
        "K = {}, T = {}, SNR {:g} dB".format(*scene)
    )
    print(title)
    sections = {
        "Mode order": _order(found),
        "RF chains": _chains(found),
        "Accuracy (√CRB)": _accuracy(found),
        "Ambiguities": _ambiguities(found),
        "Paths that can be identified": _identifiable(found),
        "Near field": _near_field(found),
    }
    if found.band is not None:
        sections["Across the subcarriers"] = _band(found.band)
    if found.motion is not None:
        sections["Doppler"] = _motion(found.motion)
    for heading, lines in sections.items():
        print(f"\n{heading}", *lines, sep="\n  ")
    save_design(arguments.plot, found, title)
    print(f"\nplot: {arguments.plot}")
    return 0


def _order(found: Design) -> Iterator[str]:
    yield f"I = {found.order}, with a manifold error of {100 * found.manifold_error:.2g}%"
    if found.least_order is not None:
        verdict = "met" if found.order > found.least_order else "NOT met: raise --order"
        yield f"lower bound: I > 2π r_max / λ = {found.least_order:.1f}, {verdict}"
    verdict = "met" if found.order < found.greatest_order else "NOT met: too few chains"
    yield f"upper bound: I < (exp(M / CK) − 1) / 2 = {found.greatest_order:.4g}, {verdict}"


def _chains(found: Design) -> Iterator[str]:
    verdict = "enough" if found.chains >= found.chains_needed else "TOO FEW"
    yield f"{found.chains_needed} needed, {found.chains} given: {verdict}"
    yield f"from C K ln(2I+1), at least K + 1; C = {found.regime.constant} ({found.regime.name})"
    if found.chains < found.chains_needed and np.isfinite(found.stochastic_bound_deg):
        yield "uncorrelated paths can do with fewer: see their stochastic √CRB below"


def _accuracy(found: Design) -> Iterator[str]:
    bound, azimuth = found.bound_deg, found.survey.azimuth_deg % 360
    if np.isinf(bound).all():
        yield "none: these chains cannot fix an angle among so many paths"
        return
    best, worst = np.argmin(bound), np.argmax(bound)
    yield (
        f"median {np.median(bound):.3g}°, best {bound[best]:.3g}° at {azimuth[best]:.0f}°, "
        f"worst {bound[worst]:.3g}° at {azimuth[worst]:.0f}°"
    )
    places = (2 * np.arange(_ROWS) + 1) * len(bound) // (2 * _ROWS)
    yield "azimuth" + "".join(f" {azimuth[place]:6.0f}" for place in places)
    yield "degrees" + "".join(f" {bound[place]:6.2g}" for place in places)


def _ambiguities(found: Design) -> Iterator[str]:
    axis, lobe = found.survey.axis_deg, found.lobe
    if axis is None or found.mirror_db is None:
        yield "mirror: none"
    else:
        yield (
            f"mirror: a line along {round(axis)}°, so paths are reported from {round(axis)}° to "
            f"{(round(axis) + 179) % 360 + 1}°; "
            f"a path's image is {abs(found.mirror_db):.1f} dB down"
        )
    if lobe is None:
        yield "grating lobe: none"
    elif found.grating_ranges:
        where = _listed(found.grating_ranges)
        yield f"grating lobe: from {found.grating_cause}, for paths at {where}"
        yield (
            f"  a path at {lobe.azimuth_deg:.1f}° looks like one at {lobe.twin_deg:.1f}°, "
            f"{abs(lobe.level_db):.1f} dB down"
        )
    else:
        yield f"grating lobe: none; the highest sidelobe is {-lobe.level_db:.1f} dB down"
    if found.blind_ranges:
        yield f"blind directions: over {-BLIND_DB:g} dB down at {_listed(found.blind_ranges)}"
    else:
        yield f"blind directions: none; the weakest is {abs(found.gain_db.min()):.1f} dB down"


def _identifiable(found: Design) -> Iterator[str]:
    most, bound = found.uncorrelated_paths, found.stochastic_bound_deg
    yield f"with any gains: at most {found.chains - 1}"
    if most > MAX_PATHS:
        yield f"uncorrelated: over {MAX_PATHS}"
    else:
        yield f"uncorrelated: at most {most}, from a Fisher matrix of rank {found.covariance_rank}"
    value = f"{bound:.3g}°" if np.isfinite(bound) else "none"
    yield f"stochastic √CRB of {found.paths}, evenly spread: {value}"


def _near_field(found: Design) -> Iterator[str]:
    if (near := found.near_field) is None:
        yield "unknown: a response table holds only at the distance where it was measured"
        return
    yield f"the aperture D is {near.aperture_m:.3g} m"
    yield f"a source nearer than 2 D² / λ = {near.fraunhofer_m:.3g} m needs --range"
    if near.reach_m <= near.aperture_m:
        yield "range: none; at this SNR and T the chains show no curvature beyond the aperture"
        return
    yield f"at this SNR and T, range can be measured out to {near.reach_m:.3g} m"
    example = min(near.fraunhofer_m, near.reach_m) / 2
    yield (
        f"√CRB of range: {near.inverse_range_std * example**2:.2g} m at {example:.3g} m, "
        f"growing as the distance squared"
    )


def _band(band: Band) -> Iterator[str]:
    low, high = (1e9 * edge for edge in band.span_s)
    yield f"delays from {low:.5g} to {high:.5g} ns; 1 / bandwidth is {1e9 / band.width_hz:.3g} ns"
    yield f"√CRB of a lone path: {band.azimuth_std_deg:.3g}° and {1e9 * band.delay_std_s:.3g} ns"
    yield "the near field counts every subcarrier too; the other sections count one"


def _motion(motion: Motion) -> Iterator[str]:
    def shift(hz: float) -> str:
        speed = f" ({hz * motion.wavelength_m:.3g} m/s)" if motion.wavelength_m else ""
        return f"{hz / 1e3:.3g} kHz{speed}" if hz >= 1e3 else f"{hz:.3g} Hz{speed}"

    yield f"unambiguous within ±{shift(motion.limit_hz)}"
    yield f"resolution, 1 / the block's duration: {shift(motion.resolution_hz)}"
    if np.isfinite(motion.doppler_std_hz):
        azimuth, doppler = motion.azimuth_std_deg, shift(motion.doppler_std_hz)
        yield f"√CRB of a lone path: {azimuth:.3g}° and {doppler}"
    else:
        yield "√CRB: none; a block has too few settled snapshots to show a path turning"
    yield "the other sections take the paths to be at rest through a block"


def _listed(ranges: list[tuple[float, float]]) -> str:
    text = ", ".join(
        f"{round(low, 1) + 0.0:g}° to {round(high, 1) + 0.0:g}°"
        for low, high in ranges[:_RANGES_LISTED]
    )
    more = len(ranges) - _RANGES_LISTED
    return f"{text} and {more} more" if more > 0 else text
