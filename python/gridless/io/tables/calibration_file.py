"""Calibration files: this module's versioned table, plain tables, and gr-doa's two files."""

import os
import re
import warnings
from datetime import datetime, timezone
from functools import reduce

import numpy as np

from gridless.calibration.calibration import Calibration, in_series
from gridless.calibration.delays import DECIMALS
from gridless.checks import InputError
from gridless.io.atomic import FileName, whole_file
from gridless.io.captures.sigmf_fields import read_time
from gridless.io.tables import columns
from gridless.io.tables.headings import DECIBELS, DEGREES
from gridless.io.tables.table import Table, read_table
from gridless.io.text import frequency

VERSION = 2  # adds fractional delays; a file without any is written as version 1
_DELAY = ("delay", "lag")
_NAMES = ("gain", "phase", "delay", *columns.MAGNITUDE, *columns.PHASE, "channel")


def calibration_text(calibration: Calibration) -> str:
    """Return the file's contents."""
    lines = [f"# gr-gridless calibration version {VERSION if calibration.margin else 1}"]
    if calibration.frequency_hz is not None:
        lines.append(f"# frequency_hz: {calibration.frequency_hz:.15g}")
    if calibration.time is not None:
        lines.append(f"# time: {calibration.time.astimezone(timezone.utc):%Y-%m-%dT%H:%M:%SZ}")
    if calibration.error_deg:
        lines.append(f"# error_deg: {calibration.error_deg:.4f}")
    lines.append("stage,number,gain_db,phase_deg,delay_samples")
    rows = [("channel", *row) for row in enumerate(calibration.gains)]
    if calibration.element_gains is not None:
        rows += [("element", *row) for row in enumerate(calibration.element_gains)]
    delays = calibration.delays + calibration.fractional_delays
    decimals = DECIMALS if calibration.margin else 0
    for stage, number, gain in rows:
        level, phase = (round(x, 4) + 0 for x in (20 * np.log10(abs(gain)), np.angle(gain, True)))
        delay = delays[number] if stage == "channel" else 0
        lines.append(f"{stage},{number},{level:.4f},{phase:.4f},{delay:.{decimals}f}")
    return "\n".join(lines) + "\n"


def write_calibration(path: FileName, calibration: Calibration) -> None:
    """Save a ``calibration`` as CSV at ``path``. The file appears whole or not at all."""
    with whole_file(path) as stream:
        stream.write(calibration_text(calibration))


def read_calibration(*paths: FileName, missing_ok: bool = False) -> Calibration | None:
    """Return the errors in all the files together, or None if there is no file.

    Args:
        paths: of this module's calibrations, tables of errors, or gr-doa's files. Empty names are
            skipped.
        missing_ok: skip a file that does not exist, with a warning.
    """
    found = []
    for path in map(os.path.expanduser, filter(None, paths)):
        if missing_ok and not os.path.exists(path):
            warnings.warn(f"{path} does not exist yet, so it corrects nothing", stacklevel=2)
        else:
            found.append(read_one(path))
    return reduce(in_series, found) if found else None


def read_one(path: FileName) -> Calibration:
    """Return the calibration in one file."""
    table = read_table(path, _NAMES)
    version = re.search(r"gridless\s+calibration\s+version\s+(\d+)", table.preamble, re.I)
    if version and not 1 <= int(version[1]) <= VERSION:
        raise InputError(f"{path} is of version {version[1]}; update gr-gridless to read it")
    gains, delays, elements = _named(table) if table.headings else (_gr_doa(table), None, None)
    stamp = re.search(r"time\W+([\dTZ:.+-]+)", table.preamble, re.I)
    time = stamp and read_time(stamp[1])
    try:
        return Calibration(
            gains,
            delays,
            element_gains=elements,
            frequency_hz=_noted(table, "frequency_hz") or _noted(table, "frequency", "hz"),
            time=datetime.fromtimestamp(time[0].seconds, timezone.utc) if time else None,
            error_deg=_noted(table, "error_deg") or 0.0,
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _noted(table: Table, key: str, unit: str = "") -> float | None:
    """Return the number that follows a key in the comments above the table, less any prefix."""
    number = rf"\d+[.,]?\d*(e[+-]?\d+)?( ?[kmg]?hz)?(?<={unit})"
    found = re.search(rf"{key}\W+({number})", table.preamble, re.I)
    return frequency(found[1].replace(",", ".")) if found else None


def _named(table: Table) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    gain, phase, delay = (table.find(n) for n in (columns.MAGNITUDE, columns.PHASE, _DELAY))
    stage, number = table.find(("stage",)), table.find(("number",))
    for head in table.headings:
        if re.search(r"\b(corr|comp)", head.name) and (
            phase is None or (gain is None and "gain" in head.name)
        ):
            raise InputError(
                f"{table.name}: {head.text!r} may be each channel's error or its opposite; give "
                f"the errors, which the samples are divided by, as 'phase (deg)' and 'gain (dB)'"
            )
    if phase is None:
        raise InputError(f"{table.name}: a calibration needs a column headed 'phase (deg)'")
    gains = np.exp(1j * np.radians(columns.degrees(table, [phase])[:, 0]))
    if gain is not None:
        gains *= columns.magnitudes(table, [gain])[:, 0]
    delays = np.zeros(len(gains))
    if delay is not None:
        columns.shared_unit(table, [delay], ("samples",))
        delays = table.numbers(delay)
    columns.warn_of_unused(table, [gain, phase, delay])
    if stage is None or number is None:
        order = columns.channel_order(table)
        return gains[order], delays[order], None
    stages, numbers = np.char.lower(table.texts(stage)), table.numbers(number)
    for row, name in zip(table.rows, stages, strict=True):
        if name not in ("channel", "element"):
            raise InputError(
                f"{table.name}, line {row.line}: the stage {row.cells[stage]!r} must be channel "
                f"or element"
            )
    order = np.argsort(numbers, kind="stable")
    channels, elements = (order[stages[order] == name] for name in ("channel", "element"))
    counted = [*range(len(channels)), *range(len(elements))]
    if [*numbers[channels], *numbers[elements]] != counted:
        raise InputError(f"{table.name}: each stage needs its numbers from 0, once each")
    return gains[channels], delays[channels], gains[elements] if len(elements) else None


def _gr_doa(table: Table) -> np.ndarray:
    """Return the errors in gr-doa's antenna file (gain, phase) or its phase file (corrections)."""
    values = np.column_stack([table.numbers(column) for column in range(min(table.width, 2))])
    counted = table.width == 2 and len(values) > 2 and (np.diff(values[:, 0]) == 1).all()
    other_unit = table.unit(0, DEGREES) or table.unit(0, DECIBELS)
    unlike = abs(values[:, -1]).max() > 4 * np.pi or (values[:, :-1] <= 0).any()
    if table.width > 2 or counted or other_unit or unlike:
        raise InputError(
            f"{table.name} has no header and is not one of gr-doa's files (radians, or a linear "
            f"gain and radians); name the columns, such as 'gain (dB),phase (deg)'"
        )
    if table.width == 1:
        return np.exp(-1j * np.append(0.0, values))
    return values[:, 0] * np.exp(1j * values[:, 1])
