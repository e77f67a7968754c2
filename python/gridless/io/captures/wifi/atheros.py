"""The log of the Atheros CSI Tool."""

import struct
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from gridless.io.captures.wifi import packets
from gridless.io.captures.wifi.packets import Packet

# Length, time, bytes of CSI, MHz, subcarriers, antennas, streams, bytes of the frame.
_FIELDS, _HEADER_BYTES = "HQHH4xBBB4xH", 27
WIDTHS_MHZ = {56: 20, 114: 40}


def recognised(head: bytes) -> bool:
    """Return whether the file starts with a record whose lengths add up."""
    return _layout(head) is not None


def read(path: str, data: bytes) -> Iterator[Packet]:
    """Yield the packets."""
    start, order = _layout(data) or (0, "<")
    reader = packets.csiread(path).Atheros(None, 3, 3, tones=max(WIDTHS_MHZ), if_report=False)
    for record in packets.records(path, data, start, partial(_size, data, order)):
        fields = struct.unpack_from(order + _FIELDS, record)
        _, time_us, size, megahertz, count, antennas, streams, _ = fields
        if size:
            reader.pmsg(record[2:] + bytes(2), "big" if order == ">" else "little")
            # The antennas run fastest in the file, as in the tool's own C. csiread has the streams.
            values = reader.csi[0, :count, :antennas, :streams].reshape(count, streams, antennas)
            yield from packets.each_stream(
                values.swapaxes(1, 2),
                packets.offsets_hz(WIDTHS_MHZ[count]),
                tuple(range(antennas)),
                time_us,
                1e6 * megahertz,
                packets.transmitter(record[_HEADER_BYTES + size :]),
            )


def _layout(head: bytes) -> tuple[int, str] | None:
    """Return the first record's offset and byte order. Later versions write one byte before it."""
    for start, order in (0, "<"), (0, ">"), (1, "<"), (1, ">"):
        with suppress(struct.error):
            if _size(head, order, start):
                return start, order
    return None


def _size(data: bytes, order: str, at: int) -> int | None:
    fields = struct.unpack_from(order + _FIELDS, data, at)
    length, _, size, megahertz, count, antennas, streams, frame = fields
    shaped = count in WIDTHS_MHZ and 0 < antennas <= 3 and 0 < streams <= 3
    whole = not size or (shaped and 8 * size >= 20 * count * antennas * streams)
    adds_up = length + 2 == _HEADER_BYTES + size + frame
    return length + 2 if whole and adds_up and 2000 < megahertz < 7200 else None
