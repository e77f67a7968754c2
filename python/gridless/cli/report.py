"""Results on the terminal: a table or JSON Lines, above a progress bar."""

import math
import os
import sys
from typing import Any, TextIO

from gridless.io.results import AXES, FAULTS, Record, json_line

_BAR_DELAY_S = 1.0
# For the unit in a key: the unit shown, its scale and its decimals. Columns come in this order.
_UNITS = {"deg": ("deg", 1.0, 2), "s": ("ns", 1e9, 3), "m": ("m", 1.0, 3), "hz": ("Hz", 1.0, 2)}


class Progress:
    """A bar on standard error, shown on a terminal once the work has taken a second."""

    def __init__(self, snapshots: int) -> None:
        self._bar: Any = None
        if _on_terminal(sys.stderr):
            from tqdm import tqdm

            self._bar = tqdm(
                total=snapshots, unit=" snapshots", unit_scale=True, delay=_BAR_DELAY_S, leave=False
            )

    def advance(self, snapshots: int) -> None:
        if self._bar is not None:
            self._bar.update(snapshots)

    def print(self, text: str) -> None:
        """Write a line to standard output without leaving the bar in it."""
        if self._bar is not None and _on_terminal(sys.stdout):
            self._bar.clear()
        print(text, flush=True)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


class Report:
    """Prints each window: its JSON line, or a row for each path under a heading."""

    def __init__(self, progress: Progress, as_json: bool, shown: set[str], saving: bool) -> None:
        """``shown`` names the axes that have a column, and ``track`` and ``band`` if they have one.

        While ``saving`` files, the work goes on after a reader such as ``head`` has left.
        """
        self._progress, self._as_json, self._saving = progress, as_json, saving
        self._columns = [n for unit in _UNITS for n in AXES if n in shown and AXES[n] == unit]
        self._ids, self._bands = "track" in shown, "band" in shown
        self._capture: str | None = None
        self._advised: set[str] = set()

    def __call__(self, record: Record) -> None:
        self._show(record)
        if (advice := record.get("advice")) and advice not in self._advised:
            self._advised.add(advice)
            where = f"{record['status']} at {record['offset']}"
            print(f"gr_gridless estimate: note: {where}: {advice}", file=sys.stderr)

    def _show(self, record: Record) -> None:
        if self._as_json:
            self._print(json_line(record))
            return
        if (name := record.get("capture", "")) != self._capture:
            self._print(self._heading(name))
            self._capture = name
        window = f"{record['offset']:>10} {record['snapshots']:>10}"
        if self._bands:
            edges = "{:.3f} to {:.3f}".format(*(hz / 1e3 for hz in record.get("band_hz", (0, 0))))
            window += f"{edges if 'band_hz' in record else 'no signal':>26}"
        rows = [self._path(path, record["noise_power"]) for path in record["paths"]]
        rows = rows or ["no path".rjust(10).ljust(len(self._titles()))]
        dead = [
            f"{key.replace('_', ' ')}: {' '.join(map(str, record[key]))}"
            for key in FAULTS
            if key in record
        ]
        unsolved = [] if record.get("solvable", True) else ["no CSI"]
        unsolved += ["relative Doppler"] * record.get("relative_doppler", False)
        rows[0] = f"{window}{rows[0]}  {'; '.join([record['status'], *dead, *unsolved])}"
        self._print(f"\n{' ' * len(window)}".join(rows))

    def _print(self, text: str) -> None:
        try:
            self._progress.print(text)
        except BrokenPipeError:
            if not self._saving:
                raise
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())

    def _heading(self, name: str) -> str:
        above = "\n" * (self._capture is not None) + f"{name}\n" * bool(name)
        band = f"{'band (kHz)':>26}" * self._bands
        return f"{above}{'offset':>10} {'snapshots':>10}{band}{self._titles()}  status"

    def _titles(self) -> str:
        values = "".join(
            f"{name} ({_UNITS[AXES[name]][0]})".rjust(_width(name)) for name in self._columns
        )
        return f"{values}{'power (dB)':>12}{'SNR (dB)':>10}" + f"{'id':>5}" * self._ids

    def _path(self, path: Record, noise_power: float) -> str:
        values = "".join(_cell(path, name).rjust(_width(name)) for name in self._columns)
        power = _decibels(path["power"])
        levels = f"{power:12.1f}{power - _decibels(noise_power):10.1f}"
        return values + levels + f"{path.get('id', ''):>5}" * self._ids


def _width(column: str) -> int:
    return 19 if AXES[column] == "deg" else 22


def _cell(path: Record, column: str) -> str:
    """Return a value with its deviation. A narrowband capture among others has no delay."""
    _, scale, decimals = _UNITS[unit := AXES[column]]
    if (value := path.get(f"{column}_{unit}")) is None:
        return "far" if column == "range" else ""
    return f" {scale * value:.{decimals}f} +- {scale * path[f'{column}_std_{unit}']:6.3f}"


def _on_terminal(stream: TextIO) -> bool:
    return stream.isatty()


def _decibels(power: float) -> float:
    return 10 * math.log10(power) if power > 0 else -math.inf
