"""From file names to captures: which reader each needs, and which files are channels of one."""

import glob
import os
import re
import warnings
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from gridless.checks import InputError, one_of, positive_number, whole_number
from gridless.io.captures.capture import Capture
from gridless.io.captures.channels import channel_numbers, side_by_side, with_channels
from gridless.io.captures.gr_meta_capture import open_gr_meta
from gridless.io.captures.kraken_capture import SERIES, open_kraken
from gridless.io.captures.raw_capture import open_npy, open_raw
from gridless.io.captures.recognise import kind_of
from gridless.io.captures.recorder_capture import RECORDERS, open_recorded
from gridless.io.captures.samples import real_valued
from gridless.io.captures.sigmf_fields import COLLECTION, DATA, META
from gridless.io.captures.text_capture import open_text
from gridless.io.captures.wifi.open_wifi import TOOLS
from gridless.model.array import MAX_ELEMENTS

LAYOUTS = ("auto", "interleaved", "channel-first", "per-channel")
_INSPECTED_SNAPSHOTS = 256


def open_captures(
    paths: Sequence[str],
    channels: int | None = None,
    *,
    datatype: str | None = None,
    layout: str = "auto",
    variable: str | None = None,
    use_channels: Sequence[int] | None = None,
    sample_rate: float | None = None,
) -> list[Capture]:
    """Return the captures in the files. Files that hold a channel each become one capture.

    ``channels`` is how many the files hold, if that is known, and ``use_channels`` picks and
    orders some of them. ``datatype`` and ``layout`` describe raw files, ``variable`` names the
    matrix in a .mat file, and ``sample_rate`` replaces the rate that the files state.
    """
    one_of("layout", layout, LAYOUTS)
    if channels is not None:
        whole_number("the channel count", channels, 1, MAX_ELEMENTS)
    if sample_rate is not None:
        sample_rate = positive_number("sample_rate", sample_rate)
    numbers = channel_numbers(use_channels)
    names = [name for path in paths for name in _main_files(os.fspath(path), datatype)]
    kinds = {name: kind_of(name) for name in names}
    if raw := [name for name, kind in kinds.items() if kind == "raw"]:
        if layout == "auto" and len(raw) > 1:
            layout = _raw_layout(raw, channels)
        if layout != "per-channel" and channels is None:
            channels = _raw_channels(raw[0], numbers)
    captures: list[Capture] = []
    for name, *others in _series(kinds):
        kind = kinds[name]
        if kind == "raw":
            width = 1 if layout == "per-channel" else channels or 1
            captures.append(open_raw(name, datatype, width, layout))
        elif kind == "kraken":
            captures.append(open_kraken([name, *others]))
        elif kind in RECORDERS:
            captures.append(open_recorded(name, kind))
        elif kind in TOOLS:
            raise InputError(
                f"{name} holds CSI from {kind}, and no samples; give it to estimate or calibrate, "
                f"apart from other kinds of capture"
            )
        elif kind == "text":
            captures.append(open_text(name))
        elif kind == "sigmf":
            reader = import_module("gridless.io.captures.sigmf_capture").open_sigmf
            captures += reader(name, sample_rate)
        elif kind == "mat":
            reader = import_module("gridless.io.captures.mat_capture").open_mat
            captures.append(reader(name, channels, variable))
        else:
            captures.append(open_npy(name, channels) if kind == "npy" else open_gr_meta(name))
    for capture in captures:
        _check_samples(capture)
    return as_used(_grouped(_without_members(captures), channels, layout), numbers, sample_rate)


def as_used(
    captures: list[Capture], numbers: Sequence[int], sample_rate: float | None
) -> list[Capture]:
    """Return the captures with only these channels, if any are named, and at that rate."""
    if sample_rate is not None:
        captures = [_at_rate(capture, sample_rate) for capture in captures]
    return [with_channels(capture, numbers) if numbers else capture for capture in captures]


def natural(name: str) -> list[Any]:
    """Return a sort key under which rx.2 comes before rx.10."""
    return [int(part) if n % 2 else part for n, part in enumerate(re.split(r"([0-9]+)", name))]


