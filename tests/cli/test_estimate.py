import json
import subprocess
import sys

import numpy as np
import pytest

from capture_files import (
    FREQUENCY,
    POSITIONS,
    WAVELENGTH,
    array_options,
    gaussian,
    points,
    response,
    run,
    wave,
    write_sigmf,
)


@pytest.fixture
def scene(tmp_path, monkeypatch):
    """The words that estimate 50 snapshots of a source at 230°, in the current folder."""
    monkeypatch.chdir(tmp_path)
    np.save("a.npy", wave(230, 50))
    return ["estimate", "a.npy", *array_options(tmp_path)]


def test_a_json_line_a_window_and_a_shorter_last_one(scene):
    outcome = run(*scene, "--snapshots", 20, "--json")
    assert [(w["offset"], w["snapshots"], w["status"]) for w in outcome.lines] == [
        (0, 20, "ok"),
        (20, 20, "ok"),
        (40, 10, "ok"),
    ]
    assert list(outcome.lines[0]) == ["offset", "snapshots", "status", "noise_power", "paths"]
    assert list(outcome.lines[0]["paths"][0]) == ["azimuth_deg", "azimuth_std_deg", "power"]
    assert outcome.azimuths == pytest.approx([230] * 3, abs=0.5)
    assert outcome.err == ""


def test_the_table_has_a_row_a_path(scene):
    np.save("a.npy", wave(230, 50) + 0.5 * wave(40, 50, seed=1))
    heading, first, second = run(*scene).out.splitlines()
    assert heading.split()[:3] == ["offset", "snapshots", "azimuth"]
    assert (first.split()[:2], first.split()[-1]) == (["0", "50"], "ok")
    assert [float(first.split()[2]), float(second.split()[0])] == pytest.approx([230, 40], abs=0.5)


@pytest.mark.parametrize(
    "options",
    [
        "--method lrscr --solver admm",
        "--method dynamic-anm",
        "--no-refine --paths 1",
        "--sector 180 300",
        "--sector -180 -90",
        "--false-alarm 1e-4",
    ],
)
def test_estimator_options(scene, options):
    assert run(*scene, "--json", *options.split()).azimuths == pytest.approx([230], abs=1)


def test_a_sector_leaves_out_the_stronger_path(scene):
    np.save("a.npy", wave(230, 50) + 0.5 * wave(40, 50, seed=1))
    assert run(*scene, "--json", "--sector", 0, 90).azimuths == pytest.approx([40], abs=1)


def test_tracking_gives_ids(scene):
    lines = run(*scene, "--json", "--snapshots", 10, "--track", "--paths", 1).lines
    assert len({line["paths"][0]["id"] for line in lines}) == 1


def test_a_line_says_on_standard_error_which_side_it_reports(scene, tmp_path):
    line = np.outer(np.arange(6), [0.06, 0])
    np.save("a.npy", wave(300, 50, positions=line))
    outcome = run("estimate", "a.npy", *array_options(tmp_path, line), "--json")
    assert outcome.azimuths == pytest.approx([60], abs=0.5)
    assert "note:" in outcome.err
    classic = run(
        "estimate", "a.npy", *array_options(tmp_path, line), "--json", "--method", "ula-anm"
    )
    assert classic.azimuths == pytest.approx([60], abs=0.5)


