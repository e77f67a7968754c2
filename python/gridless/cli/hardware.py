"""The options that describe the array and the combiner, which several commands share."""

import argparse
import re

from gridless.checks import InputError
from gridless.io.array_file import read_array
from gridless.io.combiner_file import read_combiner
from gridless.model.combiner import Combiner, check_fit
from gridless.model.measured_array import AnyArray


def add_hardware_arguments(parser: argparse.ArgumentParser) -> None:
    """Add --array, --frequency, --combiner, --dwell and --settling. Each is None unless given."""
    group = parser.add_argument_group("array and combiner")
    group.add_argument(
        "--array", metavar="FILE", help="CSV of x,y[,z] in metres, CSV of responses, or YAML"
    )
    group.add_argument("--frequency", metavar="HZ", type=hertz, help="carrier: 2.4e9 or 2.4GHz")
    group.add_argument("--combiner", metavar="W.npy", help="(M, N), or (P, M, N) used in turn")
    group.add_argument(
        "--dwell", metavar="D", type=count, help="snapshots that each matrix is held for (1)"
    )
    group.add_argument(
        "--settling", metavar="S", type=int, help="snapshots to drop after each switch (0)"
    )


def read_hardware(arguments: argparse.Namespace) -> tuple[AnyArray | None, Combiner | None]:
    """Return the array and the combiner that the options name, checked against each other."""
    array = None if arguments.array is None else read_array(arguments.array, arguments.frequency)
    if arguments.combiner is None and (arguments.dwell or arguments.settling):
        raise InputError("--dwell and --settling describe a combiner; give --combiner too")
    combiner = given_combiner(arguments)
    if array is not None and combiner is not None:
        check_fit(combiner, array.size)
    return array, combiner


def given_combiner(arguments: argparse.Namespace) -> Combiner | None:
    """Return the combiner that the options name."""
    if arguments.combiner is None:
        return None
    return read_combiner(arguments.combiner, arguments.dwell or 1, arguments.settling or 0)


def hertz(text: str) -> float:
    """Parse a frequency such as ``2.4e9``, ``2.4G`` or ``433 MHz``."""
    match = re.fullmatch(r"\+?((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?) *([kmg]?)(hz)?", text.lower())
    value = float(match[1]) * 1000 ** " kmg".index(match[2] or " ") if match else 0.0
    if not 0 < value < float("inf"):
        raise argparse.ArgumentTypeError(f"{text!r} is not a frequency such as 2.4e9 or 2.4GHz")
    return value


def count(text: str) -> int:
    """Parse a whole number above zero, such as ``20`` or ``1e5``."""
    try:
        value = float(text)
    except ValueError:
        value = 0.0
    if not (1 <= value <= 2**53 and value.is_integer()):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least 1")
    return int(value)
