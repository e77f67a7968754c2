"""``gr_gridless estimate``: the paths in captures."""

import argparse
import re
import sys
import warnings
from collections.abc import Callable, Generator
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

import numpy as np

from gridless.checks import InputError
from gridless.cli.captures import add_capture_arguments, input_files, read_captures, read_setup
from gridless.cli.report import Progress, Report
from gridless.cli.values import count, hertz
from gridless.estimation.convex_solver import METHODS
from gridless.estimation.engine import DC_MODES
from gridless.io.atomic import check_outputs
from gridless.io.captures.capture import Capture
from gridless.io.npy_file import read_matrix
from gridless.io.replay import Method, Replay, Result
from gridless.io.results import Record, check_results_name, csi_file, results_file
from gridless.io.tables.array_file import read_array_file
from gridless.solvers.convex import SOLVERS

_ASSUMED_SNAPSHOTS = 1000
# Below this much work, starting processes costs more than it saves.
_PARALLEL_FROM_WINDOWS, _PARALLEL_FROM_VALUES = 500, 10**8
_NOT_WITH_TRANSMITTER = ("covariance", "dc", "squelch", "full_scale")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_capture_arguments(parser)
    parser._negative_number_matcher = re.compile(r"-\.?\d")  # or -1e5 would be taken for a flag
    add = parser.add_argument_group("estimation").add_argument
    add("--snapshots", metavar="T", type=count, help="window length (the recording's, or all)")
    add("--paths", metavar="K|auto", type=_paths, default="auto", help="how many to find (auto)")
    add("--false-alarm", metavar="P", type=float, help="chance of a path in noise alone (0.01)")
    add("--method", choices=METHODS, help="the convex problem (auto)")
    add("--solver", choices=SOLVERS, help="its solver (atoms)")
    add("--no-refine", action="store_true", help="stop at the convex problem, as the paper does")
    add("--sector", nargs=2, metavar=("LO", "HI"), type=float, help="azimuths to search, degrees")
    add("--elevation", action="store_true", help="estimate elevation too")
    add(
        "--array-error",
        metavar="DEG",
        type=float,
        help="RMS error of each element's phase and gain (the calibration's, or the data's)",
    )
    add("--dc", choices=DC_MODES, help="a window's mean: paths only where it fits them (auto)")
    add(
        "--band",
        nargs=2,
        metavar=("LOW", "HIGH"),
        type=_offset,
        help="use only this part of the spectrum, in Hz from the carrier",
    )
    add("--signals", action="store_true", help="find each signal, and estimate it alone")
    add("--track", action="store_true", help="start from the last window, and give paths ids")
    add("--squelch", metavar="DB", type=float, help="estimate only bursts above this power")
    add("--full-scale", metavar="LEVEL", type=float, help="name the channels that clip at it")
    add("--covariance", action="store_true", help="CAPTURE is an (M, M) mean of T snapshots")
    add("--tx-array", metavar="FILE", help="the transmitter's array, for departure angles")
    add("--precoder", metavar="F.npy", help="(N_tx, P): snapshot p is sent through column p")
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="JSON Lines in place of the table")
    add(
        "--out",
        metavar="FILE",
        action="append",
        default=[],
        help="also write results to a .csv, .jsonl or .sigmf-meta; may be repeated",
    )
    add("--csi", metavar="OUT.npy", help="write the channel at the antennas, (snapshots, N)")
    add("--plot", metavar="FILE", help="draw the results to a .png, .svg or .pdf")
    add = parser.add_argument_group("many captures").add_argument
    add("--jobs", metavar="N", type=count, help="local processes (one a core)")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler whose workers see the files")


