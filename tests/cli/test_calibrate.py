import numpy as np
import pytest

from capture_files import array_options, gaussian, points, run, wave, write_sigmf

GAINS = 10 ** (np.array([0, 3, -3, 2, -1, 1]) / 20) * np.exp(1j * np.array([0, 2, -3, 1, 2.5, -1]))


@pytest.fixture
def array(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("a.npy", wave(230, 200) * GAINS)
    return array_options(tmp_path)


def late(samples):
    lags = [3, 0, 0, 17, 0, 1]
    return np.column_stack([np.roll(x, lag) for x, lag in zip(samples.T, lags, strict=True)])


def test_a_splitter_restores_the_bearing(array, tmp_path):
    np.save("splitter.npy", late((gaussian((4000, 1)) + 0.1 * gaussian((4000, 6), 1)) * GAINS))
    np.save("a.npy", late(wave(230, 200) * GAINS))
    outcome = run("calibrate", "splitter.npy", "--frequency", "2.4GHz", "--out", "cal.csv")
    assert (tmp_path / "cal.csv").read_text() == outcome.out
    assert "# frequency_hz: 2400000000\n# time: 2" in outcome.out
    outcome = run("estimate", "a.npy", *array, "--calibration", "cal.csv", "--json")
    assert outcome.azimuths == pytest.approx([230], abs=0.3)
    assert (outcome.lines[0]["snapshots"], outcome.err) == (183, "")
    moved = run("estimate", "a.npy", *array, "--calibration", "cal.csv", "--frequency", 2.5e9)
    assert "stale: it was measured at 2400 MHz, not 2500 MHz" in moved.err


def test_a_known_bearing_through_a_changing_combiner(array):
    weights = gaussian((12, 3, 6))
    np.save("w.npy", weights)
    for name, azimuth in (("reference.npy", 40), ("a.npy", 230)):
        antennas = wave(azimuth, 1200) * GAINS
        np.save(name, np.einsum("tmn,tn->tm", weights[np.arange(1200) % 12], antennas) * GAINS[:3])
    hardware = [*array, "--combiner", "w.npy"]
    assert (
        run("calibrate", "reference.npy", *hardware, "--azimuth", 40, "--out", "c.csv").status == 0
    )
    outcome = run("estimate", "a.npy", *hardware, "--calibration", "c.csv", "--json")
    assert outcome.azimuths == pytest.approx([230], abs=0.3)


def test_a_marked_sigmf_capture_is_the_reference_and_a_retune_is_stale(array, tmp_path):
    samples = np.vstack([gaussian((100, 1)) + 0.01 * gaussian((100, 6), 1), wave(230, 400)]) * GAINS
    captures = [
        {"spatial_calibration": {"caltype": "xcorr"}, "spatial_element_geometry": points()},
        {"core_sample_start": 100},
        {"core_sample_start": 300, "core_frequency": 1e9},
    ]
    meta = write_sigmf(tmp_path / "r", samples.astype(np.complex64), captures)
    run("calibrate", meta, "--out", "cal.csv")
    outcome = run("estimate", meta, "--calibration", "cal.csv", "--json")
    assert (outcome.lines[0]["offset"], outcome.azimuths[0]) == (100, pytest.approx(230, abs=0.3))
    assert "stale" in outcome.err


def test_gr_doa_files_hold_an_error_and_a_correction(array):
    receiver = np.array([0, 1, 2, -2, 0.5, 3])
    np.savetxt("phases.cfg", -receiver[1:])
    np.savetxt("antennas.cfg", np.column_stack([abs(GAINS), np.angle(GAINS) - receiver]))
    files = ["--calibration", "phases.cfg", "--calibration", "antennas.cfg"]
    outcome = run("estimate", "a.npy", *array, *files, "--json")
    assert outcome.azimuths == pytest.approx([230], abs=0.3)


def test_a_spreadsheets_table_calibrates_a_covariance(array, tmp_path):
    rows = [f"{n + 1};{20 * np.log10(abs(g))};{np.angle(g, True)}" for n, g in enumerate(GAINS)]
    text = "\r\n".join(["Bench 2", "Ch;Gain [dB];PHASE", *rows[::-1]]).replace(".", ",")
    (tmp_path / "cal.csv").write_text(text, "utf-16")
    np.save("r.npy", np.cov(np.load("a.npy").T))
    words = ["--covariance", "--snapshots", 200, "--calibration", "cal.csv", "--json"]
    assert run("estimate", "r.npy", *array, *words).azimuths == pytest.approx([230], abs=0.3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("# gr-gridless calibration version 99\nphase\n10\n20\n", "version 99"),
        ("10\n20\n30\n40\n50\n", "no header"),
        ("0.1\n0.2\n", "3 channels but the receiver 6"),
        ("gain,phase\n1,0\n1,0.5\n", "radians or degrees"),
        ("gain,phase\n0,0\n1,50\n", "gain of zero"),
        ("phase,delay\n0,0\n10,1e9\n", "of each other"),
        ("phase,delay (ns)\n0,0\n10,5\n", "unknown unit"),
    ],
)
def test_a_wrong_calibration_is_refused(array, tmp_path, text, cause):
    (tmp_path / "cal.csv").write_text(text)
    outcome = run("estimate", "a.npy", *array, "--calibration", "cal.csv")
    assert outcome.status == 2
    assert cause in outcome.err


def test_a_constant_reference_needs_dc_kept_in_an_unsigned_format(array):
    samples = 0.2 * GAINS + 0.02 * gaussian((2000, 6))
    (127.5 + 128 * samples.view(float)).round().astype("u1").tofile("tone.cu8")
    removed = run("calibrate", "tone.cu8", *array)
    assert (removed.status, "DC" in removed.err) == (2, True)
    kept = run("calibrate", "tone.cu8", *array, "--dc", "keep")
    assert (kept.status, kept.err) == (0, "")


def test_a_failed_calibration_keeps_the_old_file(array, tmp_path):
    (tmp_path / "cal.csv").write_text("old")
    np.save("noise.npy", gaussian((1000, 6)))
    assert run("calibrate", "noise.npy", "--out", "cal.csv").status == 2
    assert (tmp_path / "cal.csv").read_text() == "old"
    assert "is an input" in run("calibrate", "a.npy", "--out", "a.npy").err
