"""A packet capture of Nexmon CSI, in which each chain and stream of a frame is a datagram."""

import struct
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from gridless.checks import InputError
from gridless.io.captures.wifi import packets
from gridless.io.captures.wifi.packets import SPACING_HZ, Packet

# A pcap file's first bytes give its byte order, and its ticks in a microsecond.
_PCAP = {
    struct.pack(f"{order}I", mark): (order, ticks)
    for order in "<>"
    for mark, ticks in ((0xA1B2C3D4, 1), (0xA1B23C4D, 1000))
}
_LINK_BYTES = {1: 14, 113: 16, 276: 20}  # Ethernet, and Linux's two cooked headers
_LONGEST_RECORD, _IP_AND_UDP_BYTES, _UDP = 2**18, 28, 17
_FIELDS = struct.Struct("<4x6sHBBHH")  # sender, sequence, chain and stream, channel, chip
_CHIPS = {1: "4339", 0x65: "43455c0", 0xA6DC: "43455c0", 3: "4358", 0xDEAD: "4358"}
_CHIPS |= {0x6A: "4366c0", 0xE834: "4366c0"}
_FLOAT_BITS = {"4358": (9, 5), "4366c0": (12, 6)}  # of each signed mantissa, and of the exponent
_WIDTHS_MHZ = {2: 20, 3: 40, 4: 80}
_PILOTS = {20: (7, 21), 40: (11, 25, 53), 80: (11, 39, 75, 103)}
_LEGACY_LAST = 26
_FRAME_US = 50_000  # within which a frame's datagrams arrive
_EMPTY = 0.1  # of the signal's power


class _Datagram(NamedTuple):
    frame: tuple[str, int, int]  # the sender, the sequence number and the channel
    place: tuple[int, int]  # the stream and the chain
    time_us: float
    csi: np.ndarray  # from the lowest FFT bin


def recognised(head: bytes) -> bool:
    """Return whether the file is a packet capture."""
    return head[:4] in _PCAP


def read(path: str, data: bytes) -> Iterator[Packet]:
    """Yield each stream of each frame that has all its chains, on the subcarriers that it used."""
    datagrams = list(_datagrams(path, data))
    if not datagrams:
        raise InputError(f"{path} is a packet capture, but holds no Nexmon CSI (UDP port 5500)")
    chains, partial = tuple(sorted({datagram.place[1] for datagram in datagrams})), 0
    for frame in _frames(datagrams):
        first = next(iter(frame.values()))
        sender, _, channel = first.frame
        centre, numbers = _occupied(np.sum([abs(d.csi) ** 2 for d in frame.values()], axis=0))
        carrier_hz = packets.channel_hz(channel & 0xFF) + centre * SPACING_HZ
        bins, offsets_hz = len(first.csi) // 2 + centre + numbers, numbers * SPACING_HZ
        for stream in sorted({stream for stream, _ in frame}):
            parts = [frame[stream, chain].csi for chain in chains if (stream, chain) in frame]
            if len(parts) == len(chains):
                csi = np.column_stack(parts)[bins]
                yield Packet(csi, offsets_hz, chains, first.time_us, carrier_hz, sender, stream)
            partial += len(parts) < len(chains)
    packets.left_out(path, partial, f"they lack one of the {len(chains)} chains")


