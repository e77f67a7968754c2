"""The options of ``gr_gridless estimate`` that say how to estimate."""

import argparse
import warnings
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

from gridless.checks import InputError
from gridless.cli.values import allow_negative_values, count, offset_hertz, seconds
from gridless.io.captures.capture import Capture
from gridless.io.combiner_file import read_weights
from gridless.io.replay.parts import Method
from gridless.io.tables.array_file import read_array_file
from gridless.options import StreamOptions, check_together, present

_ASSUMED_SNAPSHOTS = 1000
_FLAGGED = [one for one in fields(StreamOptions) if one.metadata["flag"]]


def _paths(text: str) -> int | str:
    if text != "auto" and not (text.isascii() and text.isdigit()):
        raise argparse.ArgumentTypeError(f"{text!r} is neither a whole number nor auto")
    return text if text == "auto" else int(text)


_PARSERS: dict[Any, Any] = {"K|auto": _paths, "S": seconds, ("LOW", "HIGH"): offset_hertz}


def add_method_arguments(parser: argparse.ArgumentParser) -> None:
    allow_negative_values(parser)
    add = parser.add_argument_group("estimation").add_argument
    add("--snapshots", metavar="T", type=count, help="window length (the recording's, or all)")
    for one in _FLAGGED:
        shown = dict(one.metadata["shown"])
        if metavar := shown.get("metavar"):
            shown["type"] = _PARSERS.get(metavar, float)
            shown["nargs"] = len(metavar) if isinstance(metavar, tuple) else None
        if one.default and "action" not in shown:
            shown["help"] += f" ({one.default})"
        add(one.metadata["flag"], dest=one.name, **shown)
    parser.set_defaults(paths=StreamOptions.paths)
    add("--covariance", action="store_true", help="CAPTURE is an (M, M) mean of T snapshots")
    add(
        "--subcarriers",
        metavar="F.npy",
        help="CAPTURE is CSI, (symbols, subcarriers, M), at these offsets in Hz from the carrier",
    )
    add(
        "--powers",
        action="store_true",
        help="CAPTURE is (sweeps, P): each of P beams' mean power over T snapshots",
    )
    add("--tx-array", metavar="FILE", help="the transmitter's array, for departure angles")
    add("--precoder", metavar="F.npy", help="(N_tx, P): snapshot p is sent through column p")


def check_flags(arguments: argparse.Namespace, captures: Sequence[Capture] = ()) -> None:
    """Raise for flags that cannot go with each other, or with what the captures hold."""
    given = present(vars(arguments))
    given -= {one.name for one in _FLAGGED if _value(arguments, one) == one.default}
    given -= {"block_length"} if arguments.block_length == 1 else set()
    spellings = {name: f"--{name.replace('_', '-')}" for name in given}
    spellings |= {one.name: one.metadata["flag"] for one in _FLAGGED}
    for capture in captures:
        if capture.sounding is not None:
            given.add("sounding")
            spellings["sounding"] = f"the OFDM symbols of {capture.name}"
        elif capture.subcarriers is not None and not arguments.subcarriers:
            given.add("subcarriers")
            spellings["subcarriers"] = f"the CSI of {capture.name}"
    check_together(given, spellings)


def given_method(arguments: argparse.Namespace) -> Method:
    """Return what the flags ask for."""
    check_flags(arguments)
    options = StreamOptions(**{one.name: _value(arguments, one) for one in _FLAGGED})
    method = Method(options, arguments.snapshots, arguments.block_length, bool(arguments.dc))
    if (arguments.tx_array is None) != (arguments.precoder is None):
        raise InputError("--tx-array and --precoder go together; give both")
    if arguments.tx_array is not None:
        return _with_transmitter(arguments, method)
    if arguments.powers:
        return replace(method, powers=True, snapshots=_averaged(arguments, "each power"))
    if arguments.covariance:
        return replace(method, covariance=True, snapshots=_averaged(arguments, "the covariance"))
    return method


def _value(arguments: argparse.Namespace, option: Any) -> Any:
    """Return an option's value. A flag without a value turns its default over."""
    value = getattr(arguments, option.name)
    if isinstance(value, bool):
        return value != option.default
    return option.default if value is None else value


def _averaged(arguments: argparse.Namespace, what: str) -> int:
    """Return how many snapshots a mean is taken over."""
    if arguments.snapshots is None:
        warnings.warn(
            f"taking {what} to average {_ASSUMED_SNAPSHOTS} snapshots; give --snapshots, "
            f"as the path count and the error bars depend on it",
            stacklevel=2,
        )
    return int(arguments.snapshots or _ASSUMED_SNAPSHOTS)


def _with_transmitter(arguments: argparse.Namespace, method: Method) -> Method:
    precoder = read_weights(arguments.precoder)
    for name in ("snapshots", "block_length"):
        if precoder.ndim == 2 and getattr(arguments, name) not in (None, precoder.shape[1]):
            raise InputError(
                f"with --tx-array a window is the precoder's {precoder.shape[1]} columns; "
                f"leave out --{name.replace('_', '-')}"
            )
    return replace(method, transmitter=(read_array_file(arguments.tx_array), precoder))
