"""``gr_gridless calibrate``: each channel's gain, phase and delay, from a reference signal."""

import argparse
import sys
import warnings
from datetime import datetime, timezone

import numpy as np

from gridless.calibration.calibration import Calibration, in_series
from gridless.checks import InputError
from gridless.cli.captures import add_capture_arguments, input_files, read_captures, read_setup
from gridless.cli.values import count
from gridless.io.atomic import check_outputs
from gridless.io.captures.capture import Capture, Point, Segment
from gridless.io.captures.csi_capture import as_reference
from gridless.io.tables.calibration_file import calibration_text, write_calibration
from gridless.model.array import Array
from gridless.model.combiner import Combiner
from gridless.options import DC_MODES

_SNAPSHOTS = 65536
_MAX_VALUES = 2**26
# A radio's clock starts at 0 unless it is set, so an earlier time is no date.
_SET_CLOCK_S = range(10**9, 10**10)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_capture_arguments(parser)
    add = parser.add_argument_group("calibration").add_argument
    add(
        "--azimuth",
        metavar="DEG",
        type=float,
        help="the source's bearing (the recording's, else a splitter)",
    )
    add("--elevation", metavar="DEG", type=float, default=0.0, help="its elevation (0)")
    add("--snapshots", metavar="T", type=count, help=f"the most to use ({_SNAPSHOTS})")
    add(
        "--dc", choices=DC_MODES, help="each channel's mean: used only if it is all there is (auto)"
    )
    add("--out", metavar="FILE", help="save the calibration, which is also printed")


def run(arguments: argparse.Namespace) -> int:
    if arguments.elevation and arguments.azimuth is None:
        raise InputError("--elevation is that of a source at a known bearing; give --azimuth too")
    setup = read_setup(arguments)
    capture, *others = read_captures(arguments, setup)
    if capture.subcarriers is not None:
        if setup.combiner is not None and not setup.combiner.fixed:
            raise InputError(
                "each packet of CSI has its own gain, which hides a changing combiner's errors; "
                "calibrate on samples of a tone"
            )
        capture, others = as_reference([capture, *others]), []
    if others:
        raise InputError(f"calibrate takes one capture, not {1 + len(others)}")
    check_outputs([arguments.out], input_files(arguments, [capture]))
    given = arguments.azimuth is not None
    segment = _reference_segment(capture, over_the_air=given)
    bearing = (arguments.azimuth, arguments.elevation) if given else segment.source_bearing_deg
    point = None if given else segment.source_point
    array = setup.array_of(capture, segment) if bearing or point else None
    combiner = setup.combiner_of(capture, segment, None if array is None else array.size)
    snapshots = arguments.snapshots or min(_SNAPSHOTS, _MAX_VALUES // capture.channels)
    snapshots = min(snapshots, segment.count)
    if snapshots * capture.channels > _MAX_VALUES:
        raise InputError(f"--snapshots is past the limit of {_MAX_VALUES // capture.channels}")
    samples = capture.read(segment, segment.start, snapshots)
    capture.samples.close()

    known = setup.calibration_of(combiner)
    weights = combiner if known is None else known.corrected(combiner)
    if point is not None and isinstance(array, Array):
        weights, bearing = _towards(point, array, weights), None
    elif point is not None and bearing is None:
        raise InputError("cal_geometry needs the elements' positions; else give --azimuth")
    azimuth_deg, elevation_deg = bearing or (None, 0.0)
    steady = None if capture.sounding else capture.block_length  # a symbol is no steady tone
    found = Calibration.measure(
        samples if known is None else known.apply(samples),
        array,
        weights,
        azimuth_deg=azimuth_deg,
        elevation_deg=elevation_deg,
        position=segment.position,
        block_length=arguments.block_length or steady or 1,
        dc=arguments.dc or ("remove" if capture.has_dc else "auto"),
    )
    found.frequency_hz = setup.carrier_of(segment)
    if segment.time is not None and segment.time.seconds in _SET_CLOCK_S:
        found.time = datetime.fromtimestamp(segment.time.seconds, timezone.utc)
    calibration = found if known is None else in_series(found, known)
    if arguments.out is not None:
        write_calibration(arguments.out, calibration)
    print(calibration_text(calibration), end="")
    if calibration.frequency_hz is None:
        note = "with --frequency the file records its carrier, and a stale one is noticed"
        print(f"gr_gridless calibrate: note: {note}", file=sys.stderr)
    return 0


def _reference_segment(capture: Capture, over_the_air: bool) -> Segment:
    """Return the best segment: marked as a reference, whole in its schedule, unclipped and long."""
    segments = [s for s in capture.segments if not (over_the_air and s.injected)]
    if not segments:
        raise InputError(
            f"{capture.name} holds only the radio's own noise source, which has no bearing; "
            f"leave out --azimuth"
        )
    best = max(segments, key=_merits)
    if capture.direct_conversion and not best.reference and not over_the_air:
        warnings.warn(
            f"{capture.name} has no calibration frame, so its data is taken to come from a "
            f"splitter; for a source on the air, give --azimuth",
            stacklevel=2,
        )
    return best


def _merits(segment: Segment) -> tuple[int, ...]:
    in_schedule = segment.aligned or segment.injected
    return segment.reference, in_schedule, not segment.matched, not segment.clipped, segment.count


def _towards(point: Point, array: Array, combiner: Combiner) -> Combiner:
    """Return the weights through which a splitter looks like a source at a point near the array.

    An element at the distance d from the source responds with exp(-j 2π d / λ) / d.
    """
    distances = np.linalg.norm(array.positions - point, axis=1)
    if not distances.all():
        raise InputError("the calibration source lies on an element; check cal_geometry")
    wave = np.exp(-2j * np.pi * distances / array.wavelength) * distances.mean() / distances
    return Combiner(combiner.matrices * wave, combiner.dwell, combiner.settling)
