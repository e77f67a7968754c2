"""CSI in a .npy or .mat file, (symbols, subcarriers, channels), and its subcarriers' file."""

import warnings
from contextlib import closing
from dataclasses import replace

import numpy as np

from gridless.checks import InputError
from gridless.io.captures.capture import Capture, Segment, plain_capture
from gridless.io.captures.mat_capture import chosen_variable
from gridless.io.captures.raw_capture import npy_matrix
from gridless.io.captures.samples import Held, Matrix, real_valued
from gridless.io.mat_file import load, saved_matrix
from gridless.io.npy_file import read_header
from gridless.model.subcarriers import checked_subcarriers

_CLOSEST_HZ = 20.0  # no OFDM radio has subcarriers so close
_INSPECTED_VALUES = 2**16
_REFERENCE_ROWS = 2**16
# 802.11's guard bands take up to a tenth of the FFT at each end. A channel varies smoothly, so it
# is not three times as high there as anywhere else, nor a ninth as high.
_GUARD_SHARE, _APART, _LEAST_OTHERS = 0.1, 3.0, 16


class Symbols:
    """Samples whose ``read`` gives (count, subcarriers, channels). A snapshot is a symbol."""

    unsigned = False

    def __init__(self, rows: Matrix, subcarriers: int, column_major: bool) -> None:
        self._rows, self._column_major = rows, column_major
        self.length, self.channels = rows.length, rows.channels // subcarriers

    def read(self, start: int, count: int) -> np.ndarray:
        values = self._rows.read(start, count)
        if self._column_major:
            return values.reshape(count, self.channels, -1).transpose(0, 2, 1)
        return values.reshape(count, -1, self.channels)

    def close(self) -> None:
        self._rows.close()


def read_subcarriers(path: str) -> np.ndarray:
    """Return the offsets in a .npy or .mat file, which may be a row or a column."""
    try:
        if (values := saved_matrix(path, ("subcarriers", "offsets", "f"))) is None:
            raise InputError("is not a .npy or .mat file; write it with numpy.save")
        offsets = checked_subcarriers(np.squeeze(values))
    except InputError as error:
        raise InputError(f"--subcarriers {path}: {str(error).removeprefix(f'{path} ')}") from None
    if (spacing := np.median(np.diff(np.sort(offsets)))) < _CLOSEST_HZ:
        whole = (offsets == offsets.round()).all()
        kind = "subcarrier numbers: multiply by their spacing" if whole else "MHz or GHz: convert"
        raise InputError(
            f"{path} must hold offsets from the carrier in Hz, but its values are {spacing:g} "
            f"apart, like {kind}"
        )
    return offsets


def check_offsets(subcarriers: np.ndarray, carrier_hz: float | None) -> None:
    """Refuse frequencies that were given in place of offsets from the carrier."""
    if carrier_hz and subcarriers.min() > carrier_hz / 2:
        raise InputError(
            f"the subcarriers lie from {subcarriers.min():g} to {subcarriers.max():g} Hz, like "
            f"frequencies on the air; subtract the carrier, {carrier_hz:g} Hz, to give offsets"
        )


def open_csi(path: str, subcarriers: np.ndarray, channels: int | None) -> Capture:
    """Return the capture of a file that is expected to hold that many ``channels``, if known."""
    header = read_header(path)
    if header.dtype.kind != "c":
        raise real_valued(path, header.dtype)
    symbols, count, channels = _axes(path, header.shape, len(subcarriers), channels)
    rows = npy_matrix(path, header, symbols, count * channels, header.column_major and symbols > 1)
    if not rows.length:
        raise InputError(f"{path} holds no whole symbol")
    samples = Symbols(rows, count, header.column_major)
    return replace(plain_capture(path, samples), subcarriers=subcarriers)


def open_mat_csi(
    path: str, subcarriers: np.ndarray, channels: int | None, variable: str | None
) -> Capture:
    """Return the capture of a .mat file's matrix, which is held in memory."""
    found = chosen_variable(path, len(subcarriers), variable)
    shape = _axes(path, found.shape, len(subcarriers), channels)
    samples = Held(load(path, found.name).reshape(shape))
    return replace(plain_capture(path, samples), subcarriers=subcarriers)


