import numpy as np
import pytest

from capture_files import FREQUENCY, POSITIONS, gaussian, response, run, wave
from gridless import Array, Calibration, Combiner, InputError
from gridless.io.tables.calibration_file import read_calibration, write_calibration

pmt = pytest.importorskip("pmt")
gr = pytest.importorskip("gnuradio.gr")
blocks = pytest.importorskip("gnuradio.blocks")
gridless = pytest.importorskip("gnuradio.gridless")

ARRAY = Array(POSITIONS, FREQUENCY)
GAINS = np.array([1, 1.4j, -0.7, 1 + 1j, 0.8, -1j])
DELAYS = [3, 0, 0, 170, 0, 1]


def spoilt(samples):
    columns = [np.roll(x, lag) for x, lag in zip(samples.T, DELAYS, strict=True)]
    return np.column_stack(columns) * GAINS


def leverage(azimuth_deg):
    """Return a least-squares bearing's deviation for each unit of independent phase errors."""
    slopes = np.angle(response(azimuth_deg + 1e-3) / response(azimuth_deg), deg=True) / 1e-3
    return 1 / np.linalg.norm(slopes - slopes.mean())


def play(samples, calibrator, tags=(), receiver=None, most=100_000):
    """Return the corrected samples, the calibrator's messages and the receiver's."""
    width, top = samples.shape[1], gr.top_block()
    tags = [gr.python_to_tag((n, pmt.intern(k), pmt.to_pmt(v), pmt.PMT_F)) for n, k, v in tags]
    sink, stores = blocks.vector_sink_c(width), [blocks.message_debug(), blocks.message_debug()]
    top.connect(
        blocks.vector_source_c(samples.ravel().tolist(), False, width, tags), calibrator, sink
    )
    top.msg_connect(calibrator, "calibration", stores[0], "store")
    if receiver is not None:
        top.connect(calibrator, receiver)
        top.msg_connect(receiver, "angles", stores[1], "store")
    top.run(most)
    assert calibrator.error is None
    messages = [[pmt.to_python(s.get_message(n)) for n in range(s.num_messages())] for s in stores]
    return np.reshape(sink.data(), (-1, width)), *messages


@pytest.mark.parametrize("most", [7, 100_000])
def test_a_calibration_is_undone_for_any_buffer_size(most):
    clean = gaussian((1000, 6))
    calibrator = gridless.calibrator(ARRAY, calibration=Calibration(GAINS, DELAYS))
    np.testing.assert_allclose(
        play(spoilt(clean), calibrator, most=most)[0], clean[:830], atol=1e-5
    )


@pytest.mark.parametrize("most", [7, 100_000])
def test_fractional_delays_are_undone_alike_for_any_buffer_size(most):
    samples = gaussian((1000, 6)).astype(np.complex64)
    calibration = Calibration(GAINS, [0, 0.4, 3.5, 20.25, -0.1, 1])
    out = play(samples, gridless.calibrator(ARRAY, calibration=calibration), most=most)[0]
    np.testing.assert_array_equal(out, calibration.apply(samples)[: -calibration.margin])


def test_fractional_delays_are_measured_and_restore_a_bearing_off_the_carrier():
    delays, cycles = np.array([0, 0.4, -0.3, 2.25, 0.1, 0]), np.fft.fftfreq(3000)[:, None]
    noise = np.fft.ifft(gaussian((3000, 1)) * np.exp(-2j * np.pi * cycles * delays), axis=0)
    tone = np.exp(2j * (np.arange(2100)[:, None] - delays)) * response(230)
    samples = np.vstack([55 * noise, tone]) + 0.03 * gaussian((5100, 6), 1)
    calibrator = gridless.calibrator(ARRAY, snapshots=2900, at_start=True)
    receiver = gridless.receiver(ARRAY, None, 1000, emulate=False)
    _, (report,), lines = play(samples * GAINS, calibrator, receiver=receiver)
    total = report["delay_samples"] + report["fractional_delay_samples"]
    np.testing.assert_allclose(total, delays, atol=0.005)
    last = [line for line in lines if line["snapshots"] == 1000][-1]
    assert [p["azimuth_deg"] for p in last["paths"]] == pytest.approx([230], abs=0.1)


def test_estimate_undoes_fractional_delays_as_the_library_does(tmp_path):
    calibration = Calibration(GAINS, [0, 0.4, 3.5, 2.25, -0.1, 1])
    times = np.arange(3304)[:, None] - calibration.delays - calibration.fractional_delays
    samples = (np.exp(2j * times) * response(230) + 0.03 * gaussian((3304, 6))) * GAINS
    write_calibration(tmp_path / "c.csv", calibration)
    np.save(tmp_path / "raw.npy", samples)
    np.save(tmp_path / "done.npy", read_calibration(tmp_path / "c.csv").apply(samples))
    np.savetxt(tmp_path / "array.csv", POSITIONS, delimiter=",")
    options = "--array", tmp_path / "array.csv", "--frequency", FREQUENCY, "--json"
    options += "--snapshots", 50, "--paths", 1  # so that the capture is read in two pieces
    raw = run("estimate", tmp_path / "raw.npy", "--calibration", tmp_path / "c.csv", *options)
    assert raw.azimuths == pytest.approx([230] * 66, abs=0.3)
    assert raw.azimuths == pytest.approx(
        run("estimate", tmp_path / "done.npy", *options).azimuths, abs=1e-5
    )


