"""The tables of docs/signals.md: python -m benchmarks.signals [TRIALS]."""

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from gridless.model.array import Array
from gridless.streaming.band_estimator import BandEstimator

RATE, SNAPSHOTS = 2.4e6, 65536
RING = Array.ring(5, 433.92e6)
_SHARE = np.fft.fftfreq(SNAPSHOTS, 1.0)
FLOORS = {
    "flat": np.ones(SNAPSHOTS),
    "tilted by 20 dB": 10**_SHARE,
    "filter-shaped, edges 50 dB down": np.hypot(1 / np.hypot(1, (_SHARE / 0.35) ** 20), 0.003),
    "cut off sharply at a quarter of the band": 1.0 * (abs(_SHARE) < 0.125),
}


def gaussian(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Return complex white noise of power 1."""
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


def noise(rng: np.random.Generator, floor: np.ndarray) -> np.ndarray:
    """Return noise with that amplitude at each frequency."""
    return np.fft.ifft(gaussian(rng, SNAPSHOTS, RING.size) * floor[:, None], axis=0, norm="ortho")


def scene(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return four tones and four channels at −15 dB over DC, their offsets and their azimuths."""
    offsets = (np.linspace(-0.42, 0.42, 8) + rng.uniform(-0.03, 0.03, 8)) * RATE
    azimuths = rng.uniform(0, 360, 8)
    samples = noise(rng, FLOORS["flat"]) + gaussian(rng, RING.size)
    for offset, azimuth, wide in zip(offsets, azimuths, rng.permutation(8) < 4, strict=True):
        wave = np.exp(2j * np.pi * offset / RATE * np.arange(SNAPSHOTS))
        if wide:
            wave = np.fft.ifft(gaussian(rng, SNAPSHOTS) * (abs(_SHARE - offset / RATE) < 0.006))
        response = RING.at_frequency(RING.frequency_hz + offset).steering([azimuth]).T
        samples += 10 ** (-15 / 20) * wave[:, None] / np.sqrt(np.mean(abs(wave) ** 2)) * response
    return samples.astype(np.complex64, "C"), offsets, azimuths


def eight_signals(trials: int) -> None:
    estimator, rng = BandEstimator(RING, RATE, signals=True), np.random.default_rng(0)
    errors, scores, exact, others, spare = [], [], 0, 0, 0
    for _ in range(trials):
        samples, offsets, azimuths = scene(rng)
        found, hits = estimator.estimate(samples), 0
        for offset, azimuth in zip(offsets, azimuths, strict=True):
            for (low, high), estimate in found:
                if low <= offset <= high and estimate.status == "ok":
                    path = estimate.paths[0]
                    errors.append((path.azimuth_deg - azimuth + 180) % 360 - 180)
                    scores.append(errors[-1] / path.azimuth_std_deg)
                    hits, spare = hits + 1, spare + len(estimate.paths) - 1
                    break
        exact, others = exact + (hits == len(found) == 8), others + len(found) - hits
    print(f"Eight signals, {trials} windows")
    print(f"  found: {len(errors)} of {8 * trials}; other signals: {others}; spare paths: {spare}")
    print(f"  windows with those eight and no other: {exact}")
    print(f"  error: RMS {np.sqrt(np.mean(np.square(errors))):.2f}°", end=", ")
    print(f"worst {max(map(abs, errors)):.2f}°")
    print(f"  RMS of error over stated deviation: {np.sqrt(np.mean(np.square(scores))):.2f}")


def false_alarms(trials: int) -> None:
    print(f"Windows of noise with a signal, of {trials}, at false_alarm 0.01 and 0.1")
    estimators = [BandEstimator(RING, RATE, signals=True, false_alarm=p) for p in (0.01, 0.1)]
    for name, floor in FLOORS.items():
        rng, counts = np.random.default_rng(1), np.zeros(2, int)
        for _ in range(trials):
            samples = noise(rng, floor) + gaussian(rng, RING.size)
            counts += [bool(estimator.estimate(samples)) for estimator in estimators]
        print(f"  {name}: {counts[0]}, {counts[1]}")


def speed(_: int) -> None:
    print("gr_gridless estimate --signals on five channels at 2.4 MS/s, start-up included")
    samples = scene(np.random.default_rng(0))[0]
    with tempfile.TemporaryDirectory() as name:
        array, capture = Path(name, "array.csv"), Path(name, "capture.cf32")
        np.savetxt(array, RING.positions, delimiter=",")
        command = [sys.executable, "-m", "gridless", "estimate", str(capture), "--signals"]
        command += ["--array", str(array), "--frequency", str(RING.frequency_hz), "--json"]
        command += ["--sample-rate", str(RATE), "--snapshots", str(SNAPSHOTS)]
        for windows in 75, 300:
            with capture.open("wb") as stream:
                stream.writelines([samples.data] * windows)
            before, began = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
            wall, after = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
            cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
            print(
                f"  {windows * SNAPSHOTS / RATE:.1f} s of samples: {wall:.1f} s, "
                f"{cpu:.1f} s of CPU, at most {after.ru_maxrss / 1024:.0f} MiB"
            )


def live(_: int) -> None:
    from gnuradio import gr

    from benchmarks.radio import Listener, Radio
    from gridless.blocks.receiver import receiver

    notes: list[dict[str, Any]] = []
    radio = Radio(scene(np.random.default_rng(0))[0], RATE, 8192, 300 * SNAPSHOTS)
    block = receiver(RING, None, SNAPSHOTS, signals=True, live=True)
    top, listener = gr.top_block(), Listener(lambda estimate, heard: notes.append(heard))
    top.connect(radio, block)
    top.msg_connect(block, "angles", listener, "angles")
    began = time.process_time()
    top.run()
    print(f"A live Receiver on {300 * SNAPSHOTS / RATE:.1f} s from a simulated radio")
    print(f"  {time.process_time() - began:.1f} s of CPU, {len(notes)} of 2400 messages,", end=" ")
    print(f"{notes[-1].get('dropped_snapshots', 0)} snapshots dropped, {radio.overflows} overflows")


if __name__ == "__main__":
    parts: list[Callable[[int], None]] = [speed, live, eight_signals, false_alarms]
    for part in parts:
        part(int(sys.argv[1]) if sys.argv[1:] else 200)