def test_a_changing_combiner_with_settling_and_its_csi(scene):
    weights, clean = gaussian((5, 3, 6)), wave(230, 130, noise=0)
    antennas = clean + 0.01 * gaussian(clean.shape, 5)
    samples = np.einsum("tmn,tn->tm", weights[np.arange(130) // 3 % 5], antennas)
    np.save("w.npy", weights)
    np.save("a.npy", samples)
    words = [*scene, "--combiner", "w.npy", "--dwell", 3, "--snapshots", 50, "--json", "--paths", 1]
    assert run(*words, "--csi", "h.npy").azimuths == pytest.approx([230] * 3, abs=0.3)
    assert np.linalg.norm(np.load("h.npy") - clean) < 0.02 * np.linalg.norm(clean)
    samples[::3] = 9 * gaussian(samples[::3].shape, 6)
    np.save("a.npy", samples)
    assert run(*words, "--settling", 1).azimuths == pytest.approx([230] * 3, abs=0.3)


def test_one_chain_sweeps_beams(scene):
    weights = gaussian((12, 1, 6))
    clean = np.repeat(wave(230, 4, noise=0), 12, axis=0)
    np.save("w.npy", weights)
    np.save("a.npy", np.einsum("tmn,tn->tm", weights[np.arange(48) % 12], clean))
    words = ["--combiner", "w.npy", "--block-length", 12, "--paths", 1, "--csi", "h.npy"]
    assert run(*scene, *words, "--json").azimuths == pytest.approx([230], abs=0.1)
    np.testing.assert_allclose(np.load("h.npy"), clean, atol=0.01)


def test_a_covariance_with_elevation_and_a_dead_element(scene, tmp_path):
    places = np.random.default_rng(1).uniform(-0.12, 0.12, (12, 2))
    samples = wave(230, 2000, noise=0.3, positions=places * np.cos(np.radians(40)))
    samples[:, 7] *= 1e-3 * gaussian((2000,), 9)
    np.save("r.npy", samples.T @ samples.conj() / 2000)
    words = ["estimate", "r.npy", *array_options(tmp_path, places), "--snapshots", 2000]
    (line,) = run(*words, "--covariance", "--elevation", "--json").lines
    found = line["paths"][0]
    assert [found["azimuth_deg"], found["elevation_deg"]] == pytest.approx([230, 40], abs=0.5)
    assert (line["snapshots"], line["dead_elements"]) == (2000, [7])
    assert "dead elements: 7" in run(*words, "--covariance", "--elevation").out
    assert "give --covariance" in run(*words).err


def test_a_response_table_stands_in_for_positions(scene):
    gains, angles = gaussian((6,), 3), np.arange(0, 360, 6)
    values = np.array([response(angle) * gains for angle in angles])
    header = ",".join(["azimuth", *(f"{part}{n}" for n in range(6) for part in ("re", "im"))])
    np.savetxt("t.csv", np.column_stack([angles, values.view(float)]), delimiter=",", header=header)
    np.save("a.npy", wave(230, 50, noise=0) * gains + 0.02 * gaussian((50, 6), 4))
    assert run("estimate", "a.npy", "--array", "t.csv", "--json").azimuths == pytest.approx(
        [230], abs=0.5
    )


def test_a_transmitter_array_adds_departures(scene):
    precoder = gaussian((6, 8), 2)
    channel = np.outer(response(230), response(75).conj())
    np.save("f.npy", precoder)
    clean = np.tile((channel @ precoder).T, (2, 1))
    np.save("a.npy", clean + 0.01 * gaussian((16, 6)))
    words = ["--tx-array", "array.csv", "--precoder", "f.npy", "--json", "--csi", "h.npy"]
    lines = run(*scene, *words).lines
    assert [line["offset"] for line in lines] == [0, 8]
    for found in (line["paths"][0] for line in lines):
        assert [found["azimuth_deg"], found["departure_deg"]] == pytest.approx([230, 75], abs=0.5)
    np.testing.assert_allclose(np.load("h.npy"), clean, atol=0.03)


def sweeps(frequency=FREQUENCY):
    """Two sweeps of eight beams that step round a circle, so a shift looks like another path."""
    precoder = np.column_stack([response(45 * n) for n in range(8)])
    np.save("f.npy", precoder)
    arrival, departure = (response(angle, frequency=frequency) for angle in (230, 75))
    clean = np.tile(np.outer(departure.conj() @ precoder, arrival), (2, 1))
    return (clean + 0.01 * gaussian((16, 6))).astype(np.complex64)


def test_no_departure_is_given_once_the_precoders_place_is_lost(scene, tmp_path):
    captures = [
        {"core_datetime": "2026-01-01T00:00:05.000000Z"},
        {"core_sample_start": 8, "core_datetime": "2026-01-01T00:00:00.000000Z"},
    ]
    meta = write_sigmf(tmp_path / "g", sweeps()[np.r_[0:8, 1:9]], captures, core_sample_rate=1e6)
    words = ["--array", "array.csv", "--tx-array", "array.csv", "--precoder", "f.npy", "--json"]
    outcome = run("estimate", meta, *words, "--csi", "h.npy")
    before, after = outcome.lines
    assert before["paths"][0]["departure_deg"] == pytest.approx(75, abs=0.5)
    assert (after["offset"], after["status"], after["paths"]) == (8, "schedule_lost", [])
    assert np.load("h.npy").any(axis=1).tolist() == [True] * 8 + [False] * 8
    assert "gap's length" in outcome.err


def test_a_retune_does_not_move_a_transmitter_given_in_wavelengths(scene, tmp_path):
    np.savetxt("tx.csv", POSITIONS / WAVELENGTH, delimiter=",", header="x (wl),y (wl)")
    captures = [{}, {"core_sample_start": 16, "core_frequency": 1.8e9}]
    meta = write_sigmf(tmp_path / "r", np.vstack([sweeps(), sweeps(1.8e9)]), captures)
    words = ["--array", "array.csv", "--tx-array", "tx.csv", "--precoder", "f.npy", "--json"]
    lines = run("estimate", meta, *words).lines
    assert [line["status"] for line in lines] == ["ok"] * 4
    found = [[path["departure_deg"] for path in line["paths"]] for line in lines]
    np.testing.assert_allclose(found, [[75]] * 4, atol=0.5)


def test_a_level_that_cannot_be_applied_is_said(scene):
    samples = wave(230, 50)
    np.save("a.npy", samples.T @ samples.conj() / 50)
    outcome = run(*scene, "--covariance", "--snapshots", 50, "--squelch", 0, "--json")
    assert outcome.azimuths == pytest.approx([230], abs=0.5)
    assert "--squelch does not apply" in outcome.err


def test_no_window_spans_a_retune_and_the_wavelength_follows(tmp_path):
    samples = np.vstack([wave(100, 30), wave(300, 30, frequency=1.5e9)])
    captures = [
        {"spatial_element_geometry": points(), "core_datetime": "2026-01-01T00:00:00Z"},
        {"core_sample_start": 30, "core_frequency": 1.5e9},
    ]
    meta = write_sigmf(tmp_path / "a", samples, captures, core_sample_rate=1000)
    outcome = run("estimate", meta, "--snapshots", 20, "--json")
    assert [(w["offset"], w["snapshots"], w["frequency_hz"]) for w in outcome.lines] == [
        (0, 20, FREQUENCY),
        (20, 10, FREQUENCY),
        (30, 20, 1.5e9),
        (50, 10, 1.5e9),
    ]
    assert outcome.azimuths == pytest.approx([100, 100, 300, 300], abs=1)
    assert outcome.lines[1]["rx_time"] == [1767225600, pytest.approx(0.02)]


def test_the_schedule_runs_on_through_a_gap(scene, tmp_path):
    weights, kept = gaussian((5, 3, 6)), np.r_[0:40, 47:87]
    samples = np.einsum("tmn,tn->tm", weights[kept % 5], wave(230, 80)).astype(np.complex64)
    np.save("w.npy", weights)
    meta = write_sigmf(
        tmp_path / "g", samples, [{}, {"core_sample_start": 40, "core_global_index": 47}]
    )
    outcome = run("estimate", meta, "--array", "array.csv", "--combiner", "w.npy", "--json")
    assert outcome.azimuths == pytest.approx([230, 230], abs=0.5)


def test_bad_windows_get_a_status_and_the_rest_go_on(scene):
    samples = wave(230, 60)
    samples[3, 2], samples[20:40] = np.nan, 0
    np.save("a.npy", samples)
    outcome = run(*scene, "--snapshots", 20, "--json", "--csi", "h.npy")
    assert [(line["status"], len(line["paths"])) for line in outcome.lines] == [
        ("not_finite", 0),
        ("silent", 0),
        ("ok", 1),
    ]
    assert np.load("h.npy").any(axis=1).tolist() == [False] * 40 + [True] * 20
    assert "no path" in run(*scene, "--snapshots", 20).out


def test_clipping_is_named_and_a_squelch_finds_the_burst(scene):
    samples = 0.1 * wave(230, 600)
    samples[:, 4] = np.clip(20 * samples[:, 4].real, -1, 1)
    np.save("a.npy", samples)
    assert run(*scene, "--json", "--full-scale", 1).lines[0]["clipping_chains"] == [4]
    np.save("a.npy", np.vstack([1e-3 * gaussian((512, 6)), wave(230, 512)]))
    quiet, burst = run(*scene, "--json", "--squelch", -30).lines
    assert (quiet["status"], burst["offset"]) == ("squelched", pytest.approx(512, abs=64))


def test_raw_int16_files_in_a_shells_order(scene, tmp_path):
    places = np.random.default_rng(1).uniform(-0.12, 0.12, (12, 2))
    for n, channel in enumerate(wave(230, 50, positions=places).T):
        (4000 * channel.copy().view(np.float32)).astype("<i2").tofile(f"rx.{n}.dat")
    words = ["estimate", *sorted(tmp_path.glob("rx.*")), *array_options(tmp_path, places), "--json"]
    for more in ([], ["--channels", 12], ["--channels", 1], ["--layout", "per-channel"]):
        assert run(*words, "--format", "ci16", *more).azimuths == pytest.approx([230], abs=0.5)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--combiner tall.npy", "transposed"),
        ("--combiner wide.npy", "6 channels but the combiner gives 3"),
        ("--combiner missing.npy", "does not exist"),
        ("--dwell 4", "give --combiner"),
        ("--frequency 2.4", "check the units"),
        ("--frequency fast", "not a frequency"),
        ("--snapshots 0", "whole number"),
        ("--paths many", "neither"),
        ("--paths 40", "paths"),
        ("--sector 10 nan", "sector"),
        ("--false-alarm 2", "false"),
        ("--block-length 7 --snapshots 20", "multiple"),
        ("--covariance --snapshots 9", "must be square"),
        ("--tx-array array.csv", "give both"),
        ("--tx-array array.csv --precoder tall.npy --covariance", "cannot go with"),
        ("--csi a.npy", "is an input"),
        ("--out array.csv", "is an input"),
        ("--out r.xlsx", ".jsonl"),
        ("--out r.csv --plot p.gif", "p.gif"),
        ("--csi nowhere/h.npy", "does not exist"),
        ("--csi r.csv --out r.csv", "two outputs"),
    ],
)
def test_bad_options_exit_2_with_the_cause_and_write_nothing(scene, tmp_path, options, cause):
    np.save("tall.npy", gaussian((6, 3)))
    np.save("wide.npy", gaussian((3, 6)))
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    outcome = run(*scene, *options.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert cause in outcome.err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (np.ones((50, 6)), "real-valued"),
        (gaussian((50, 6)).real + 0j, "real-valued"),
        (np.ones((50, 5), complex), "5 channels but the array 6"),
        (np.ones((0, 6), complex), "shape"),
        (np.ones((2, 50, 6), complex), "shape"),
        (np.array([print], object), "plain array"),
    ],
)
def test_bad_captures_exit_2_with_the_cause(scene, values, cause):
    np.save("a.npy", values)
    outcome = run(*scene)
    assert (outcome.status, outcome.out) == (2, "")
    assert cause in outcome.err