def test_a_calibrations_error_widens_the_error_bars_here_and_from_its_file(tmp_path):
    def deviation(error_deg):
        calibration = Calibration(GAINS, error_deg=error_deg)
        receiver = gridless.receiver(ARRAY, None, 1000, emulate=False)
        calibrator = gridless.calibrator(ARRAY, calibration=calibration)
        (line,) = play(wave(230, 1000) * GAINS, calibrator, receiver=receiver)[2]
        return line["paths"][0]["azimuth_std_deg"]

    assert deviation(3) == pytest.approx(np.hypot(deviation(0), 3 * leverage(230)), rel=0.1)
    write_calibration(tmp_path / "c.csv", Calibration(GAINS, error_deg=3))
    np.save(tmp_path / "a.npy", wave(230, 1000) * GAINS)
    np.savetxt(tmp_path / "array.csv", POSITIONS, delimiter=",")
    files = "--array", tmp_path / "array.csv", "--calibration", tmp_path / "c.csv"
    (line,) = run("estimate", tmp_path / "a.npy", *files, "--frequency", FREQUENCY, "--json").lines
    assert line["paths"][0]["azimuth_std_deg"] == pytest.approx(deviation(3), rel=1e-3)


@pytest.mark.parametrize(("dc", "status"), [("auto", "ok"), ("remove", "failed")])
def test_dc_alone_is_said(dc, status, caplog):
    calibrator = gridless.calibrator(ARRAY, snapshots=500, at_start=True, dc=dc)
    (report,) = play(GAINS + 0.1 * gaussian((600, 6)), calibrator)[1]
    assert report["status"] == status
    assert "all that the channels share is DC" in caplog.text


def test_a_message_calibrates_saves_and_restores_the_bearing(tmp_path):
    clean = np.vstack([gaussian((2200, 1)) + 0.03 * gaussian((2200, 6), 1), wave(230, 2000)])
    calibrator = gridless.calibrator(ARRAY, snapshots=2000, path=tmp_path / "cal.csv")
    calibrator.to_basic_block()._post(pmt.intern("calibrate"), pmt.PMT_T)
    receiver = gridless.receiver(ARRAY, None, 1000, emulate=False)
    _, (report,), lines = play(spoilt(clean), calibrator, [(0, "rx_freq", 2.4001e9)], receiver)
    assert (report["status"], report["offset"]) == ("ok", 2000)
    assert report["delay_samples"].tolist() == DELAYS
    assert (lines[3]["offset"], lines[3]["status"]) == (3000, "ok")
    assert lines[3]["paths"][0]["azimuth_deg"] == pytest.approx(230, abs=0.2)
    saved = read_calibration(tmp_path / "cal.csv")
    np.testing.assert_allclose(saved.gains, GAINS, rtol=0.02)
    assert saved.frequency_hz == 2.4001e9
    assert saved.error_deg == pytest.approx(report["error_deg"], abs=1e-4)
    assert saved.error_deg == pytest.approx(np.degrees(0.03 / np.sqrt(2 * 2000)), rel=0.3)


def test_elements_behind_a_hardware_combiner():
    combiner = Combiner(gaussian((12, 3, 6)), dwell=3)
    samples = combiner.apply(np.vstack([wave(40, 1000), wave(230, 1000)]) * GAINS)
    calibrator = gridless.calibrator(ARRAY, combiner, azimuth_deg=40, snapshots=1000, at_start=True)
    receiver = gridless.receiver(ARRAY, combiner, 1000, emulate=False)
    last = play(samples, calibrator, receiver=receiver)[2][-1]
    assert (last["offset"], last["status"]) == (1000, "ok")
    assert last["paths"][0]["azimuth_deg"] == pytest.approx(230, abs=0.2)


def test_a_live_calibration_is_saved_even_if_the_stream_ends_first(tmp_path):
    calibrator = gridless.calibrator(ARRAY, path=tmp_path / "c.csv", at_start=True, live=True)
    play(gaussian((8192, 1)) * GAINS, calibrator)
    np.testing.assert_allclose(read_calibration(tmp_path / "c.csv").gains, GAINS, rtol=1e-3)


def test_a_failure_keeps_the_old_calibration():
    noise = gaussian((500, 6))
    calibrator = gridless.calibrator(
        ARRAY, calibration=Calibration(GAINS), snapshots=100, at_start=True
    )
    out, (report,), _ = play(noise * GAINS, calibrator)
    assert report["status"] == "failed"
    np.testing.assert_allclose(out, noise, atol=1e-5)


def test_another_carrier_and_a_retune_back_are_stale(caplog):
    calibrator = gridless.calibrator(ARRAY, calibration=Calibration(GAINS, frequency_hz=1e9))
    tags = [(0, "rx_freq", 1e9), (50, "rx_freq", 1e9), (100, "rx_freq", 2e9), (200, "rx_freq", 1e9)]
    reports = play(wave(10, 300), calibrator, tags)[1]
    assert [(r["offset"], r["status"]) for r in reports] == [(100, "stale"), (200, "stale")]
    assert "1000 MHz, not 2000 MHz" in caplog.text


def test_wrong_arguments_fail_at_construction(tmp_path):
    with pytest.raises(InputError, match="4 channels but the receiver 6"):
        gridless.calibrator(ARRAY, calibration=Calibration(np.ones(4)))
    with pytest.raises(InputError, match="Calibration File"):
        gridless.calibrator(ARRAY, calibration="cal.csv")
    (tmp_path / "array.csv").write_text("x,y\n0,0\n1,1\n")
    with pytest.raises(InputError, match="no calibration file"):
        gridless.calibrator(ARRAY, path=tmp_path / "array.csv")