def _main_files(path: str, datatype: str | None) -> list[str]:
    """Return the one name of a recording that has two files, or the files that a stem names."""
    if path.endswith(".hdr") and os.path.isfile(path[:-4]):
        return [path[:-4]]
    if path.endswith(DATA):
        meta = path.removesuffix(DATA) + META
        if os.path.exists(meta):
            return [meta]
        if datatype is None and os.path.exists(path):
            raise InputError(f"{meta} does not exist; without it, give --format and --channels")
    if os.path.exists(path):
        return [path]
    stem = re.sub(r"(\.(sigmf-?)?|_)$", "", path)  # where a shell's completion stops
    sigmf = [name + s for name in (path, stem) for s in (COLLECTION, META)]
    frames = [name for name in glob.glob(f"{glob.escape(stem)}_*.iqf") if _prefix(name) == stem]
    return [name for name in sigmf if os.path.exists(name)][:1] or frames or [path]


def _prefix(name: str) -> str | None:
    match = SERIES.fullmatch(name)
    return match[1] if match else None


def _series(kinds: dict[str, str]) -> list[list[str]]:
    """Return each name alone, but a KrakenSDR's numbered files together and in order."""
    groups: dict[tuple[str | None, str], list[str]] = {}
    for name, kind in kinds.items():
        prefix = _prefix(name) if kind == "kraken" else None
        groups.setdefault((prefix, name if prefix is None else ""), []).append(name)
    return [sorted(group, key=natural) for group in groups.values()]


def _at_rate(capture: Capture, sample_rate: float) -> Capture:
    segments = tuple(replace(segment, sample_rate=sample_rate) for segment in capture.segments)
    return replace(capture, segments=segments)


def _raw_channels(name: str, numbers: tuple[int, ...]) -> int:
    """Return the channel count of a raw file whose channels are only put in another order."""
    in_order = tuple(range(len(numbers)))
    if numbers == in_order or tuple(sorted(numbers)) != in_order:
        raise InputError(f"{name} is read as raw samples; give the --channels that it holds")
    warnings.warn(
        f"taking {name} to hold {len(numbers)} channels; if it has more, give --channels",
        stacklevel=2,
    )
    return len(numbers)


def _check_samples(capture: Capture) -> None:
    """Refuse an empty capture, and real values that were saved as complex ones."""
    if not capture.segments or not capture.length:
        raise InputError(f"{capture.name} holds no whole snapshot")
    with closing(capture.samples) as samples:
        first = samples.read(0, min(capture.length, _INSPECTED_SNAPSHOTS))
    square = capture.length == capture.channels  # perhaps a covariance
    real = np.isfinite(first).all() and not first.imag.any()
    if real and not square and len(np.unique(first.real)) > max(len(first), 8):
        raise real_valued(capture.name, "every imaginary part is 0")


def _raw_layout(names: list[str], channels: int | None) -> str:
    """Return how raw files hold their channels, where their number and names tell."""
    if channels == 1:
        return "interleaved"
    if channels in (None, len(names)) and _numbered(names):
        first, *_, last = sorted(names, key=natural)
        warnings.warn(
            f"reading {first} to {last} as {len(names)} channels of one capture; if each is a "
            f"capture, give --layout interleaved",
            stacklevel=2,
        )
        return "per-channel"
    raise InputError(
        f"{len(names)} raw files may be a capture each (--layout interleaved) or a channel each "
        f"(--layout per-channel{f', which needs {channels} files' if channels else ''}); say which"
    )


def _numbered(names: list[str]) -> bool:
    """Return whether the names differ in nothing but their numbers."""
    return len({tuple(natural(name)[::2]) for name in names}) == 1


def _without_members(captures: list[Capture]) -> list[Capture]:
    """Drop the recordings that a collection among the captures lists, as a glob names both."""
    listed = {
        os.path.realpath(file)
        for capture in captures
        if capture.name.endswith(COLLECTION)
        for file in capture.files[1:]
    }
    return [capture for capture in captures if os.path.realpath(capture.name) not in listed]


def _grouped(captures: list[Capture], channels: int | None, layout: str) -> list[Capture]:
    """Join the captures into one if each is only a part of the channels."""
    first, total = captures[0], sum(capture.channels for capture in captures)
    expected = channels or first.elements
    single = total == len(captures)
    parts = total == expected or (single and (expected != 1 or layout == "per-channel"))
    if len(captures) == 1 or not parts or first.segments[0].combiner:
        return captures
    if _numbered([capture.name for capture in captures]):
        captures = sorted(captures, key=lambda capture: natural(capture.name))
    name = f"{captures[0].name} to {captures[-1].name}"
    if layout != "per-channel":
        warnings.warn(f"reading {name} as the {total} channels of one capture", stacklevel=2)
    return [side_by_side(name, captures)]