def test_a_npy_capture_loads_nothing_that_it_does_not_need(scene):
    heavy = ["gnuradio", "scipy.optimize", "matplotlib", "sigmf", "yaml", "tqdm", "h5py"]
    code = f"import sys; sys.modules.update(dict.fromkeys({heavy}))\n"
    code += "from gridless.cli.main import main; sys.exit(main())"
    command = [sys.executable, "-c", code, *map(str, scene), "--json"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout)["paths"][0]["azimuth_deg"] == pytest.approx(230, abs=0.5)


def test_files_are_finished_after_the_reader_has_left(scene, tmp_path):
    command = [sys.executable, "-m", "gridless", *map(str, scene), "--snapshots", "10"]
    with subprocess.Popen([*command, "--out", "r.jsonl"], stdout=subprocess.PIPE) as child:
        child.stdout.close()
    assert (child.returncode, len((tmp_path / "r.jsonl").read_text().splitlines())) == (0, 5)


def test_a_terminal_gets_a_progress_bar(scene, monkeypatch):
    monkeypatch.setattr("gridless.cli.report._BAR_DELAY_S", 0)
    monkeypatch.setattr("gridless.cli.report._on_terminal", lambda stream: stream is sys.stderr)
    outcome = run(*scene, "--json")
    assert "%|" in outcome.err
    assert len(outcome.lines) == 1
