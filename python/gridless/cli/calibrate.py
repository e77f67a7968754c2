"""``gr_gridless calibrate``: each channel's gain, phase and delay, from a reference signal."""

import argparse
import sys
from datetime import datetime, timezone

from gridless.calibration.calibration import Calibration, in_series
from gridless.checks import InputError
from gridless.cli.captures import add_capture_arguments, input_files, read_captures, read_setup
from gridless.cli.values import count
from gridless.io.atomic import check_outputs
from gridless.io.tables.calibration_file import calibration_text, write_calibration

_SNAPSHOTS = 65536
_MAX_VALUES = 2**26
# A radio's clock starts at 0 unless it is set, so an earlier time is no date.
_SET_CLOCK_S = range(10**9, 10**10)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_capture_arguments(parser)
    add = parser.add_argument_group("calibration").add_argument
    add("--azimuth", metavar="DEG", type=float, help="the source's bearing (none: a splitter)")
    add("--elevation", metavar="DEG", type=float, default=0.0, help="its elevation (0)")
    add("--snapshots", metavar="T", type=count, help=f"the most to use ({_SNAPSHOTS})")
    add("--out", metavar="FILE", help="save the calibration, which is also printed")


def run(arguments: argparse.Namespace) -> int:
    if arguments.elevation and arguments.azimuth is None:
        raise InputError("--elevation is that of a source at a known bearing; give --azimuth too")
    setup = read_setup(arguments)
    capture, *others = read_captures(arguments, setup)
    if others:
        raise InputError(f"calibrate takes one capture, not {1 + len(others)}")
    check_outputs([arguments.out], input_files(arguments, [capture]))
    segment = max(capture.segments, key=lambda s: (s.reference, s.aligned, not s.matched, s.count))
    array = None if arguments.azimuth is None else setup.array_of(capture, segment)
    combiner = setup.combiner_of(capture, segment, None if array is None else array.size)
    snapshots = arguments.snapshots or min(_SNAPSHOTS, _MAX_VALUES // capture.channels)
    snapshots = min(snapshots, segment.count)
    if snapshots * capture.channels > _MAX_VALUES:
        raise InputError(f"--snapshots is past the limit of {_MAX_VALUES // capture.channels}")
    samples = capture.read(segment, segment.start, snapshots)
    capture.samples.close()

    known = setup.calibration_of(combiner)
    found = Calibration.measure(
        samples if known is None else known.apply(samples),
        array,
        combiner if known is None else known.corrected(combiner),
        azimuth_deg=arguments.azimuth,
        elevation_deg=arguments.elevation,
        position=segment.position,
        block_length=arguments.block_length or capture.block_length or 1,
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
