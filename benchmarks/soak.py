"""A live receiver under overload: is the radio ever stalled, and does memory stay flat?

    python -m benchmarks.soak [MINUTES]

Four channels at 2 MS/s in windows of 64 ask for 31,250 estimates a second, with gains and CSI.
"""

import argparse
import logging
import os
import time
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr, gridless

from benchmarks.radio import Listener, Radio

RATE, SNAPSHOTS, AZIMUTH_DEG = 2e6, 64, 65.0


def resident_mb() -> float:
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("minutes", type=float, nargs="?", default=10.0)
    minutes = parser.parse_args().minutes
    logging.getLogger("gridless").setLevel(logging.ERROR)  # the table says it
    array, totals = gridless.Array.line(4, 2.4e9), Counter[str]()
    samples = gridless.Channel(array, [AZIMUTH_DEG]).draw(200_000).samples.astype(np.complex64)

    def heard(estimate: Any, notes: dict[str, Any]) -> None:
        totals["windows"] += 1
        totals["right"] += any(abs(p.azimuth_deg - AZIMUTH_DEG) < 3 for p in estimate.paths[:1])
        totals["estimated"] += estimate.snapshots
        totals["dropped"] = notes.get("dropped_snapshots", 0)
        totals["uncounted"] = (
            estimate.offset + estimate.snapshots - totals["estimated"] - totals["dropped"]
        )

    top, radio = gr.top_block(), Radio(samples, RATE, 2000)
    receiver = gridless.receiver(array, None, SNAPSHOTS, outputs="both", live=True, full_scale=10)
    top.connect(radio, receiver, blocks.null_sink(32))
    top.connect((receiver, 1), blocks.null_sink(32))
    top.msg_connect(receiver, "angles", Listener(heard), "angles")
    top.start()
    print("minute  memory MB  overflows   windows  within 3°  dropped snapshots  uncounted")
    for step in range(1, 11):
        time.sleep(6 * minutes)
        print(
            f"{step * minutes / 10:6.1f} {resident_mb():10.1f} {radio.overflows:10} "
            f"{totals['windows']:9} {totals['right'] / max(totals['windows'], 1):10.2%} "
            f"{totals['dropped']:18} {totals['uncounted']:10}",
            flush=True,
        )
    top.stop()
    top.wait()


if __name__ == "__main__":
    main()
