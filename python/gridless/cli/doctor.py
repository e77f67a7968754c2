"""``gr_gridless doctor``: check the installation, and print the fix for each fault."""

import argparse
import sys

from gridless.cli import diagnosis
from gridless.cli.grc_blocks import grc_blocks, register_blocks
from gridless.cli.probe import Finding


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--register",
        action="store_true",
        help="link the blocks into your GNU Radio Companion folder, without asking",
    )
    parser.epilog = "Exits 1 if it finds a fault. It probes no radio and no network."


def run(arguments: argparse.Namespace) -> int:
    if arguments.register:
        _register()
    faults = 0
    for finding in diagnosis.findings():
        _print(finding)
        if finding.fix.endswith("--register") and not arguments.register and _agreed():
            _register()
            _print(finding := grc_blocks())
        faults += bool(finding.fix) and not finding.advice
    print(f"{faults or 'No'} fault{'s' * (faults != 1)}.")
    return int(faults > 0)


def _print(finding: Finding) -> None:
    verdict = "note" if finding.advice else "FAULT" if finding.fix else "ok"
    print(f"{verdict:6}{finding.subject:11}{finding.seen}", flush=True)
    if finding.fix:
        print(f"{'':6}{'' if finding.advice else 'fix:':11}{finding.fix}", flush=True)


def _agreed() -> bool:
    if not (sys.stdin and sys.stdin.isatty() and sys.stdout.isatty()):
        return False
    print("Register the blocks now? [y/N] ", end="", flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")


def _register() -> None:
    if links := register_blocks():
        print(f"Linked the blocks into {links}; delete that folder to undo it.")
