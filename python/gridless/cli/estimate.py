"""``gr_gridless estimate``: the paths in captures."""

import argparse
import sys
import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any

import numpy as np

from gridless.checks import InputError
from gridless.cli.captures import add_capture_arguments, input_files, read_captures, read_setup
from gridless.cli.estimate_options import add_method_arguments, check_flags, given_method
from gridless.cli.report import Progress, Report
from gridless.cli.values import count
from gridless.io.atomic import check_outputs
from gridless.io.captures.capture import Capture
from gridless.io.captures.sigmf_fields import META
from gridless.io.csi_file import csi_file
from gridless.io.replay.parts import Result
from gridless.io.replay.replay import Replay
from gridless.io.results import Record, check_results_name, results_file
from gridless.options import present

# Below this much work, starting processes costs more than it saves.
_PARALLEL_FROM_WINDOWS, _PARALLEL_FROM_VALUES = 500, 10**8
_WIDEBAND_COST = 20  # of a window, in narrowband ones


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_capture_arguments(parser)
    add_method_arguments(parser)
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="JSON Lines in place of the table")
    add(
        "--out",
        metavar="FILE",
        action="append",
        default=[],
        help="also write results to a .csv, .jsonl or .sigmf-meta; may be repeated",
    )
    add(
        "--csi",
        metavar="OUT.npy",
        help="write the channel at the antennas: (snapshots, N) or (symbols, subcarriers, N)",
    )
    add("--plot", metavar="FILE", help="draw the results to a .png, .svg or .pdf")
    add = parser.add_argument_group("many captures").add_argument
    add("--jobs", metavar="N", type=count, help="local processes (one a core)")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler whose workers see the files")


def run(arguments: argparse.Namespace) -> int:
    method, setup = given_method(arguments), read_setup(arguments)
    captures = read_captures(arguments, setup)
    check_flags(arguments, captures)
    _check_outputs(arguments, captures)
    for capture in captures:
        if capture.subcarriers is None and not arguments.powers:
            _check_covariance(capture, arguments.covariance)
    replays = [Replay(capture, setup, method) for capture in captures]
    for notice in {notice: None for replay in replays for notice in replay.notices}:
        print(f"gr_gridless estimate: note: {notice}", file=sys.stderr)

    # What the results will hold. An option that adds an axis has the axis's name.
    shown = {"azimuth", *method.options.changed()} | present(
        {
            "departure": arguments.tx_array,
            "delay": any(replay.feed.subcarriers is not None for replay in replays),
            "band": arguments.signals,
        }
    )
    with ExitStack() as stack, np.errstate(invalid="ignore"):  # NaN samples get a status instead
        progress = stack.enter_context(closing(Progress(sum(c.length for c in captures))))
        files = (results_file(out, captures[0], setup, shown) for out in arguments.out)
        writers = [stack.enter_context(file) for file in files]
        saving = any([arguments.out, arguments.csi, arguments.plot])
        writers.append(Report(progress, arguments.json, shown, saving))
        if _in_parallel(arguments, replays):
            records = _parallel_records(arguments, replays, progress)
        else:
            watchers = _watchers(arguments, replays[0], stack)
            records = _records(replays, progress, watchers)
        for name, record in stack.enter_context(closing(records)):
            for write in writers:
                write(record | {"capture": name} if len(replays) > 1 else record)
    return 0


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
    inputs = input_files(arguments, captures)
    inputs += [arguments.tx_array, arguments.precoder, arguments.subcarriers]
    check_outputs([*arguments.out, arguments.csi, arguments.plot], inputs)
    for path in arguments.out:
        check_results_name(path, len(captures))
        if arguments.powers and path.lower().endswith(META):
            raise InputError(f"{path}: --powers has no samples to annotate; use .csv or .jsonl")
    if (arguments.csi or arguments.plot) and (len(captures) > 1 or arguments.scheduler):
        raise InputError(
            "--csi and --plot take one capture, and no --scheduler"
            + "; choose with --sender and --stream"
            * (len({(c.sender, c.stream) for c in captures}) > 1)
        )


def _in_parallel(arguments: argparse.Namespace, replays: list[Replay]) -> bool:
    if arguments.scheduler is not None:
        return True
    windows = sum(
        replay.feed.windows * (1 if replay.feed.subcarriers is None else _WIDEBAND_COST)
        for replay in replays
    )
    values = sum(r.capture.length * r.capture.channels for r in replays)
    worth_it = windows >= _PARALLEL_FROM_WINDOWS or values >= _PARALLEL_FROM_VALUES
    return len(replays) > 1 and (arguments.jobs > 1 if arguments.jobs else worth_it)


def _watchers(
    arguments: argparse.Namespace, replay: Replay, stack: ExitStack
) -> list[Callable[[Result], Any]]:
    """Return what needs more of a window than its JSON line."""
    watchers: list[Callable[[Result], Any]] = []
    if arguments.csi is not None:
        watchers.append(stack.enter_context(_csi_output(arguments.csi, replay)))
    if arguments.plot is not None:
        from gridless.cli.picture import picture

        watchers.append(stack.enter_context(picture(arguments.plot, replay)))
    return watchers


@contextmanager
def _csi_output(path: str, replay: Replay) -> Iterator[Callable[[Result], None]]:
    """Yield a function that writes each result's rows, and say at the end which it could not."""
    reader, windows, unsolved = replay.reader(), 0, 0

    def add(result: Result) -> None:
        nonlocal windows, unsolved
        windows, offset = windows + 1, result.estimate.offset
        if not result.estimate.solvable:
            unsolved += 1
            return
        for rows in replay.feed.csi(result, reader):
            write(offset, rows)
            offset += len(rows)

    shape, summed = replay.feed.csi_shape(replay.antennas), replay.method.options.signals
    with closing(reader.samples), csi_file(path, shape, summed) as write:
        yield add
    if unsolved:
        warnings.warn(
            f"{path} is 0 in {unsolved} of {windows} windows, where the chains are too few to "
            f'solve for each snapshot\'s gains ("solvable": false); their paths and powers stand',
            stacklevel=2,
        )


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
