"""Every pair of estimate's options gives the scene's one path, or a row of the table."""

from dataclasses import fields
from itertools import combinations

import numpy as np
import pytest

from capture_files import FREQUENCY, WAVELENGTH, gaussian, run
from gridless.options import REFUSED, StreamOptions

POSITIONS = WAVELENGTH * np.random.default_rng(3).uniform(-0.5, 0.5, (6, 3)) * [1, 1, 0.5]
AZIMUTH, DEPARTURE, DELAY_S, DOPPLER_HZ, AHEAD_S = 230.0, 75.0, 1e-7, 3e4, 5e-6
RATE, NOISE, OFFSETS = 1e6, 0.03, 1e6 * np.arange(-4, 4)
PRECODER = np.exp(2j * np.pi * np.random.default_rng(1).random((6, 16))) / 6**0.5
WEIGHTS = np.exp(2j * np.pi * np.random.default_rng(2).random((4, 6))) / 6**0.5
BEAMS = np.exp(2j * np.pi * np.random.default_rng(4).random((24, 6))) / 6**0.5
OPTIONS = {
    "paths": "--paths 1",
    "false_alarm": "--false-alarm 1e-4",
    "method": "--method dynamic-anm",
    "solver": "--solver admm",
    "refine": "--no-refine",
    "sector_deg": "--sector 180 300",
    "elevation": "--elevation",
    "range": "--range",
    "spread": "--spread",
    "doppler": "--doppler",
    "array_error": "--array-error 1",
    "dc": "--dc remove",
    "track": "--track",
    "band": "--band {low} {high}",
    "signals": "--signals",
    "squelch_db": "--squelch -20",
    "full_scale": "--full-scale 10",
    "symbol_period": f"--symbol-period {1 / RATE}",
    "predict": f"--predict {AHEAD_S} --doppler --csi h.npy",
    "snapshots": "--snapshots {window}",
    "block_length": "--block-length {block}",
    "csi": "--csi h.npy",
    "combiner": "--combiner w.npy",
    "covariance": "--covariance --snapshots 128",
    "subcarriers": f"--subcarriers f.npy --symbol-period {1 / RATE}",
    "powers": "--powers --combiner beams.npy --snapshots 256",
    "tx_array": "--tx-array array.csv --precoder precoder.npy",
    "sounding": "",
}
# Options that say the same thing in two ways are no pair.
CLASHES = [
    {"combiner", "powers"},
    *({"sounding", n} for n in ("covariance", "subcarriers", "powers")),
]


def steering(azimuth_deg, offsets_hz=0.0):
    way = [np.cos(np.radians(azimuth_deg)), np.sin(np.radians(azimuth_deg)), 0]
    scale = 1 + np.asarray(offsets_hz)[..., None] / FREQUENCY
    return np.exp(2j * np.pi * scale * (POSITIONS @ way) / WAVELENGTH)


def scene(names):
    """Write a tone's capture of the kind that the options take. Return its words and channel."""
    common = f"--array array.csv --frequency {FREQUENCY} --sample-rate {RATE}"
    if "sounding" in names:
        return f"sounder{'_combined' * ('combiner' in names)}", None
    wide, swept = "subcarriers" in names, "tx_array" in names
    offsets, count = OFFSETS if wide else np.zeros(1), 32 if swept else 16 if wide else 128
    gains = np.exp(2j * np.pi * (DOPPLER_HZ * np.arange(count)[:, None] / RATE - offsets * DELAY_S))
    if swept:
        gains *= np.tile(PRECODER, 2).T @ steering(DEPARTURE, offsets).conj().T
    channel = gains[..., None] * steering(AZIMUTH, offsets)
    channel = channel if wide else channel[:, 0]
    values = channel + NOISE * gaussian(channel.shape)
    values = values @ WEIGHTS.T if "combiner" in names else values
    if "powers" in names:
        heard = gaussian((256, 24), 1) * (BEAMS @ steering(AZIMUTH)) + NOISE * gaussian((256, 24))
        values = np.mean(abs(heard) ** 2, axis=0)[None]
    elif "covariance" in names and not wide:
        values = values.T @ values.conj() / count
    np.save("y.npy", values)
    return f"y.npy {common}", channel


