"""Paths that turn, from a capture or a stream to the results, against the closed form."""

import csv
import json

import numpy as np
import pytest
from gnuradio import gr, gridless

import capture_files
from capture_files import FREQUENCY, POSITIONS, array_options, gaussian, response, write_sigmf
from flowgraphs import listen, receive, run, source, uhd_tags

ARRAY, RATE, NOISE = gridless.Array(POSITIONS, FREQUENCY), 1e4, 0.03
AZIMUTHS, DEPARTURES, DOPPLERS_HZ, GAINS = [230, 100], [75, 300], [310.0, -180.0], [1, 0.6j]
AHEAD_S, OFFSETS, DELAYS_S = 2e-3, 1e5 * np.arange(-4, 4), [1e-6, 3e-6]
PRECODER = gaussian((6, 32), 5) / 6**0.5


def channel(count, ahead_s=0.0, swept=False, offsets=None):
    """Return the channel at the antennas, (count, N) or (count, F, N)."""
    times = np.arange(count) / RATE + ahead_s
    gains = GAINS * np.exp(2j * np.pi * np.outer(times, DOPPLERS_HZ))
    if swept:
        gains *= np.resize(PRECODER.T, (count, 6)) @ np.conj([response(d) for d in DEPARTURES]).T
    if offsets is not None:
        gains = gains[:, None] * np.exp(-2j * np.pi * np.outer(offsets, DELAYS_S))
    return gains @ [response(azimuth) for azimuth in AZIMUTHS]


def noisy(values):
    return (values + NOISE * gaussian(values.shape)).astype(np.complex64)


def assert_found(lines, count, dopplers_hz=DOPPLERS_HZ):
    assert [line["status"] for line in lines] == ["ok"] * count
    for line in lines:
        paths = sorted(line["paths"], key=lambda path: -path["azimuth_deg"])
        assert [path["azimuth_deg"] for path in paths] == pytest.approx(AZIMUTHS, abs=0.5)
        for path, truth in zip(paths, dopplers_hz, strict=True):
            assert abs(path["doppler_hz"] - truth) < 4 * path["doppler_std_hz"] < 10


def assert_predicted(found, **form):
    ahead = channel(len(found), AHEAD_S, **form)
    assert np.mean(abs(found.reshape(ahead.shape) - ahead) ** 2) < NOISE**2


@pytest.mark.parametrize("swept", [False, True])
@pytest.mark.parametrize("offsets", [None, OFFSETS])
def test_the_command_finds_dopplers_and_predicts(tmp_path, monkeypatch, swept, offsets):
    monkeypatch.chdir(tmp_path)
    files = {"y": noisy(channel(64, 0, swept, offsets)), "f": OFFSETS, "p": PRECODER}
    for name, values in files.items():
        np.save(f"{name}.npy", values)
    words = "y.npy --doppler --symbol-period 100us --snapshots 32 --predict 2ms --csi h.npy --json"
    words += " --tx-array array.csv --precoder p.npy" * swept
    words += " --subcarriers f.npy" * (offsets is not None)
    assert_found(capture_files.run("estimate", *words.split(), *array_options(tmp_path)).lines, 2)
    assert_predicted(np.load("h.npy"), swept=swept, offsets=offsets)


def test_a_recordings_rate_times_it_and_every_output_has_the_dopplers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    meta = write_sigmf(tmp_path / "y", noisy(channel(32)), core_sample_rate=RATE)
    words = "--doppler --out r.csv --out r.jsonl --out r.sigmf-meta --plot p.svg"
    table = capture_files.run("estimate", meta, *array_options(tmp_path), *words.split()).out
    line = json.loads((tmp_path / "r.jsonl").read_text())
    assert_found([line], 1)
    found = [path["doppler_hz"] for path in line["paths"]]
    assert "doppler (Hz)" in table and f"{found[1]:.2f} +- " in table
    rows = csv.DictReader((tmp_path / "r.csv").read_text().splitlines())
    assert [float(row["doppler_hz"]) for row in rows] == found
    notes = json.loads((tmp_path / "r.sigmf-meta").read_text())["annotations"]
    assert [note["gridless:doppler_hz"] for note in notes] == found
    assert "Doppler" in (tmp_path / "p.svg").read_text()


@pytest.mark.parametrize("beams", [None, gridless.Combiner.phase_shifters(2, 6, count=8)])
def test_the_receiver_finds_dopplers_and_predicts(beams):
    block = gridless.receiver(ARRAY, beams, 64, outputs="csi", doppler=True, predict=AHEAD_S)
    found = receive(block, noisy(channel(128)), uhd_tags(0, 0, RATE), [6])
    assert_found(found.angles, 2)
    assert_predicted(found.streams[0])


def test_sliding_windows_and_their_map_pass_through_messages():
    top, identity = gr.top_block(), gridless.Combiner.identity(6)
    options = {"averaging": "sliding", "hop": 16, "symbol_period": 1 / RATE}
    sink = gridless.covariance_sink(identity, 32, doppler=True, **options)
    estimator = gridless.angle_estimator(ARRAY, doppler=True)
    top.connect(source(noisy(channel(64))), sink)
    top.msg_connect(sink, "window", estimator, "window")
    inboxes = (
        listen(top, sink, "window"),
        listen(top, estimator),
        listen(top, estimator, "spectrum"),
    )
    run(top)
    assert_found(inboxes[1].messages, 3)
    shown = inboxes[2].messages[0]
    peak = shown["dopplers_hz"][np.argmax(shown["doppler_power"])]
    assert peak == pytest.approx(DOPPLERS_HZ[0], abs=RATE / 32 / 2)


def test_the_mimo_estimator_takes_its_period_from_the_stream():
    top, block = gr.top_block(), gridless.mimo_estimator(ARRAY, ARRAY, PRECODER, doppler=True)
    top.connect(source(noisy(channel(64, swept=True)), uhd_tags(0, 0, RATE)), block)
    inbox = listen(top, block)
    run(top)
    assert_found(inbox.messages, 2)


def test_a_sounders_recording_and_its_receiver_agree_with_the_simulator(tmp_path):
    slow = [31, -18]  # against 12.5 kHz between subcarriers, so that they leak nothing
    scene = ["--azimuth", *AZIMUTHS, "--doppler", *slow, "--power", 1, 0.4, "--snr", 20]
    scene += ["--fft-size", 32, "--sample-rate", 40 * RATE, "--snapshots", 32, "--delay", 0, "5us"]
    scene += ["--fading", "static", *array_options(tmp_path)]
    assert capture_files.run("simulate", tmp_path / "s", *scene).status == 0
    assert_found(
        capture_files.run("estimate", tmp_path / "s", "--doppler", "--json").lines, 1, slow
    )
    top, player = gr.top_block(), gridless.capture_source(tmp_path / "s", 6)
    block = gridless.receiver(ARRAY, None, 32, sounding=player.sounding, doppler=True)
    top.connect(player, block)
    inbox = listen(top, block)
    run(top)
    assert_found(inbox.messages, 1, slow)


def test_each_signal_is_predicted_by_its_own_doppler(tmp_path):
    np.save(tmp_path / "y.npy", noisy(channel(256)))
    words = ["--signals", "--doppler", "--predict", AHEAD_S, "--csi", tmp_path / "h.npy", "--json"]
    words += ["--sample-rate", RATE, *array_options(tmp_path)]
    lines = capture_files.run("estimate", tmp_path / "y.npy", *words).lines
    assert [line["paths"][0]["doppler_hz"] for line in lines] == pytest.approx([-180, 310], abs=1)
    assert_predicted(np.load(tmp_path / "h.npy"))
