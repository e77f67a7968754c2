"""PicoScenes' .csi files, from an Intel 5300 or an Atheros 9300."""

import struct
import tempfile
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridless.checks import InputError
from gridless.io.captures.wifi import intel, packets
from gridless.io.captures.wifi.packets import Packet

_FRAME = struct.Struct("<IIHB")  # length, mark, version, segments
_MARK, _INTEL, _ATHEROS = 0x20150315, 0x5300, 0x9300
# By the CSI segment's version: the device, MHz, carrier, subcarrier spacing, subcarriers, antennas,
# their order, the subcarriers' offset (which the first lacks) and the bytes of CSI.
_CSI = {
    1: struct.Struct("<HxHQ8xIHxBxB0sI"),
    2: struct.Struct("<HxHQ8xIHxBxB2sI"),
    3: struct.Struct("<HxHQ8xIHxB3xB2sI"),
    4: struct.Struct("<H2xHQ8xIHxB3xB2sI"),
}
_ATHEROS_BYTES = {20: 140, 40: 285}  # for each antenna and stream
_BATCH = 1024


class _Frame(NamedTuple):
    alone: bytes  # as a frame with no other segment than its CSI
    shape: tuple[int, int, int]
    order: np.ndarray  # the chain of each antenna
    fields: tuple[np.ndarray, tuple[int, ...], int, float, str]  # a Packet's


def recognised(head: bytes) -> bool:
    """Return whether the file starts with a frame's mark."""
    return head[4:8] == struct.pack("<I", _MARK)


def read(path: str, data: bytes) -> Iterator[Packet]:
    """Yield the packets."""

    def size_at(at: int) -> int | None:
        length, mark, _, _ = _FRAME.unpack_from(data, at)
        return 4 + length if mark == _MARK and 4 + length >= _FRAME.size else None

    try:
        found = [_frame(path, record) for record in packets.records(path, data, 0, size_at)]
    except struct.error:
        raise InputError(f"{path} is damaged within a frame; copy it again") from None
    frames = [frame for frame in found if frame is not None]
    packets.left_out(path, len(found) - len(frames), "their CSI is missing or of an unknown shape")
    for first in range(0, len(frames), _BATCH):
        batch = frames[first : first + _BATCH]
        with tempfile.NamedTemporaryFile() as checked:
            checked.writelines(frame.alone for frame in batch)
            checked.flush()
            reader = packets.csiread(path).Picoscenes(checked.name, {"CSI": [114, 3, 4]}, False)
            reader.read()
        for frame, csi in zip(batch, reader.raw["CSI"]["CSI"], strict=True):
            count, _, streams = frame.shape
            yield from packets.each_stream(csi[:count, frame.order, :streams], *frame.fields)


def _frame(path: str, record: bytes) -> _Frame | None:
    segments, at = {}, _FRAME.size
    for _ in range(record[_FRAME.size - 1]):
        length, named = struct.unpack_from("<IB", record, at)
        name, version = struct.unpack_from(f"<{named}sH", record, at + 5)
        segments[name.rstrip(b"\0")] = version, record[at : at + 4 + length], 7 + named
        at += 4 + length
    if b"CSI" not in segments or b"RxSBasic" not in segments:
        return None
    version, segment, start = segments[b"CSI"]
    (device,) = struct.unpack_from("<H", segment, start)
    if version not in _CSI or device not in (_INTEL, _ATHEROS):
        raise InputError(
            f"{path} holds PicoScenes' CSI version {version} from the device {device:#x}, and "
            f"only versions 1 to 4 from an Intel 5300 or an Atheros 9300 are read; export it to "
            f".npy or .mat with PicoScenes' toolbox, and give --subcarriers"
        )
    fields = _CSI[version].unpack_from(segment, start)
    _, width, carrier_hz, spacing_hz, count, chains, selection, shift, size = fields
    if not 0 < chains <= 3 or width not in (20, 40) or not carrier_hz or not spacing_hz:
        return None
    if device == _INTEL:
        antennas = intel.antennas_of(selection, chains)
        streams = next((n for n in (3, 2, 1) if intel.csi_bytes(chains, n) <= size), 0)
    else:
        antennas, streams = list(range(chains)), size // _ATHEROS_BYTES[width] // chains
    offsets_hz = packets.offsets_hz(width, device == _INTEL)
    whole = start + _CSI[version].size + size <= len(segment) and at <= len(record)
    if not (
        whole and 0 < streams <= 4 and count == len(offsets_hz) and len(set(antennas)) == chains
    ):
        return None
    _, basic, start = segments[b"RxSBasic"]
    (time_us,) = struct.unpack_from("<Q", basic, start + 2)
    centre_hz = carrier_hz + spacing_hz * int.from_bytes(shift, "little", signed=True)
    offsets_hz = offsets_hz * (spacing_hz / packets.SPACING_HZ)
    body = segment + bytes(64)  # where csiread looks for the frame's own headers
    return _Frame(
        _FRAME.pack(_FRAME.size - 4 + len(body), _MARK, 1, 1) + body,
        (count, chains, streams),
        np.argsort(antennas),
        (offsets_hz, tuple(sorted(antennas)), time_us, centre_hz, packets.transmitter(record[at:])),
    )
