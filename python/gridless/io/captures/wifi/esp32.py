"""The serial log of the ESP32 CSI Tool, or of Espressif's esp-csi, which csiread cannot read."""

import re
from collections.abc import Iterator

import numpy as np

from gridless.io.captures.wifi import packets
from gridless.io.captures.wifi.packets import SPACING_HZ, Packet
from gridless.io.text import decode

# The two tools differ only before the sender and after the time.
_LINE = re.compile(
    r"CSI_DATA,.{0,80}?((?:[0-9a-f]{2}:){5}[0-9a-f]{2}),(?:-?\d+,){13}(\d{1,3}),(\d),(-?\d{1,10}),"
    r"[^\[]{0,200}\[ ?((?:-?\d{1,4}[, ]+){127}-?\d{1,4})[-\d, ]*\]",
    re.I | re.A,
)
_NUMBERS = np.r_[-26:0, 2:27]  # the chip may spoil a buffer's first values, where +1 can lie
_OFFSETS_HZ = SPACING_HZ * _NUMBERS


def recognised(head: bytes) -> bool:
    """Return whether a line of CSI, or the header of such lines, is among the first."""
    text = head.replace(b"\0", b"")
    return bool(re.search(rb"CSI_DATA,\w+,|secondary_channel,local_timestamp", text))


def read(path: str, data: bytes) -> Iterator[Packet]:
    """Yield the legacy training field of each line, which every kind of frame has."""
    text = decode(data, path) if data.count(0) > len(data) // 3 else data.decode("latin-1")
    lines = re.findall(r"CSI_DATA,\w+,(?:(?!CSI_DATA)[^\r\n])*", text)
    found = list(filter(None, map(_LINE.match, lines)))
    for sender, channel, secondary, time_us, values in (line.groups() for line in found):
        parts = np.array(values.replace(",", " ").split(), np.float32)
        csi = parts[1::2] + 1j * parts[::2]
        centred = 32 * (secondary != "0")  # in a 40 MHz channel; otherwise in the FFT's order
        carrier_hz = packets.channel_hz(int(channel))
        csi, time = csi[_NUMBERS + centred, None], int(time_us) % 2**32
        yield Packet(csi, _OFFSETS_HZ, (0,), time, carrier_hz, sender.lower())
    packets.left_out(path, len(lines) - len(found), "their lines are cut, or have other columns")
