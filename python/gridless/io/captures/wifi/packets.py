"""What the tools' readers share: a packet's CSI, 802.11's subcarriers, and a file's records."""

import struct
import warnings
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from gridless.checks import InputError

SPACING_HZ = 312.5e3
_TONES = {20: (1, 28), 40: (2, 58), 80: (2, 122)}  # the first and last each side of DC, by MHz


class Packet(NamedTuple):
    """One transmit stream of one frame."""

    csi: np.ndarray  # (subcarriers, antennas)
    offsets_hz: np.ndarray
    antennas: tuple[int, ...]  # the receiver's numbers for them
    time_us: float
    carrier_hz: float | None = None
    sender: str = ""
    stream: int = 0
    streams: int = 0  # in the frame, if known; the sender's mapping to its antennas depends on it


def each_stream(csi: np.ndarray, *fields: Any) -> Iterator[Packet]:
    """Yield the packets in (subcarriers, antennas, streams), with their next ``fields``."""
    for stream in range(csi.shape[2]):
        packet = Packet(csi[:, :, stream].astype(np.complex64), *fields)
        yield packet._replace(stream=stream, streams=csi.shape[2])


def tones(width_mhz: int) -> np.ndarray:
    """Return the numbers of the subcarriers that an 802.11n or 802.11ac frame uses."""
    first, last = _TONES[width_mhz]
    return np.r_[-last : 1 - first, first : last + 1]


@cache
def offsets_hz(width_mhz: int, grouped: bool = False) -> np.ndarray:
    """Return their offsets, or with ``grouped`` those of the 30 that Intel's 5300 reports."""
    (first, last), step = _TONES[width_mhz], width_mhz // 10
    numbers = np.r_[-last:-first:step, -first, first:last:step, last]
    return np.asarray(SPACING_HZ * (numbers if grouped else tones(width_mhz)))


def channel_hz(number: int) -> float:
    """Return the centre of a channel in the 2.4 or 5 GHz band."""
    return 1e6 * (5000 + 5 * number if number > 14 else 2484 if number == 14 else 2407 + 5 * number)


def transmitter(frame: bytes) -> str:
    """Return the transmitter's address in an 802.11 frame, or nothing if it is too short."""
    return frame[10:16].hex(":") if len(frame) >= 16 else ""


def records(
    path: str, data: bytes, start: int, size_at: Callable[[int], int | None]
) -> Iterator[bytes]:
    """Yield the records that follow each other. ``size_at`` gives None where none can start.

    A tool is usually stopped in the middle of one, so a cut last record is only warned of.
    """
    at = start
    while at < len(data):
        try:
            size = size_at(at)
        except struct.error:  # the file ends within the record's header
            size = len(data) + 1
        if size is None:
            raise InputError(f"{path} is damaged at byte {at}; copy it again, or cut it there")
        if at + size > len(data):
            if at == start:
                raise InputError(f"{path} is cut short in its first packet; copy it again")
            warnings.warn(f"{path}: the last packet is cut short and is dropped", stacklevel=2)
            return
        yield data[at : at + size]
        at += size


def left_out(path: str, count: int, why: str) -> None:
    """Warn of packets that are not used, if there are any."""
    if count:
        warnings.warn(f"{path}: {count} packets are left out, as {why}", stacklevel=2)


def csiread(path: str) -> Any:
    """Return the library that unpacks the CSI. It checks no length, so its callers must."""
    try:
        import csiread
    except ImportError:
        raise InputError(f"{path} is a Wi-Fi CSI tool's file: pip install csiread") from None
    return csiread