def run(arguments: argparse.Namespace) -> int:
    method, setup = _method(arguments), read_setup(arguments)
    captures = read_captures(arguments, setup)
    _check_outputs(arguments, captures)
    for capture in captures:
        _check_covariance(capture, arguments.covariance)
    replays = [Replay(capture, setup, method) for capture in captures]
    for notice in {notice: None for replay in replays for notice in replay.notices}:
        print(f"gr_gridless estimate: note: {notice}", file=sys.stderr)

    shown = {
        "elevation": arguments.elevation,
        "departure": arguments.tx_array,
        "id": arguments.track,
        "band": arguments.band or arguments.signals,
    }
    with ExitStack() as stack, np.errstate(invalid="ignore"):  # NaN samples get a status instead
        progress = stack.enter_context(closing(Progress(sum(c.length for c in captures))))
        bands = setup if shown["band"] else None
        files = (results_file(out, captures[0], bands) for out in arguments.out)
        writers = [stack.enter_context(file) for file in files]
        saving = any([arguments.out, arguments.csi, arguments.plot])
        writers.append(Report(progress, arguments.json, [n for n in shown if shown[n]], saving))
        if _in_parallel(arguments, replays):
            records = _parallel_records(arguments, replays, progress)
        else:
            watchers = _watchers(arguments, replays[0], stack)
            records = _records(replays, progress, watchers)
        for name, record in stack.enter_context(closing(records)):
            for write in writers:
                write(record | {"capture": name} if len(replays) > 1 else record)
    return 0


def _paths(text: str) -> int | str:
    if text != "auto" and not (text.isascii() and text.isdigit()):
        raise argparse.ArgumentTypeError(f"{text!r} is neither a whole number nor auto")
    return text if text == "auto" else int(text)


def _offset(text: str) -> float:
    """Parse a frequency that may be zero or negative, such as ``-25e3`` or ``-25kHz``."""
    try:
        return float(text)
    except ValueError:
        return -hertz(text[1:]) if text.startswith("-") else hertz(text)


def _method(arguments: argparse.Namespace) -> Method:
    given = {
        "paths": arguments.paths,
        "refine": not arguments.no_refine,
        "sector_deg": arguments.sector and tuple(arguments.sector),
        "false_alarm": arguments.false_alarm,
        "method": None if arguments.method == "auto" else arguments.method,
        "solver": None if arguments.solver == "atoms" else arguments.solver,
        "elevation": arguments.elevation or None,
        "track": arguments.track or None,
        "array_error": arguments.array_error,
        "dc": arguments.dc,
    }
    options = {name: value for name, value in given.items() if value is not None}
    method = Method(arguments.snapshots, arguments.block_length, options)
    method = replace(method, squelch_db=arguments.squelch, full_scale=arguments.full_scale)
    method = replace(
        method, band=arguments.band and tuple(arguments.band), signals=arguments.signals
    )
    if (arguments.tx_array is None) != (arguments.precoder is None):
        raise InputError("--tx-array and --precoder go together; give both")
    if arguments.tx_array is not None:
        return _with_transmitter(arguments, method)
    if arguments.covariance and (arguments.band or arguments.signals):
        raise InputError("--band and --signals need snapshots: a covariance has no spectrum")
    if arguments.signals and arguments.csi:
        raise InputError("--csi is one channel, and each of --signals has its own; pick a --band")
    if arguments.covariance and (arguments.csi or (arguments.block_length or 1) > 1):
        raise InputError("--csi and --block-length need snapshots, which a covariance has lost")
    for flag, level in ("--squelch", arguments.squelch), ("--full-scale", arguments.full_scale):
        if arguments.covariance and level is not None:
            warnings.warn(f"{flag} does not apply to a covariance, and is ignored", stacklevel=2)
    if arguments.covariance and arguments.snapshots is None:
        warnings.warn(
            f"taking the covariance to average {_ASSUMED_SNAPSHOTS} snapshots; give --snapshots, "
            f"as the path count and the error bars depend on it",
            stacklevel=2,
        )
        method = replace(method, snapshots=_ASSUMED_SNAPSHOTS)
    return replace(method, covariance=arguments.covariance)