def as_reference(captures: list[Capture]) -> Capture:
    """Return one sender's CSI as samples, a subcarrier each, to measure the chains' gains from.

    A random phase on each leaves the chains' ratios, and makes them white as a noise source is.
    """
    first = captures[0]
    if len({(c.files, c.sender, c.channels) for c in captures}) > 1:
        listed = ", ".join(capture.name for capture in captures[:4])
        raise InputError(f"calibrate takes one file's one --sender, but there are {listed}")
    carrier_hz, rows = max(first.segments, key=lambda s: s.count).frequency_hz, []
    for capture in captures:
        for segment in (s for s in capture.segments if s.frequency_hz == carrier_hz):
            count = min(segment.count, _REFERENCE_ROWS // len(np.asarray(capture.subcarriers)))
            rows.append(capture.read(segment, segment.start, count).reshape(-1, first.channels))
    values = np.vstack(rows)
    values = values * np.exp(2j * np.pi * np.random.default_rng(0).random((len(values), 1)))
    segment = Segment(0, len(values), time=first.segments[0].time, frequency_hz=carrier_hz)
    return Capture(first.name, first.files, Held(values), (segment,))


def measured_subcarriers(capture: Capture) -> np.ndarray:
    """Return which subcarriers hold CSI. Receivers fill guard bands and DC with 0, NaN or junk."""
    assert capture.subcarriers is not None
    count = len(capture.subcarriers)
    with closing(capture.samples) as samples:
        symbols = min(capture.length, _INSPECTED_VALUES // (count * capture.channels) + 1)
        levels = np.nan_to_num(np.abs(samples.read(0, symbols)), posinf=1.0)
    measured: np.ndarray = levels.any(axis=(0, 2))
    if measured.sum() < 2:  # such symbols get a status
        return np.ones(count, bool)
    if not measured.all():
        warnings.warn(
            f"{capture.name}: {count - measured.sum()} of {count} subcarriers are 0 or NaN in the "
            f"first symbols, as guard bands are, and are left out",
            stacklevel=2,
        )
    junk = measured & _out_of_line(np.median(levels.max(axis=2), axis=0), capture.subcarriers)
    if junk.any():
        warnings.warn(
            f"{capture.name}: {junk.sum()} subcarriers at the band's edges or centre are far "
            f"stronger or weaker than all others, as unused ones can be, and are left out",
            stacklevel=2,
        )
    return measured & ~junk


def _out_of_line(levels: np.ndarray, offsets_hz: np.ndarray) -> np.ndarray:
    """Return the subcarriers that lie where guard bands and DC do, at a level that no other has."""
    margin, spacing = _GUARD_SHARE * np.ptp(offsets_hz), np.diff(np.sort(offsets_hz)).min()
    from_edge = np.minimum(offsets_hz - offsets_hz.min(), offsets_hz.max() - offsets_hz)
    suspect = (from_edge < margin) | (abs(offsets_hz) < 1.5 * spacing)
    others = levels[~suspect & (levels > 0)]
    if len(others) < _LEAST_OTHERS:
        return np.zeros_like(suspect)
    return suspect & ((levels > _APART * others.max()) | (levels < others.min() / _APART**2))


def _axes(path: str, shape: tuple[int, ...], count: int, channels: int | None) -> tuple[int, ...]:
    """Return (symbols, subcarriers, channels), or raise with the likely slip."""
    if len(shape) == 2 and channels == 1 and shape[1] == count:
        return (*shape, 1)
    if len(shape) == 2 and shape[0] == count and channels in (None, shape[1]):
        warnings.warn(f"{path} has shape {shape}, and is read as one symbol", stacklevel=2)
        return (1, *shape)
    wanted = f"(symbols, {count}, {channels or 'channels'})"
    problem = f"{path} has shape {shape}, but CSI on {count} subcarriers is {wanted}"
    if len(shape) != 3 or not all(shape):
        raise InputError(problem)
    if shape[1] == count and channels in (None, shape[2]):
        return shape
    for order in (0, 2, 1), (1, 0, 2), (2, 1, 0), (2, 0, 1), (1, 2, 0):
        if shape[order[1]] == count and channels in (None, shape[order[2]]):
            permuted = f"permute(csi, {[axis + 1 for axis in order]})"
            mended = permuted if path.lower().endswith(".mat") else f"csi.transpose{order}"
            raise InputError(f"{problem}; save {mended} if those are its axes")
    if shape[1] != count:
        raise InputError(f"{problem}; --subcarriers must list an offset for each, in its order")
    return shape  # the setup explains a wrong number of channels
