"""The options that describe the array and the combiner, which several commands share."""

import argparse

import numpy as np

from gridless.checks import InputError
from gridless.cli.values import count, hertz
from gridless.io.combiner_file import read_combiner
from gridless.io.tables.array_file import read_array
from gridless.model import reference
from gridless.model.array import Array
from gridless.model.combiner import Combiner, check_fit
from gridless.model.measured_array import AnyArray


def add_hardware_arguments(parser: argparse.ArgumentParser) -> None:
    """Add --array, --frequency, --combiner, --dwell and --settling. Each is None unless given."""
    group = parser.add_argument_group("array and combiner")
    group.add_argument(
        "--array", metavar="FILE", help="CSV of x,y[,z] in metres, CSV of responses, or YAML"
    )
    group.add_argument("--frequency", metavar="HZ", type=hertz, help="carrier: 2.4e9 or 2.4GHz")
    group.add_argument(
        "--combiner", metavar="FILE", help=".npy, .mat or CSV: (M, N), or (P, M, N) used in turn"
    )
    group.add_argument(
        "--dwell", metavar="D", type=count, help="snapshots that each matrix is held for (1)"
    )
    group.add_argument(
        "--settling", metavar="S", type=int, help="snapshots to drop after each switch (0)"
    )


def given_combiner(arguments: argparse.Namespace) -> Combiner | None:
    """Return the combiner that the options name."""
    if arguments.combiner is None:
        return None
    return read_combiner(arguments.combiner, arguments.dwell or 1, arguments.settling or 0)


def add_simulated_hardware_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the same, and --chains and --matrices, which stand in for a combiner's file."""
    add_hardware_arguments(parser)
    add = parser.add_argument_group("random phase shifters, in place of --combiner").add_argument
    add("--chains", metavar="M", type=count, help="RF chains (16; with --array, no combiner)")
    add("--matrices", metavar="P", type=count, help="matrices used in turn (1)")


def simulated_hardware(
    arguments: argparse.Namespace, rng: np.random.Generator
) -> tuple[AnyArray, Combiner | None]:
    """Return what the options name, or else the reference array and random phase shifters."""
    array = _array(arguments, rng)
    return array, _combiner(arguments, array.size, rng)


def _array(arguments: argparse.Namespace, rng: np.random.Generator) -> AnyArray:
    if arguments.array is not None:
        return read_array(arguments.array, arguments.frequency)
    frequency_hz = arguments.frequency or reference.FREQUENCY_HZ
    return Array.random(reference.ANTENNAS, frequency_hz, reference.RADIUS_WAVELENGTHS, rng)


def _combiner(
    arguments: argparse.Namespace, antennas: int, rng: np.random.Generator
) -> Combiner | None:
    combiner = given_combiner(arguments)
    if combiner is not None:
        if arguments.chains or arguments.matrices:
            raise InputError(
                "--chains and --matrices make a combiner; leave them or --combiner out"
            )
        check_fit(combiner, antennas)
        return combiner
    if arguments.array is not None and arguments.chains is None:
        if arguments.matrices or arguments.dwell or arguments.settling:
            raise InputError("--matrices, --dwell and --settling need --chains or --combiner")
        return None
    chains, matrices = arguments.chains or reference.CHAINS, arguments.matrices or 1
    weights = Combiner.phase_shifters(chains, antennas, count=matrices, seed=rng).matrices
    return Combiner(weights, arguments.dwell or 1, arguments.settling or 0)
