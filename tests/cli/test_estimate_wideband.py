"""``estimate --subcarriers`` and ``--range``, on CSI from plain distances."""

import csv
import json
import tracemalloc

import numpy as np
import pytest
import sigmf
from hypothesis import given
from hypothesis import strategies as st

from capture_files import FREQUENCY, array_options, gaussian, run
from gridless import Array, Calibration, Combiner
from gridless.io.captures.csi_capture import open_csi
from gridless.io.replay import sample_feed
from gridless.io.tables.calibration_file import write_calibration
from point_sources import point_sources

ARRAY = Array.random(10, FREQUENCY, 1.5, 3)
OFFSETS = np.delete(np.arange(-12, 13), 12) * 4e6
AZIMUTHS, DELAYS, FAR = [50.0, 200.0], [20e-9, 95e-9], 1e7


def channel(symbols=2, ranges=FAR, elevations=0.0, block=1):
    """Return the CSI at the antennas, (symbols, subcarriers, N). The first path is stronger."""
    phases = np.random.default_rng(0).random((symbols // block, 2)).repeat(block, axis=0)
    responses = point_sources(ARRAY, AZIMUTHS, elevations, ranges, np.array(DELAYS), OFFSETS)
    return np.einsum("fnk,sk->sfn", responses, [1, 0.6] * np.exp(2j * np.pi * phases))


def noisy(csi):
    return csi + 0.02 * gaussian(csi.shape)


@pytest.fixture
def estimate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hardware = array_options(tmp_path, ARRAY.positions[:, :2])

    def estimate(csi, *options, offsets=OFFSETS):
        np.save("y.npy", csi)
        np.save("f.npy", offsets)
        return run("estimate", "y.npy", *options, "--subcarriers", "f.npy", *hardware)

    return estimate


def column(line, key):
    return [path[key] for path in line["paths"]]


def assert_found(line):
    assert line["status"] == "ok"
    assert column(line, "azimuth_deg") == pytest.approx(AZIMUTHS, abs=0.3)
    assert column(line, "delay_s") == pytest.approx(DELAYS, abs=0.2e-9)


def error_db(found, truth):
    assert found.shape == truth.shape
    return 20 * np.log10(np.linalg.norm(found - truth) / np.linalg.norm(truth))


def test_delay_range_and_elevation_reach_every_output(estimate):
    truth = channel(ranges=np.array([0.8, FAR]), elevations=[20, 35])
    outputs = ["--out", "r.csv", "--out", "r.sigmf-meta", "--out", "r.jsonl", "--csi", "h.npy"]
    table = estimate(noisy(truth), "--range", "--elevation", *outputs, "--plot", "p.svg").out
    with open("r.jsonl") as lines, open("r.csv") as rows, open("p.svg") as picture:
        (line,), rows, picture = map(json.loads, lines), list(csv.DictReader(rows)), picture.read()
    assert_found(line)
    near, far = line["paths"]
    assert abs(near["range_m"] - 0.8) < 4 * near["range_std_m"] < 0.1
    assert (far["range_m"], far["range_std_m"]) == (None, None)
    assert column(line, "elevation_deg") == pytest.approx([20, 35], abs=1)
    assert error_db(np.load("h.npy"), truth) < -45

    assert "delay (ns)" in table and f"{1e9 * far['delay_s']:.3f} +-" in table and " far " in table
    assert [row["range_m"] for row in rows] == [str(near["range_m"]), ""]
    assert (float(rows[1]["delay_s"]), rows[1]["version"]) == (far["delay_s"], "3")
    written = sigmf.fromfile("r.sigmf-meta")
    written.validate()
    first, second = written.get_annotations()
    assert first["spatial:signal_bearing"]["range"] == near["range_m"]
    assert "range" not in second["spatial:signal_bearing"]
    assert second["gridless:delay_s"] == far["delay_s"]
    assert "by azimuth and delay" in picture and "Plan" in picture


@pytest.mark.parametrize(("chains", "count", "dwell", "block"), [(4, 3, 2, 1), (1, 8, 1, 8)])
def test_a_changing_combiner_counts_symbols(estimate, chains, count, dwell, block):
    matrices = Combiner.phase_shifters(chains, 10, count=count, seed=1).matrices
    np.save("w.npy", matrices)
    truth, symbols = channel(16, block=block), np.arange(16)
    csi = noisy(truth) @ matrices[symbols // dwell % count].swapaxes(1, 2)
    settled = symbols % dwell >= dwell - 1
    csi[~settled] = 100
    timing = ["--dwell", dwell, "--settling", dwell - 1, "--block-length", block, "--snapshots", 8]
    lines = estimate(csi, "--combiner", "w.npy", *timing, "--json", "--csi", "h.npy").lines
    assert [(line["offset"], line["snapshots"]) for line in lines] == [(0, 8), (8, 8)]
    for line in lines:
        assert_found(line)
    assert error_db(np.load("h.npy")[settled], truth[settled]) < -35


def test_a_band_a_sector_and_tracking(estimate):
    truth = channel()
    csi = np.where(OFFSETS[:, None] > 30e6, 100, noisy(truth))
    options = ["--band", "-50e6", "30MHz", "--snapshots", 1, "--json"]
    for line in estimate(csi, *options, "--track", "--csi", "h.npy", "--array-error", 0.1).lines:
        assert_found(line)
        assert (line["band_hz"], column(line, "id")) == ([-50e6, 30e6], [0, 1])
    assert error_db(np.load("h.npy"), truth) < -40
    inside = estimate(csi, *options, "--sector", 180, 270).lines[0]
    assert column(inside, "delay_s") == pytest.approx(DELAYS[1:], abs=0.2e-9)


def test_a_calibration_and_a_choice_of_channels(estimate):
    gains, late = np.exp(gaussian((10,))), np.array([0, 3, 1.25, 0.5, 2, 0, 1, 2.75, 0, 4])
    write_calibration("c.csv", Calibration(gains, late))
    csi = noisy(channel()) * gains * np.exp(-2j * np.pi * np.outer(OFFSETS, late / 100e6))
    wired = np.concatenate([0 * csi[..., :1], csi[..., ::-1]], axis=2)
    options = ["--calibration", "c.csv", "--use-channels", *range(10, 0, -1), "--json"]
    assert_found(*estimate(wired, *options, "--sample-rate", "100MHz").lines)
    assert "--sample-rate" in estimate(wired, *options).err


def test_departures_on_subcarriers(estimate, tmp_path):
    sender, departures = Array.ring(5, FREQUENCY), [70.0, 310.0]
    precoder = np.exp(2j * np.pi * np.random.default_rng(0).random((5, 6)))
    arriving = point_sources(ARRAY, AZIMUTHS, 0, FAR, np.array(DELAYS), OFFSETS) * [1, 0.6]
    leaving = point_sources(sender, departures, 0, FAR, 0, OFFSETS).conj()
    truth = np.einsum("fnk,ftk,tp->pfn", arriving, leaving, precoder)
    np.savetxt("tx.csv", sender.positions, delimiter=",", header="x,y,z", comments="")
    np.save("p.npy", precoder)
    options = ["--tx-array", "tx.csv", "--precoder", "p.npy", "--band", "-40e6", "50e6"]
    (line,) = estimate(noisy(truth), *options, "--json", "--csi", "h.npy").lines
    assert_found(line)
    assert column(line, "departure_deg") == pytest.approx(departures, abs=0.5)
    assert error_db(np.load("h.npy"), truth) < -40


def test_several_captures_give_the_same_on_two_processes(estimate):
    np.save("z.npy", noisy(channel(1)))
    alone, shared = (estimate(noisy(channel()), "z.npy", "--json", "--jobs", n) for n in (1, 2))
    assert [line["capture"] for line in alone.lines] == ["y.npy", "z.npy"]
    assert shared.out == alone.out


@pytest.mark.parametrize("covariance", [False, True])
def test_range_without_subcarriers(tmp_path, covariance):
    samples = noisy(gaussian((200, 2), 1) @ point_sources(ARRAY, AZIMUTHS, 0, 0.7, 0, 0)[0].T)
    np.save(tmp_path / "y.npy", samples.T @ samples.conj() / 200 if covariance else samples)
    options = [*array_options(tmp_path, ARRAY.positions[:, :2]), "--snapshots", 200, "--range"]
    options += ["--covariance"] * covariance
    (line,) = run("estimate", tmp_path / "y.npy", *options, "--json").lines
    assert column(line, "range_m") == pytest.approx([0.7, 0.7], abs=0.02)
    assert "delay_s" not in line["paths"][0]


def test_a_long_file_goes_in_short_equal_windows(estimate, monkeypatch):
    monkeypatch.setattr(sample_feed, "MAX_WIDEBAND_VALUES", 240 * 50)
    csi, peaks = np.zeros((2840, 24, 10), np.complex64), []
    for symbols in (49, len(csi)):
        tracemalloc.start()
        outcome = estimate(csi[:symbols], "--json")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert [line["snapshots"] for line in outcome.lines] == [50] * 56 + [40]
    assert peaks[1] - peaks[0] < csi.nbytes / 5 and "50 symbols" in outcome.err
    assert [line["snapshots"] for line in estimate(csi[:52], "--json").lines] == [26, 26]
    assert "--snapshots 50 or fewer" in estimate(csi, "--snapshots", 51).err


@pytest.mark.parametrize("filling", [0, np.nan])
def test_subcarriers_in_fft_order_with_empty_guard_bands(estimate, filling):
    offsets = np.fft.fftfreq(32, 1 / 128e6).round()
    csi = np.full((2, 32, 10), filling, complex)
    csi[:, (OFFSETS / 4e6).astype(int)] = noisy(channel())
    outcome = estimate(csi, "--json", "--csi", "h.npy", offsets=offsets)
    assert_found(*outcome.lines)
    assert "8 of 32 subcarriers" in outcome.err
    assert error_db(np.load("h.npy")[:, (OFFSETS / 4e6).astype(int)], channel()) < -40


def test_one_symbol_may_come_without_its_axis(estimate):
    outcome = estimate(noisy(channel(1))[0], "--json", offsets=OFFSETS[:, None])
    assert_found(*outcome.lines)
    assert "one symbol" in outcome.err


@given(st.tuples(st.integers(1, 4), st.integers(2, 4), st.integers(1, 4)), st.sampled_from("CF"))
def test_either_memory_order_is_read_as_saved(tmp_path_factory, shape, order):
    path, csi = tmp_path_factory.mktemp("csi") / "y.npy", gaussian(shape)
    np.save(path, np.asarray(csi, order=order))
    samples = open_csi(str(path), OFFSETS[: shape[1]], shape[2]).samples
    np.testing.assert_array_equal(samples.read(shape[0] - 1, 1), csi[-1:])
    np.testing.assert_array_equal(samples.read(0, shape[0]), csi)
    samples.close()


@pytest.mark.parametrize(
    ("change", "offsets", "options", "cause"),
    [
        (lambda y: y.transpose(0, 2, 1), OFFSETS, [], "transpose(0, 2, 1)"),
        (lambda y: y.transpose(2, 0, 1), OFFSETS, [], "transpose(1, 2, 0)"),
        (lambda y: y[:, 1:], OFFSETS, [], "an offset for each"),
        (lambda y: y[..., :4], OFFSETS, [], "--combiner"),
        (lambda y: y[:, 0], OFFSETS, [], "(symbols, 24, 10)"),
        (abs, OFFSETS, [], "real-valued"),
        (None, np.arange(24) - 12, [], "subcarrier numbers"),
        (None, OFFSETS / 1e9, [], "MHz or GHz"),
        (None, OFFSETS + FREQUENCY, [], "subtract the carrier"),
        (None, OFFSETS * 1j, [], "real numbers"),
        (None, abs(OFFSETS), [], "twice"),
        (None, OFFSETS, ["--band", "1e6", "5e6"], "holds 1 of the subcarriers"),
        (None, OFFSETS, ["--signals"], "a band picks"),
        (None, OFFSETS, ["--covariance"], "--covariance"),
        (None, OFFSETS, ["--squelch", 0], "--squelch"),
        (None, OFFSETS, ["--full-scale", 1], "--full-scale"),
        (None, OFFSETS, ["--no-refine"], "refine"),
        (None, OFFSETS, ["--snapshots", 3, "--block-length", 2], "multiple"),
        (None, OFFSETS, ["--csi", "f.npy"], "is an input"),
    ],
)
def test_slips_are_named(estimate, change, offsets, options, cause):
    outcome = estimate((change or np.asarray)(channel()), *options, offsets=offsets)
    assert (outcome.status, outcome.out) == (2, "") and cause in outcome.err


def test_csi_without_its_subcarriers_names_the_option(tmp_path):
    np.save(tmp_path / "y.npy", channel())
    assert "--subcarriers" in run("estimate", tmp_path / "y.npy", *array_options(tmp_path)).err
