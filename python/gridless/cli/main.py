"""``gr_gridless``: picks the command, and turns bad input into exit status 2.

A command is a module here with ``add_arguments(parser)`` and ``run(arguments) -> int``. Only
the one asked for is imported.
"""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from gridless import __version__

COMMANDS = {
    "demo": "run the receiver flowgraph on a simulated scene",
    "simulate": "write a simulated SigMF capture with its array, combiner and truth",
    "estimate": "find the paths in captures",
    "design": "print what an array and combiner can achieve",
    "reproduce": "regenerate the paper's figures",
    "calibrate": "find each channel's gain, phase and delay",
    "doctor": "check the installation and print the fix for each fault",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    # The matrices are small, so BLAS threads only get in each other's way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    parser = argparse.ArgumentParser(
        prog="gr_gridless", description="Find the paths of a radio channel, off the grid."
    )
    parser.add_argument("--version", action="version", version=f"gr_gridless {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if words[:1] == [name]:
            try:
                module = import_module(f"gridless.cli.{name}")
            except ImportError as error:
                fix = "gr_gridless doctor prints the fix"
                parser.exit(2, f"gr_gridless {name}: error: {error}; {fix}\n")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    arguments = parser.parse_args(words)

    def say(message: object, *_: Any, kind: str = "warning", **__: Any) -> None:
        print(f"gr_gridless {arguments.command}: {kind}: {message}", file=sys.stderr)

    try:
        with warnings.catch_warnings():
            warnings.showwarning = say
            return int(arguments.run(arguments))
    except BrokenPipeError:  # the reader, such as head, has all it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (ValueError, OSError) as error:
        from gridless.checks import InputError  # late, as the doctor must run without NumPy

        if not isinstance(error, InputError | OSError):
            raise
        say(error, kind="error")
        return 2
    except MemoryError:
        say("out of memory; use fewer elements, matrices or snapshots", kind="error")
        return 2
    except KeyboardInterrupt:
        return 130