def expected(names):
    """Return the keys that a path must have, with their true values."""
    truth = {"azimuth_deg": AZIMUTH}
    for key, value, given_by in (
        ("elevation_deg", 0.0, {"elevation"}),
        ("spread_deg", 0.0, {"spread"}),
        ("departure_deg", DEPARTURE, {"tx_array"}),
        ("delay_s", DELAY_S, {"subcarriers"}),
        ("doppler_hz", DOPPLER_HZ / (100 if "sounding" in names else 1), {"doppler", "predict"}),
    ):
        truth |= {key: value} if names & given_by else {}
    return truth


def faults(names):
    """Yield what is wrong with the answer to these options."""
    capture, channel = scene(names)
    symbols = bool(names & {"subcarriers", "sounding"})
    sizes = (16, 16) if "tx_array" in names else (8, 4) if symbols else (64, 4)
    band = (-2e6, 3e6) if "subcarriers" in names else (-2e5, 3e5)
    words = " ".join([capture, *(OPTIONS[name] for name in sorted(names))])
    words = words.format(window=sizes[0], block=sizes[1], low=band[0], high=band[1])
    outcome = run("estimate", *words.split(), "--json")
    if outcome.status:
        if not any(row.reason in outcome.err for row in REFUSED if not row.ignored):
            yield outcome.err
        return
    if not outcome.lines:
        yield "no window"
    for line in outcome.lines:
        if line["status"] != "ok" or len(line["paths"]) != 1:
            yield f"{line['status']} with {len(line['paths'])} paths"
            return
        (path,) = line["paths"]
        for key, value in expected(names).items():
            deviation = path.get("{}_std_{}".format(*key.split("_")))
            small = 2 if key.endswith("deg") else 0.1 * value
            if not (
                key in path and abs(path[key] - value) <= min(5 * deviation + small / 20, small)
            ):
                yield f"{key} is {path.get(key)} +- {deviation}"
        if "range" in names and (path.get("range_m", 0) or 1e3) < 100 * WAVELENGTH:
            yield f"range_m is {path.get('range_m')}"
        if ("id" in path) != ("track" in names):
            yield "id"
        if ("band_hz" in line) != bool(names & {"band", "signals"}):
            yield "band_hz"
    if names & {"csi", "predict"} and channel is not None:
        turn = np.exp(2j * np.pi * DOPPLER_HZ * AHEAD_S * ("predict" in names))
        error = np.mean(abs(np.load("h.npy").reshape(channel.shape) - channel * turn) ** 2)
        held = "block_length" in names and not names & {"doppler", "predict"}
        turning = np.var(2 * np.pi * DOPPLER_HZ / RATE * np.arange(4))  # within a block
        if error > NOISE**2 + 1.1 * turning * held:
            yield f"CSI errs by {error:.2g}"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pairs")
    np.savetxt(folder / "array.csv", POSITIONS, delimiter=",")
    for name, values in {"w": WEIGHTS, "beams": BEAMS, "precoder": PRECODER, "f": OFFSETS}.items():
        np.save(folder / f"{name}.npy", values)
    link = ["--array", folder / "array.csv", "--frequency", FREQUENCY, "--sample-rate", RATE]
    link += ["--azimuth", AZIMUTH, "--doppler", DOPPLER_HZ / 100, "--fading", "static"]
    link += ["--fft-size", 32, "--delay", 0, "--snapshots", 16, "--snr", 30]
    assert not run("simulate", folder / "sounder", *link).status
    combined = [*link, "--combiner", folder / "w.npy"]
    assert not run("simulate", folder / "sounder_combined", *combined).status
    return folder


def test_every_option_with_a_flag_is_in_the_pairs():
    assert {one.name for one in fields(StreamOptions) if one.metadata["flag"]} <= OPTIONS.keys()


@pytest.mark.parametrize("first", list(OPTIONS)[:-1])
def test_a_pair_gives_the_path_or_a_row_of_the_table(first, folder, monkeypatch):
    monkeypatch.chdir(folder)
    pairs = [pair for pair in combinations(OPTIONS, 2) if pair[0] == first]
    found = {pair: list(faults(set(pair))) for pair in pairs if set(pair) not in CLASHES}
    assert {pair: wrong for pair, wrong in found.items() if wrong} == {}
