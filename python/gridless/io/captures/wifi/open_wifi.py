"""From a Wi-Fi tool's packets to captures: one for each sender, transmit stream and bandwidth."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from gridless.checks import InputError
from gridless.io.captures.capture import Capture, Segment
from gridless.io.captures.samples import Held
from gridless.io.captures.wifi import atheros, esp32, intel, nexmon, picoscenes, trace
from gridless.io.captures.wifi.packets import SPACING_HZ, Packet, left_out
from gridless.io.text import input_file
from gridless.streaming.timeline import RadioTime

MAX_BYTES = 2**28
TOOLS: dict[str, Any] = {
    "Nexmon": nexmon,
    "PicoScenes": picoscenes,
    "the Intel CSI Tool": intel,
    "the Atheros CSI Tool": atheros,
    "an ESP32": esp32,
}
_WRAP_US = 2**32
# 802.11 turns part of a wide frame's subcarriers. By the last one's number: the first that is
# turned, and by what it may appear to be.
_ROTATIONS = {58: (0, (1, 1j, -1j, -1)), 122: (-64, (1, -1))}
_NEIGHBOURS = 4


def tool_of(head: bytes) -> str | None:
    """Return the name of the tool that wrote a file with this start, if one did."""
    return next((name for name, tool in TOOLS.items() if tool.recognised(head)), None)


def open_wifi(path: str, tool: str | list[str], channels: int | None) -> list[Capture]:
    """Return the captures in a ``tool``'s file, or among those variables of a .mat file.

    If some packets have the ``channels`` that are expected, the others are left out.
    """
    file = input_file(path)
    if file.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is past the limit of {MAX_BYTES >> 20} MB for a CSI tool's file")
    read = (
        TOOLS[tool].read(path, file.read_bytes())
        if isinstance(tool, str)
        else trace.read(path, tool)
    )
    groups = _grouped(read)
    if not groups:
        raise InputError(f"{path} holds no whole packet with CSI")
    fitting = [group for group in groups if len(group[0].antennas) == channels] or groups
    left_out(path, sum(map(len, groups)) - sum(map(len, fitting)), f"they lack {channels} antennas")
    labels = [_labels(group[0]) for group in fitting]
    telling = [n for n, column in enumerate(zip(*labels, strict=True)) if len(set(column)) > 1]
    names = [", ".join(label[n] for n in telling) for label in labels]
    return [
        _capture(f"{path} [{name}]" if name else path, path, group)
        for name, group in zip(names, fitting, strict=True)
    ]


def chosen(captures: list[Capture], sender: str | None, stream: int | None) -> list[Capture]:
    """Return the captures of one sender, of one transmit stream, or of both."""
    address = sender and sender.lower().replace("-", ":")
    kept = [c for c in captures if address in (None, c.sender) and stream in (None, c.stream)]
    if not kept:
        held = {f"{c.sender or 'no named sender'} with stream {c.stream}": 0 for c in captures}
        raise InputError(f"no packet has that --sender and --stream; found {', '.join(held)}")
    return kept


def _grouped(packets: Iterable[Packet]) -> list[list[Packet]]:
    """Return the packets that saw one channel, with any wrap of a 32-bit clock undone."""
    groups: dict[tuple[Any, ...], list[Packet]] = {}
    last, wraps = 0.0, 0
    for packet in packets:
        wraps += packet.time_us + _WRAP_US / 2 < last < _WRAP_US
        last = packet.time_us
        kind = packet.sender, packet.streams, packet.stream, packet.antennas
        packet = packet._replace(time_us=last + wraps * _WRAP_US) if wraps else packet
        groups.setdefault((*kind, packet.offsets_hz.tobytes()), []).append(packet)
    return list(groups.values())


def _labels(packet: Packet) -> tuple[str, ...]:
    return (
        packet.sender or "unknown sender",
        f"stream {packet.stream}" + f" of {packet.streams}" * bool(packet.streams),
        f"antennas {' '.join(map(str, packet.antennas))}",
        f"{len(packet.offsets_hz)} subcarriers over {np.ptp(packet.offsets_hz) / 1e6:.1f} MHz",
    )


def _capture(name: str, path: str, packets: list[Packet]) -> Capture:
    first, times_us = packets[0], np.array([packet.time_us for packet in packets], float)
    carriers = np.array([packet.carrier_hz or 0.0 for packet in packets])
    breaks = np.flatnonzero((np.diff(times_us) < 0) | (np.diff(carriers) != 0)) + 1
    segments = []
    for start, end in pairwise([0, *breaks.tolist(), len(packets)]):
        segment = Segment(start, end - start, start, frequency_hz=float(carriers[start]) or None)
        times = times_us[start:end]
        if np.isfinite(times).all() and times.any():
            seconds, rest_us = divmod(float(times[0]), 1e6)
            rising = (times - times[0]) / 1e6 if (np.diff(times) > 0).all() else None
            segment = replace(segment, time=RadioTime(int(seconds), rest_us / 1e6), times_s=rising)
        segments.append(segment)
    csi = _unrotated(np.array([packet.csi for packet in packets]), first.offsets_hz / SPACING_HZ)
    capture = Capture(name, (path,), Held(csi), tuple(segments), subcarriers=first.offsets_hz)
    return replace(capture, sender=first.sender, stream=first.stream)


def _unrotated(csi: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Undo the standard's tone rotation where a chip has left it in, as it would pass for paths.

    It shows as a step in phase that the neighbouring subcarriers' slope does not explain.
    """
    if numbers[-1] not in _ROTATIONS:
        return csi
    edge, turns = _ROTATIONS[numbers[-1]]
    at = int(np.searchsorted(numbers, edge))
    near = slice(at - _NEIGHBOURS - 1, at + _NEIGHBOURS + 1)
    part, gaps = np.nan_to_num(csi[:, near]).astype(complex), np.diff(numbers[near])
    steps = (part[:, 1:] * part[:, :-1].conj()).sum(axis=2)
    slopes = np.angle(np.delete(steps, _NEIGHBOURS, axis=1).sum(axis=1)) / np.median(gaps)
    step = steps[:, _NEIGHBOURS] @ np.exp(-1j * slopes * gaps[_NEIGHBOURS])
    csi[:, at:] /= max(turns, key=lambda turn: (step / turn).real)
    return csi