def _with_transmitter(arguments: argparse.Namespace, method: Method) -> Method:
    given = [name for name in _NOT_WITH_TRANSMITTER if getattr(arguments, name)]
    given += [name for name in ("method", "solver") if name in method.options]
    if arguments.band or arguments.signals:
        raise InputError(
            "--band and --signals cannot go with --tx-array: a new beam for each snapshot spreads "
            "the signal over the whole spectrum"
        )
    if given:
        raise InputError(f"--{given[0].replace('_', '-')} does not apply with --tx-array")
    for flag, level in ("--squelch", arguments.squelch), ("--full-scale", arguments.full_scale):
        if level == 0:
            warnings.warn(f"{flag} does not apply with --tx-array, and is ignored", stacklevel=2)
    precoder = read_matrix(arguments.precoder)
    for name in ("snapshots", "block_length"):
        if precoder.ndim == 2 and getattr(arguments, name) not in (None, precoder.shape[1]):
            raise InputError(
                f"with --tx-array a window is the precoder's {precoder.shape[1]} columns; "
                f"leave out --{name.replace('_', '-')}"
            )
    return replace(method, transmitter=(read_array_file(arguments.tx_array), precoder))


def _check_covariance(capture: Capture, expected: bool) -> None:
    """Refuse a covariance that is read as snapshots, and the reverse."""
    size = capture.channels
    if expected and (capture.length != size or len(capture.segments) > 1):
        raise InputError(
            f"{capture.name} is {capture.length} by {size}; with --covariance it must be square"
        )
    if not expected and capture.length == size > 1:
        matrix = capture.samples.read(0, size)
        capture.samples.close()
        hermitian = np.allclose(matrix, matrix.conj().T, rtol=1e-5, atol=0)
        if hermitian and matrix.imag.any():
            raise InputError(
                f"{capture.name} is Hermitian, so it is a covariance; give --covariance"
            )


def _check_outputs(arguments: argparse.Namespace, captures: list[Capture]) -> None:
    inputs = [*input_files(arguments, captures), arguments.tx_array, arguments.precoder]
    check_outputs([*arguments.out, arguments.csi, arguments.plot], inputs)
    for path in arguments.out:
        check_results_name(path, len(captures))
    if (arguments.csi or arguments.plot) and (len(captures) > 1 or arguments.scheduler):
        raise InputError("--csi and --plot take one capture, and no --scheduler")


def _in_parallel(arguments: argparse.Namespace, replays: list[Replay]) -> bool:
    if arguments.scheduler is not None:
        return True
    windows = sum(r.capture.length // (r.snapshots or r.capture.length) for r in replays)
    values = sum(r.capture.length * r.capture.channels for r in replays)
    worth_it = windows >= _PARALLEL_FROM_WINDOWS or values >= _PARALLEL_FROM_VALUES
    return len(replays) > 1 and (arguments.jobs > 1 if arguments.jobs else worth_it)


def _watchers(
    arguments: argparse.Namespace, replay: Replay, stack: ExitStack
) -> list[Callable[[Result], Any]]:
    """Return what needs more of a window than its JSON line."""
    watchers: list[Callable[[Result], Any]] = []
    if arguments.csi is not None:
        reader = replay.reader()
        stack.callback(reader.samples.close)
        write = stack.enter_context(csi_file(arguments.csi, (reader.length, replay.antennas)))

        def write_csi(result: Result) -> None:
            offset = result.estimate.offset
            for rows in replay.csi(result, reader):
                write(offset, rows)
                offset += len(rows)

        watchers.append(write_csi)
    if arguments.plot is not None:
        from gridless.cli.picture import picture

        watchers.append(stack.enter_context(picture(arguments.plot, replay)))
    return watchers


def _records(
    replays: list[Replay], progress: Progress, watchers: list[Callable[[Result], Any]]
) -> Generator[tuple[str, Record], None, None]:
    for replay in replays:
        for result in replay.results(progress.advance):
            for watch in watchers:
                watch(result)
            yield replay.capture.name, replay.record(result)


def _parallel_records(
    arguments: argparse.Namespace, replays: list[Replay], progress: Progress
) -> Generator[tuple[str, Record], None, None]:
    from gridless.experiments.runner import ordered_map

    done = ordered_map(Replay.records, replays, jobs=arguments.jobs, scheduler=arguments.scheduler)
    with closing(done):
        for records, replay in zip(done, replays, strict=True):
            yield from ((replay.capture.name, record) for record in records)
            progress.advance(replay.capture.length)
