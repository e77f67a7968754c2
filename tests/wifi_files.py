"""The Wi-Fi CSI tools' files, from their formats. CSI is (subcarriers, antennas, streams)."""

import struct

import numpy as np

SENDER, OTHER = bytes([2, 0, 0, 0, 0, 1]), bytes([2, 0, 0, 0, 0, 2])
PCAP = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 2**18, 1)


def mac_header(sender):
    return b"\x08\0\0\0" + b"\xff" * 6 + sender + b"\xff" * 6 + b"\0\0"


def packed(fields, size):
    """Return (value, bits) pairs from the lowest bit up."""
    whole, at = 0, 0
    for value, bits in fields:
        whole, at = whole | int(value) % 2**bits << at, at + bits
    return whole.to_bytes(size, "little")


def intel_csi(csi, antennas):
    """Return the bits, in which chain n is antenna ``antennas[n]``, and the byte that says so."""
    fields = []
    for tone in csi[:, np.argsort(np.argsort(antennas))]:
        fields += [(0, 3), *((part, 8) for v in tone.ravel() for part in (v.real, v.imag))]
    return packed(fields, 2 * csi.size + 12), packed([(n, 2) for n in antennas], 1)[0]


def intel(csi, time_us, sender=None, antennas=(1, 2, 0), wide=False):
    bits, selection = intel_csi(csi, antennas)
    fields = time_us, 0, *csi.shape[1:], 30, 30, 30, -127, 20, selection, len(bits), 0x800 * wide
    bodies = [b"\xc1" + mac_header(sender)] if sender else []
    bodies.append(b"\xbb" + struct.pack("<IH2x5BbBBHH", *fields) + bits)
    return b"".join(struct.pack(">H", len(body)) + body for body in bodies)


def ten_bits(csi):
    size = 140 if len(csi) == 56 else 285
    return packed(
        [(p, 10) for v in csi.swapaxes(1, 2).ravel() for p in (v.imag, v.real)], size * csi[0].size
    )


def atheros(csi, time_us, sender=SENDER, megahertz=2437, order="<"):
    bits, frame = ten_bits(csi), mac_header(sender)
    fields = time_us, len(bits), megahertz, len(csi) > 56, *csi.shape, len(frame)
    body = struct.pack(f"{order}QHH3x4B4xH", *fields) + bits + frame
    return struct.pack(f"{order}H", len(body)) + body


def picoscenes(csi, time_us, sender=SENDER, version=2, device=None):
    def segment(name, version, body):
        body = bytes([len(name) + 1]) + name + struct.pack("<xH", version) + body
        return struct.pack("<I", len(body)) + body

    count, antennas, streams = csi.shape
    device = device or (0x5300 if count == 30 else 0x9300)
    bits, selection = intel_csi(csi, (1, 2, 0)) if count == 30 else (ten_bits(csi), 0)
    head = struct.pack("<H", device) + b"\0" * (version > 3)
    head += struct.pack(
        "<bHQQIH3B", 1, 20, 2437000000, 20000000, 312500, count, streams, antennas, 0
    )
    head += b"\1\0" * (version > 2) + bytes([selection]) + b"\0\0" * (version > 1)
    body = struct.pack("<IHB", 0x20150315, 1, 2)
    body += segment(b"RxSBasic", 1, struct.pack("<HQ16x", device, time_us))
    body += segment(b"CSI", version, head + struct.pack("<I", len(bits)) + bits) + mac_header(
        sender
    )
    return struct.pack("<I", len(body)) + body


def floats(values):
    """Return the 4366c0's words: two signed 12-bit mantissas and their exponent."""
    exponents = np.frexp(np.maximum(abs(values.real), abs(values.imag)))[1] - 11
    words = exponents.astype(np.int64) % 64
    for part, shift in (values.imag, 6), (values.real, 18):
        words |= (abs(part / 2.0**exponents).astype(np.int64) | (part < 0) << 11) << shift
    return words.astype("<u4").tobytes()


def nexmon(csi, time_us, sender=SENDER, sequence=0, packed_floats=True):
    """Return a datagram for each chain and stream. The subcarriers are all bins, lowest first."""
    channel = {64: 0xD024, 128: 0xD826, 256: 0xE02A}[len(csi)]
    datagrams = []
    for chain, stream in np.ndindex(csi.shape[1:]):
        values, place = np.fft.ifftshift(csi[:, chain, stream]), chain | stream << 3
        if packed_floats:
            rest = struct.pack("<3H", place << 8, channel, 0x6A) + floats(values)
        else:
            rest = (
                struct.pack("<3H", place, channel, 0x65)
                + values.view(float).astype("<i2").tobytes()
            )
        udp = struct.pack(">4H", 5500, 5500, 0, 0) + b"\x11\x11\xc6\x88" + sender
        udp += struct.pack("<H", sequence) + rest
        body = b"\xff" * 6 + b"NEXMON\x08\0\x45" + bytes(8) + b"\x11" + bytes(10) + udp
        datagrams.append(struct.pack("<4I", *divmod(time_us, 10**6), len(body), len(body)) + body)
    return datagrams


def esp32(csi, time_us, sender=SENDER, secondary=0, espressif=False):
    values = csi[:, 0, 0] if secondary else np.fft.ifftshift(csi[:, 0, 0])
    parts = [str(int(part)) for value in values for part in (value.imag, value.real)]
    fields = (
        f"{sender.hex(':').upper()},-73,11,1,0,0,1,1,0,0,0,0,-93,0,6,{secondary},{time_us},0,99,0"
    )
    if espressif:
        return f'CSI_DATA,7,{fields},128,0,"[{",".join(parts)}]"\r\n'.encode()
    return f"CSI_DATA,AP,{fields},0,80.3,128,[{' '.join(parts)} ]\n".encode()
