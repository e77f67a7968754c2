"""Finished trials on disk, so that a run goes on where it was interrupted.

The file is JSON Lines: a header, then a line a trial. Its name holds a digest of this package's
code, so the results of other code are never mixed in.
"""

import hashlib
import json
from contextlib import suppress
from pathlib import Path

from gridless.experiments.outcome import Outcome
from gridless.experiments.studies import Trial

HEADER = {"format": "gr-gridless checkpoint", "version": 1}


class Checkpoint:
    """``done`` holds the outcomes of each trial that the folder already has."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / f"checkpoint-{_code_digest()}.jsonl"
        self.done: dict[Trial, list[Outcome]] = {}
        text = self.path.read_text("ascii", "replace") if self.path.exists() else ""
        for line in text.splitlines():
            # The header is no trial, and nor is a line that an interrupt cut short.
            with suppress(ValueError, KeyError, TypeError):
                record = json.loads(line)
                self.done[Trial(*record["trial"])] = [Outcome(*row) for row in record["outcomes"]]
        if not text.endswith("\n"):
            self._append("" if text else json.dumps(HEADER))

    def add(self, trial: Trial, outcomes: list[Outcome]) -> None:
        """Keep a trial's outcomes."""
        self._append(json.dumps({"trial": trial, "outcomes": outcomes}))
        self.done[trial] = outcomes

    def _append(self, line: str) -> None:
        with self.path.open("a", encoding="ascii") as stream:
            stream.write(line + "\n")


def _code_digest() -> str:
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    layers = ("model", "solvers", "estimation", "experiments")
    sources = [path for layer in layers for path in (package / layer).glob("*.py")]
    for path in sorted([*sources, *package.glob("_core*")]):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:10]
