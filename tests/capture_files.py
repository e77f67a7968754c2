"""Captures written without the module's writers, and the command line run in this process."""

import contextlib
import io
import json
from typing import NamedTuple

import numpy as np

from gridless.cli.main import main

FREQUENCY = 2.4e9
WAVELENGTH = 299_792_458.0 / FREQUENCY
POSITIONS = WAVELENGTH * np.array(
    [[0, 0], [0.45, 0.05], [0.2, 0.5], [-0.3, 0.4], [-0.4, -0.2], [0.15, -0.5]]
)


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def lines(self):
        assert self.status == 0, self.err
        return [json.loads(line) for line in self.out.splitlines()]

    @property
    def azimuths(self):
        """The strongest path of each window."""
        return [line["paths"][0]["azimuth_deg"] for line in self.lines]


def run(*words):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
    return Outcome(status, out.getvalue(), err.getvalue())


def fields(value, prefix=""):
    """Return the path to every key in some JSON."""
    if isinstance(value, list):
        return {key for item in value for key in fields(item, prefix)}
    items = value.items() if isinstance(value, dict) else ()
    return {
        path for key, item in items for path in (prefix + key, *fields(item, f"{prefix}{key}/"))
    }


def gaussian(shape, seed=0):
    return np.random.default_rng(seed).normal(0, 0.5**0.5, (*shape, 2)) @ [1, 1j]


def response(azimuth_deg, positions=POSITIONS, frequency=FREQUENCY):
    angle = np.radians(azimuth_deg)
    return np.exp(
        2j * np.pi * frequency / 299_792_458.0 * positions @ [np.cos(angle), np.sin(angle)]
    )


def wave(azimuth_deg, count, seed=0, noise=0.03, positions=POSITIONS, frequency=FREQUENCY):
    """One Gaussian source, from the closed form, as (count, N)."""
    signal = gaussian((count, 1), seed) * response(azimuth_deg, positions, frequency)
    return (signal + noise * gaussian(signal.shape, seed + 1000)).astype(np.complex64)


def array_options(folder, positions=POSITIONS):
    np.savetxt(folder / "array.csv", positions, delimiter=",", header="x,y", comments="")
    return ["--array", folder / "array.csv", "--frequency", FREQUENCY]


def points(positions=POSITIONS):
    return [{"point": [*point, 0.0]} for point in positions.tolist()]


def write_sigmf(stem, data, captures=({},), **top):
    """Write a pair and return the metadata's path. ``core_x`` stands for ``core:x``."""

    def named(fields):
        return {key.replace("_", ":", 1): value for key, value in fields.items()}

    top = {"core_datatype": "cf32_le", "core_version": "1.2.0"} | top
    top.setdefault("core_num_channels", data.shape[1])
    listed = [named({"core_sample_start": 0, "core_frequency": FREQUENCY} | c) for c in captures]
    meta = stem.with_name(stem.name + ".sigmf-meta")
    meta.write_text(json.dumps({"global": named(top), "captures": listed, "annotations": []}))
    data.tofile(meta.with_suffix(".sigmf-data"))
    return meta


def everything(capture):
    values = [capture.read(segment, segment.start, segment.count) for segment in capture.segments]
    capture.samples.close()
    return np.concatenate(values)
