"""From file names to captures: which reader each needs, and which files are channels of one."""

import os
import re
import warnings
from collections.abc import Sequence
from contextlib import closing
from importlib import import_module
from typing import Any

import numpy as np

from gridless.checks import InputError, one_of, whole_number
from gridless.io.captures.capture import Capture, side_by_side
from gridless.io.captures.gr_meta_capture import is_gr_meta, open_gr_meta
from gridless.io.captures.raw_capture import open_npy, open_raw
from gridless.io.captures.samples import real_valued
from gridless.io.captures.sigmf_fields import ARCHIVES, COLLECTION, DATA, META
from gridless.io.text import input_file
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
) -> list[Capture]:
    """Return the captures in the files. Files that hold a channel each become one capture.

    ``channels`` is how many a capture should have, if that is known. ``datatype`` and ``layout``
    describe raw files, and ``variable`` names the matrix in a .mat file.
    """
    one_of("layout", layout, LAYOUTS)
    if channels is not None:
        whole_number("the channel count", channels, 1, MAX_ELEMENTS)
    names = list(dict.fromkeys(_main_file(os.fspath(path), datatype) for path in paths))
    kinds = [_kind(name) for name in names]
    raw = [name for name, kind in zip(names, kinds, strict=True) if kind == "raw"]
    if raw and layout == "auto":
        layout = _raw_layout(raw, channels)
    if raw and layout != "per-channel" and channels is None:
        raise InputError(f"{raw[0]} is read as raw samples; give their --channels")
    captures: list[Capture] = []
    for name, kind in zip(names, kinds, strict=True):
        if kind == "raw":
            width = 1 if layout == "per-channel" else channels or 1
            captures.append(open_raw(name, datatype, width, layout == "channel-first"))
        elif kind == "sigmf":
            captures += import_module("gridless.io.captures.sigmf_capture").open_sigmf(name)
        elif kind == "mat":
            reader = import_module("gridless.io.captures.mat_capture").open_mat
            captures.append(reader(name, channels, variable))
        else:
            captures.append(open_npy(name, channels) if kind == "npy" else open_gr_meta(name))
    for capture in captures:
        _check_samples(capture)
    return _grouped(_without_members(captures), channels, layout)


def natural(name: str) -> list[Any]:
    """Return a sort key under which rx.2 comes before rx.10."""
    return [int(part) if n % 2 else part for n, part in enumerate(re.split(r"([0-9]+)", name))]


def _main_file(path: str, datatype: str | None) -> str:
    """Return the one name of a recording that has two files, or that is named by its stem."""
    if path.endswith(".hdr") and os.path.isfile(path[:-4]):
        return path[:-4]
    if path.endswith(DATA):
        meta = path.removesuffix(DATA) + META
        if os.path.exists(meta) or (datatype is None and os.path.exists(path)):
            return meta
    if not os.path.exists(path):
        stem = re.sub(r"\.(sigmf-?)?$", "", path)  # where a shell's completion stops
        return next((stem + s for s in (COLLECTION, META) if os.path.exists(stem + s)), path)
    return path


def _kind(path: str) -> str:
    with open(input_file(path), "rb") as stream:
        head = stream.read(8)
    if path.endswith((META, COLLECTION)) or path.lower().endswith(ARCHIVES):
        return "sigmf"
    if head.startswith(b"\x93NUMPY") or path.lower().endswith(".npy"):
        return "npy"
    if head.startswith(b"MATLAB ") or path.lower().endswith(".mat"):
        return "mat"
    if path.lower().endswith((".npz", ".csv", ".txt", ".json", ".wav", ".gz", ".zip", ".pkl")):
        raise InputError(f"{path} is not a capture: give SigMF, .npy, .mat or raw samples")
    return "gr_meta" if is_gr_meta(path) else "raw"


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
    if len(names) == 1 or channels == 1:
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