def _datagrams(path: str, data: bytes) -> Iterator[_Datagram]:
    order, ticks = _PCAP[data[:4]]
    link = _LINK_BYTES.get(struct.unpack_from(f"{order}I", data.ljust(24, b"\0"), 20)[0])
    readers: dict[tuple[str, int], Any] = {}
    unread = 0

    def size_at(at: int) -> int | None:
        (size,) = struct.unpack_from(f"{order}I", data, at + 8)
        return 16 + size if size <= _LONGEST_RECORD else None

    for record in packets.records(path, data, 24, size_at) if link else ():
        ip = record[16 + (link or 0) :]
        payload = ip[_IP_AND_UDP_BYTES:]
        if len(payload) < _FIELDS.size or ip[9] != _UDP or payload[:2] != b"\x11\x11":
            continue
        sender, sequence, low, high, channel, code = _FIELDS.unpack_from(payload)
        chip, width = _CHIPS.get(code), _WIDTHS_MHZ.get(channel >> 11 & 7, 0)
        if chip is None or not width or len(payload) < _FIELDS.size + 4 * (64 * width // 20):
            unread += 1
            continue
        if (chip, width) not in readers:
            readers[chip, width] = packets.csiread(path).Nexmon(None, chip, width, False)
        seconds, fraction = struct.unpack_from(f"{order}II", record)
        yield _Datagram(
            (sender.hex(":"), sequence, channel),
            divmod((low or high) & 63, 8),  # the 4366c0 fills the other byte
            1e6 * seconds + fraction / ticks,
            _unpacked(readers[chip, width], payload),
        )
    packets.left_out(path, unread, "they are cut, wider than 80 MHz, or from an unknown chip")


def _unpacked(reader: Any, payload: bytes) -> np.ndarray:
    """Return a datagram's CSI. csiread scales each one's floats alone, which is undone."""
    reader.pmsg(b"\x11" * 4 + payload[4:])  # later versions put the RSSI in the mark
    csi = reader.csi[0].astype(np.complex64)
    if reader.chip in _FLOAT_BITS and csi.any():
        (bits, exponent_bits), peak = _FLOAT_BITS[reader.chip], int(abs(csi).argmax())
        (word,) = struct.unpack_from("<I", payload, _FIELDS.size + 4 * peak)
        half = 1 << exponent_bits - 1
        parts = [word >> exponent_bits + shift & (1 << bits - 1) - 1 for shift in (0, bits)]
        exponent = (word + half) % (2 * half) - half
        csi *= 2.0 ** (exponent + round(np.log2(np.hypot(*parts) / abs(csi[peak]))))
    return np.fft.fftshift(csi)


def _frames(datagrams: list[_Datagram]) -> list[dict[tuple[int, int], _Datagram]]:
    """Gather each frame's datagrams. Some chips give every frame the same sequence number."""
    numbered = len({datagram.frame[1] for datagram in datagrams}) > 1
    first_place = None if numbered else min(datagram.place for datagram in datagrams)
    frames: list[dict[tuple[int, int], _Datagram]] = []
    latest: dict[tuple[str, int, int], dict[tuple[int, int], _Datagram]] = {}
    for datagram in datagrams:
        frame = latest.get(datagram.frame, {})
        recent = any(abs(datagram.time_us - d.time_us) < _FRAME_US for d in frame.values())
        if not recent or datagram.place in frame or datagram.place == first_place:
            frame = latest[datagram.frame] = {}
            frames.append(frame)
        frame[datagram.place] = datagram
    return frames


def _occupied(power: np.ndarray) -> tuple[int, np.ndarray]:
    """Return a frame's centre in bins from the channel's, and its subcarriers from that centre.

    A capture is as wide as its channel whatever the frame, and beacons take only 20 MHz of it.
    Unused bins hold noise or large values. A legacy frame may repeat in each 20 MHz; one is kept.
    """
    parts = power.reshape(-1, 64)
    levels = np.median(parts[:, 32 + _data_tones(20, True)], axis=1)
    used = np.flatnonzero(levels >= _EMPTY * levels.max())
    count = 1 << int(used[0] ^ used[-1]).bit_length()  # 40 and 80 MHz are aligned blocks
    start, middle = used[0] // count * count * 64, len(power) // 2
    numbers = _data_tones(20 * count)
    bins = start + 32 * count + numbers
    beyond_legacy = bins[abs(bins % 64 - 32) > _LEGACY_LAST]
    if np.median(power[beyond_legacy]) < _EMPTY * levels[used].min():
        return int(64 * used[0] + 32 - middle), _data_tones(20, True)
    return int(start + 32 * count - middle), numbers


@cache
def _data_tones(width_mhz: int, legacy: bool = False) -> np.ndarray:
    """Return the subcarriers less the pilots, whose values are no channel with several streams."""
    numbers = packets.tones(width_mhz)
    unused = np.isin(abs(numbers), _PILOTS[width_mhz]) | (legacy & (abs(numbers) > _LEGACY_LAST))
    return np.asarray(numbers[~unused])
