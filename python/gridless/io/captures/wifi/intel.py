"""The log of the Linux 802.11n CSI Tool, for Intel's 5300."""

import struct
from collections.abc import Iterator
from functools import partial

import numpy as np

from gridless.io.captures.wifi import packets
from gridless.io.captures.wifi.packets import Packet

_CSI, _FRAME = 0xBB, 0xC1
_FIELDS = struct.Struct("<3xI4xBB5xBHH")  # time, antennas, streams, their order, bytes, rate
WIDE_FLAG = 0x800  # of the rate: 40 MHz
_LONGEST_RECORD, _RECORDS_TRIED = 4096, 8


def recognised(head: bytes) -> bool:
    """Return whether a whole header of CSI is among the first records. There is no signature."""
    at = 0
    try:
        for _ in range(_RECORDS_TRIED):
            if (size := _size(head, at)) is None or head[at + 2] == _CSI:
                return size is not None
            at += size
    except struct.error:
        pass
    return False


def read(path: str, data: bytes) -> Iterator[Packet]:
    """Yield the packets. The sender is known only if the frames were logged too."""
    reader = packets.csiread(path).Intel(None, 4, 3, if_report=False)
    logged = list(packets.records(path, data, 0, partial(_size, data)))
    logged = [record for record in logged if record[2] in (_CSI, _FRAME)]
    beside, unordered = -1 if logged and logged[0][2] == _FRAME else 1, 0
    for number, record in enumerate(logged):
        if record[2] != _CSI:
            continue
        time_us, count, streams, selection, _, rate = _FIELDS.unpack_from(record)
        antennas = antennas_of(selection, count)
        if len(set(antennas)) < count:
            unordered += 1
            continue
        reader.pmsg(record[2:] + bytes(2))
        frame = b"".join(logged[number + beside : number + beside + 1])
        yield from packets.each_stream(
            reader.csi[0][:, sorted(antennas), :streams],
            packets.offsets_hz(40 if rate & WIDE_FLAG else 20, True),
            tuple(sorted(antennas)),
            time_us,
            None,
            packets.transmitter(frame[3:]) if frame[2:3] == bytes([_FRAME]) else "",
        )
    packets.left_out(path, unordered, "they name one antenna for two chains")


def antennas_of(selection: int, chains: int) -> list[int]:
    """Return each chain's antenna. The card gives its first chain the strongest, frame by frame."""
    return [int(antenna) for antenna in selection >> 2 * np.arange(chains) & 3]


def csi_bytes(antennas: int, streams: int) -> int:
    """Return the size of a packet's CSI: each of 30 subcarriers has 3 bits, and 16 a value."""
    return 60 * antennas * streams + 12


def _size(data: bytes, at: int) -> int | None:
    length, code = struct.unpack_from(">HB", data, at)
    if code == _CSI:
        _, antennas, streams, _, size, _ = _FIELDS.unpack_from(data, at)
        possible = 0 < antennas <= 3 and 0 < streams <= 3 and size == csi_bytes(antennas, streams)
        if not possible or length + 2 < _FIELDS.size + size:
            return None
    return length + 2 if 0 < length <= _LONGEST_RECORD else None
