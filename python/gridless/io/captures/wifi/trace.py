"""The packets that the Intel or the Atheros CSI Tool reads into MATLAB, saved as a .mat file."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gridless.checks import InputError
from gridless.io import mat_file
from gridless.io.captures.wifi import atheros, intel, packets
from gridless.io.captures.wifi.packets import Packet


def read(path: str, names: list[str]) -> Iterator[Packet]:
    """Yield the packets in the one of these cells or structs that has a field ``csi``."""
    traces = {name: found for name in names if (found := _structs(mat_file.load(path, name)))}
    if len(traces) > 1:
        raise InputError(f"{path} holds the traces {', '.join(traces)}; choose with --variable")
    if not traces:
        raise InputError(
            f"{path} holds no complex matrix at its top level, and no packets with a field csi"
        )
    for struct in traces.popitem()[1]:
        if np.size(struct["csi"]) > 1:  # the Atheros tool gives a frame without CSI a 0
            yield from _packets(path, struct)


def _structs(value: np.ndarray) -> list[Any]:
    cells = value.ravel("F") if value.dtype == object else [value]
    named = [cell for cell in cells if "csi" in (np.asarray(cell).dtype.names or ())]
    return [struct for cell in named for struct in np.ravel(cell, "F")]


def _packets(path: str, struct: Any) -> Iterator[Packet]:
    def number(name: str) -> float:
        value = np.ravel(struct[name]) if name in struct.dtype.names else np.zeros(0)
        return float(value[0]) if value.size and value.dtype.kind in "iuf" else 0.0

    csi = np.asarray(struct["csi"])
    count = csi.shape[-1]
    if csi.dtype.kind not in "iufc" or csi.ndim > 3 or count not in (30, *atheros.WIDTHS_MHZ):
        raise InputError(
            f"{path}: a packet's csi is {csi.shape}, but the Intel tool's is (streams, antennas, "
            f"30) and the Atheros tool's (antennas, streams, 56 or 114); save other CSI as one "
            f"matrix, (symbols, subcarriers, channels), and give --subcarriers"
        )
    if count == 30:  # read_bf_file has put the antennas in order
        csi = csi.reshape(-1, *csi.shape[-2:]).T
        offsets_hz = packets.offsets_hz(40 if number("rate") // intel.WIDE_FLAG % 2 else 20, True)
    else:
        csi = csi.reshape(len(csi), -1, count).transpose(2, 0, 1)
        offsets_hz = packets.offsets_hz(atheros.WIDTHS_MHZ[count])
    time_us, carrier_hz = number("timestamp_low") or number("timestamp"), 1e6 * number("channel")
    antennas = tuple(range(csi.shape[1]))
    return packets.each_stream(
        csi, offsets_hz, antennas, time_us, carrier_hz if carrier_hz > 1e9 else None
    )
