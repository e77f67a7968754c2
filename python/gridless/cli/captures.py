"""The arguments that name captures and say how to read them, for estimate and calibrate."""

import argparse
import os
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridless.checks import InputError
from gridless.cli.hardware import add_hardware_arguments, given_combiner
from gridless.cli.values import count, hertz, index
from gridless.io.captures.capture import Capture
from gridless.io.captures.channels import channel_numbers
from gridless.io.captures.csi_capture import open_csi, open_mat_csi, read_subcarriers
from gridless.io.captures.mat_capture import traces_in
from gridless.io.captures.open_captures import LAYOUTS, as_used, open_captures
from gridless.io.captures.power_capture import open_powers
from gridless.io.captures.recognise import FORMATS, kind_of
from gridless.io.captures.sigmf_fields import DATA
from gridless.io.captures.standard_input import spooled
from gridless.io.captures.wifi.open_wifi import TOOLS, chosen, open_wifi
from gridless.io.setup import Setup
from gridless.io.tables.array_file import read_array_file
from gridless.io.tables.calibration_file import read_one
from gridless.model.combiner import Combiner


def add_capture_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the captures, the hardware that they were taken with, and the options for raw files."""
    parser.add_argument(
        "captures",
        nargs="+",
        metavar="CAPTURE",
        help=f"{FORMATS}; - for standard input",
    )
    add_hardware_arguments(parser)
    group = parser.add_argument_group("reading captures")
    group.add_argument("--format", help="of raw samples: cf32, cf64, ci16, ci8, cu8, ...")
    group.add_argument(
        "--channels", metavar="M", type=count, help="in raw files (the array's or combiner's)"
    )
    group.add_argument(
        "--layout", choices=LAYOUTS, default="auto", help="of the channels in raw files (auto)"
    )
    group.add_argument(
        "--use-channels",
        metavar="N",
        nargs="+",
        type=index,
        help="the capture's channels to use, from 0, in the array's order (all)",
    )
    group.add_argument(
        "--sample-rate",
        metavar="HZ",
        type=hertz,
        help="where the capture does not state it, or states it wrongly",
    )
    group.add_argument("--variable", metavar="NAME", help="the matrix to read from a .mat file")
    group.add_argument("--sender", metavar="MAC", help="use only its packets of a Wi-Fi CSI tool")
    group.add_argument("--stream", metavar="N", type=index, help="and only this transmit stream")
    group.add_argument(
        "--calibration",
        metavar="FILE",
        action="append",
        default=[],
        help="errors to undo, from calibrate or gr-doa; may be repeated",
    )
    group.add_argument(
        "--block-length",
        metavar="L",
        type=count,
        help="gains are constant over each run of L snapshots (1)",
    )


def read_setup(arguments: argparse.Namespace) -> Setup:
    """Return what the options say of the hardware."""
    combiner, powers = given_combiner(arguments), vars(arguments).get("powers", False)
    phaseless = powers and combiner is None
    if combiner is not None and powers:
        combiner = _side_by_side(combiner)
    return Setup(
        None if arguments.array is None else read_array_file(arguments.array, phaseless),
        arguments.frequency,
        combiner,
        arguments.dwell,
        arguments.settling,
        tuple(map(read_one, arguments.calibration)),
    )


def read_captures(arguments: argparse.Namespace, setup: Setup) -> list[Capture]:
    """Return the captures that the arguments name."""
    if "-" not in arguments.captures:
        return _read(arguments, arguments.captures, setup)
    copy, name = spooled(), "standard input"
    try:
        captures = _read(arguments, [copy if p == "-" else p for p in arguments.captures], setup)
    except InputError as error:
        raise InputError(str(error).replace(copy, name)) from None
    return [replace(capture, name=capture.name.replace(copy, name)) for capture in captures]


def _read(arguments: argparse.Namespace, paths: list[str], setup: Setup) -> list[Capture]:
    numbers, layout = arguments.use_channels, arguments.layout
    if numbers and setup.channels not in (None, len(numbers)):
        holder = "the array has" if setup.combiner is None else "the combiner gives"
        raise InputError(
            f"--use-channels names {len(numbers)} channels but {holder} {setup.channels}; "
            f"name one for each, in order"
        )
    expected = None if numbers else setup.channels
    channels, files = arguments.channels or expected, len(paths)
    tools = [_tool(path, arguments.variable) for path in paths]
    if not any(tools) and (arguments.sender or arguments.stream is not None):
        raise InputError("--sender and --stream choose among the packets of a Wi-Fi CSI tool")
    if vars(arguments).get("subcarriers") or vars(arguments).get("powers") or all(tools):
        captures = [
            capture
            for path, tool in zip(paths, tools, strict=True)
            for capture in _processed(arguments, path, tool, channels)
        ]
        uncalibrated = arguments.command == "estimate" and not setup.calibrations
        if any(tools) and uncalibrated and captures[0].channels > 1:
            warnings.warn(
                "a Wi-Fi card's chains each have a phase of their own, so without --calibration "
                "the angles are wrong, whatever their status",
                stacklevel=2,
            )
        captures = chosen(captures, arguments.sender, arguments.stream)
        return as_used(captures, channel_numbers(numbers), arguments.sample_rate)
    if arguments.channels == 1 and expected != 1 and layout == "auto":
        channels, layout = expected, "per-channel"
    elif files > 1 and arguments.channels not in (None, files) and layout == "auto":
        layout = "interleaved"
    return open_captures(
        paths,
        channels,
        datatype=arguments.format,
        layout=layout,
        variable=arguments.variable,
        use_channels=numbers,
        sample_rate=arguments.sample_rate,
    )


def input_files(arguments: argparse.Namespace, captures: Sequence[Capture]) -> list[str | None]:
    """Return every file that these arguments lead to."""
    files = [file for capture in captures for file in capture.files]
    return [*files, arguments.array, arguments.combiner, *arguments.calibration]


def _tool(path: str, variable: str | None) -> str | list[str]:
    """Return the Wi-Fi tool that wrote a file, or a .mat file's traces of packets, or nothing."""
    samples_alone = not os.path.isfile(path) or path.endswith((DATA, ".hdr"))
    kind = "" if samples_alone else kind_of(path)
    return traces_in(path, variable) if kind == "mat" else kind if kind in TOOLS else ""


