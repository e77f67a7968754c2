"""A capture, whatever its format: samples, and the stretches of them that have no gap."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gridless.io.captures.samples import Samples
from gridless.model.combiner import Combiner
from gridless.model.measured_array import ResponseRows
from gridless.streaming.timeline import RadioTime
from gridless.windows.ofdm import OfdmSymbol

Point = tuple[float, ...]


@dataclass(frozen=True)
class Segment:
    """``count`` snapshots from ``start`` with no gap, retune or new schedule among them."""

    start: int
    count: int
    position: int = 0  # of the first snapshot in the combiner's schedule
    aligned: bool = True  # false after a gap of unknown length
    rough: bool = False  # its position was computed from times coarser than a sample
    time: RadioTime | None = None
    sample_rate: float | None = None
    frequency_hz: float | None = None
    combiner: Combiner | None = None
    frame_snapshots: int = 0
    matched: bool = False  # taken through a closed loop's matched weights
    reference: bool = False  # marked as a calibration signal
    geometry: tuple[Point, ...] | None = None
    phase_offsets_deg: tuple[float, ...] = ()  # of each channel, which reading undoes
    clipped: tuple[int, ...] = ()  # the channels that the radio flagged as overdriven
    injected: bool = False  # a reference from within the radio, which bypasses the antennas
    source_bearing_deg: tuple[float, float] | None = None  # a far reference's azimuth, elevation
    source_point: Point | None = None  # a near reference's position, in metres
    times_s: np.ndarray | None = field(default=None, compare=False)  # of uneven ones, from ``time``

    def time_at(self, offset: int) -> RadioTime | None:
        """Return the time of the snapshot numbered ``offset`` in the capture."""
        if self.time is not None and self.times_s is not None:
            return self.time.after(float(self.times_s[offset - self.start]))
        if self.time is None or self.sample_rate is None:
            return self.time if offset == self.start else None
        return self.time.after((offset - self.start) / self.sample_rate)


@dataclass(frozen=True)
class Capture:
    """An open recording. It pickles, without its samples."""

    name: str
    files: tuple[str, ...]
    samples: Samples
    segments: tuple[Segment, ...]
    first_channel: int | None = None  # its place in an array that several recordings share
    elements: int | None = None  # the size of that array
    snapshots: int | None = None  # the window length that it was recorded with
    block_length: int | None = None
    responses: ResponseRows | None = None
    true_paths: tuple[dict[str, float], ...] = ()  # of a simulation, with a JSON line's keys
    metadata: dict[str, Any] | None = field(default=None, repr=False)  # of a SigMF recording
    direct_conversion: bool = False  # its format is that of a radio with a spike at DC
    first_index: int | None = None  # of its first sample in the radio's stream
    subcarriers: np.ndarray | None = None  # of CSI, whose rows are (subcarriers, channels)
    sounding: OfdmSymbol | None = None  # the symbol that a sounder's samples repeat
    sender: str = ""  # the address of a Wi-Fi tool's packets, and their transmit stream
    stream: int = 0

    @property
    def channels(self) -> int:
        return self.samples.channels

    @property
    def length(self) -> int:
        return self.samples.length

    @property
    def snapshot_rows(self) -> int:
        """How many rows one of the results' snapshots takes: a sounder's period, or else one."""
        return 1 if self.sounding is None else self.sounding.period

    @property
    def has_dc(self) -> bool:
        """Whether its format implies a spike at DC: unsigned samples, or a KrakenSDR's frames."""
        return self.direct_conversion or self.samples.unsigned

    def read(self, segment: Segment, start: int, count: int) -> np.ndarray:
        """Return (count, channels) from snapshot ``start`` of the capture, within a segment."""
        values = self.samples.read(start, count)
        if any(segment.phase_offsets_deg):
            turns = np.exp(-1j * np.radians(segment.phase_offsets_deg))
            with np.errstate(invalid="ignore", over="ignore"):
                return values * turns.astype(values.dtype)
        return values


def plain_capture(name: str, samples: Samples) -> Capture:
    """Return the capture of a file that holds samples and nothing else."""
    return Capture(name, (name,), samples, (Segment(0, samples.length),))
