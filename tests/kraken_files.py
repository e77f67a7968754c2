"""KrakenSDR frames, written field by field at the offsets of Heimdall's header."""

import struct

import numpy as np

from capture_files import FREQUENCY

DATA, DUMMY, RAMP, CALIBRATION, TRIGGER_WAIT = range(5)
RATE, START_MS = 1_000_000, 1_750_000_000_250
PADDING = bytes(2**18)


def frame(samples, number=0, kind=DATA, **fields):
    """Return a frame of (snapshots, channels). By default it is stamped as its number says."""
    values = {
        "sync": (0, "I", 0x2BF7B95A),
        "kind": (4, "I", kind),
        "channels": (28, "I", samples.shape[1]),
        "frequency": (40, "Q", int(FREQUENCY)),
        "converter_rate": (48, "Q", 2 * RATE),
        "rate": (56, "Q", RATE),
        "length": (64, "I", len(samples)),
        "time_ms": (72, "Q", START_MS + number * len(samples) * 1000 // RATE),
        "block": (80, "I", 2 * number),
        "number": (84, "I", number),
        "bits": (100, "I", 32),
        "overdrive": (104, "I", 0),
        "delays_aligned": (236, "I", 1),
        "phases_aligned": (240, "I", 1),
        "noise_source": (248, "I", kind == CALIBRATION),
    }
    assert set(fields) <= set(values)
    header = bytearray(1024)
    for name, (offset, code, value) in values.items():
        struct.pack_into(f"<{code}", header, offset, fields.get(name, value))
    return bytes(header) + np.ascontiguousarray(samples.T, "<c8").tobytes()