def _processed(
    arguments: argparse.Namespace, path: str, tool: str | list[str], channels: int | None
) -> list[Capture]:
    """Return a file's captures of CSI or powers, in place of samples."""
    kind, listed = kind_of(path), vars(arguments).get("subcarriers")
    if vars(arguments).get("powers"):
        if kind != "npy":
            raise InputError(f"--powers takes powers in a .npy file, which {path} is not")
        return [open_powers(path, channels)]
    if tool and not listed:
        return open_wifi(path, tool, channels)
    if not tool and kind not in ("npy", "mat"):
        raise InputError(
            f"--subcarriers takes CSI in a .npy or .mat file, which {path} is not; a sounder's "
            f"SigMF recording needs no option"
        )
    subcarriers = read_subcarriers(arguments.subcarriers)
    if tool:
        captures = open_wifi(path, tool, channels)
        if (counts := {len(np.asarray(c.subcarriers)) for c in captures}) != {len(subcarriers)}:
            raise InputError(
                f"--subcarriers lists {len(subcarriers)} but {path} has {max(counts)}; it needs "
                f"no such option"
            )
        return [replace(capture, subcarriers=subcarriers) for capture in captures]
    if kind == "mat":
        return [open_mat_csi(path, subcarriers, channels, arguments.variable)]
    return [open_csi(path, subcarriers, channels)]


def _side_by_side(beams: Combiner) -> Combiner:
    """Return a sweep's beams as one matrix, with a row for each column of the powers."""
    if not beams.fixed and beams.chains > 1:
        raise InputError(
            f"--powers takes one chain's beams, (P, 1, N) or (P, N), but the combiner is "
            f"{beams.matrices.shape}; reshape it to a row for each column of the powers"
        )
    return Combiner(beams.matrices.reshape(-1, beams.antennas))
