"""What Doppler adds to messages and results survives being written and read."""

import csv
import json
from dataclasses import fields

import numpy as np
import pmt
import pytest
from gnuradio import gr, gridless

import capture_files
from capture_files import array_options, gaussian, wave, write_sigmf
from flowgraphs import listen, run, source, uhd_tags
from gridless.blocks import messages
from gridless.blocks.window_message import read_window, window_message
from gridless.io.captures.open_captures import open_captures
from gridless.io.results import results_file
from gridless.io.setup import Setup
from gridless.streaming.stream import Cut

SAMPLES, IDENTITY = gaussian((12, 3)), gridless.Combiner.identity(3)
PATH = gridless.Path(40.0, 0.1, 2.0, doppler_hz=-125.5, doppler_std_hz=0.25)
NOISE = {"element_noise": (0.5, 1.5), "chain_noise": (0.1, 0.2), "chain_gains": (1.0, 0.9)}
ESTIMATE = gridless.Estimate(0, 12, "ok", 0.1, (PATH,), relative_doppler=True, **NOISE)


def test_a_window_message_carries_uneven_times():
    window = gridless.Window.from_samples(SAMPLES, times_s=np.arange(12) ** 1.5)
    again = read_window(window_message(Cut(window), False), IDENTITY).cut.window
    assert again.symbol_period == window.symbol_period
    assert again.groups[0].layout == window.groups[0].layout
    np.testing.assert_array_equal(again.groups[0].values, window.groups[0].values)


def test_a_covariance_with_a_period_is_malformed():
    message = window_message(Cut(gridless.Window.from_samples(SAMPLES)), False)
    message = pmt.dict_add(message, pmt.intern("symbol_period"), pmt.from_double(1.0))
    with pytest.raises(gridless.InputError, match="no covariance"):
        read_window(message, IDENTITY)


@pytest.mark.parametrize(
    ("options", "tags", "period"),
    [
        ({}, uhd_tags(0, 0, 2e3), 5e-4),
        ({"sample_rate": 10}, [], 0.1),
        ({"symbol_period": 3}, [], 3),
    ],
)
def test_the_sink_times_its_windows(options, tags, period):
    top, sink = gr.top_block(), gridless.covariance_sink(IDENTITY, 8, doppler=True, **options)
    top.connect(source(SAMPLES, tags), sink)
    inbox = listen(top, sink, "window")
    run(top)
    assert [message["symbol_period"] for message in inbox.messages] == [period] * 2
    times = [list(message["groups"][0]["times"]) for message in inbox.messages]
    assert times == [list(range(8)), list(range(4))]


def test_an_angles_message_carries_the_dopplers_and_the_fitted_noise():
    assert messages.read_estimate(messages.estimate_message(ESTIMATE)) == (ESTIMATE, {})


def test_a_spectrum_message_carries_the_map():
    sent = np.array([0, 1e-7]), np.arange(3.0), np.arange(6.0).reshape(2, 3)
    read = messages.read_doppler_map(messages.spectrum_message(0, np.ones(4), doppler_map=sent))
    assert all(map(np.array_equal, sent, read))
    assert messages.read_doppler_map(messages.spectrum_message(0, np.ones(4))) is None


def test_the_files_hold_the_dopplers(tmp_path):
    (capture,) = open_captures([str(write_sigmf(tmp_path / "y", SAMPLES.astype("c8")))], None)
    for name in ("r.csv", "r.sigmf-meta"):
        with results_file(str(tmp_path / name), capture, Setup(), {"azimuth", "doppler"}) as write:
            write(ESTIMATE.to_dict())
    (row,) = csv.DictReader((tmp_path / "r.csv").read_text().splitlines())
    assert row.keys() >= {field.name for field in fields(gridless.Path)}
    assert [row[key] for key in ("doppler_hz", "relative_doppler")] == ["-125.5", "True"]
    (note,) = json.loads((tmp_path / "r.sigmf-meta").read_text())["annotations"]
    assert (note["gridless:doppler_std_hz"], note["gridless:relative_doppler"]) == (0.25, True)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("y.npy --doppler", "give --symbol-period, or --sample-rate"),
        ("csi.npy --subcarriers f.npy --doppler --sample-rate 1e6", "give --symbol-period\n"),
        ("y.npy --doppler --tx-array array.csv --precoder p.npy", "give --symbol-period"),
        ("y.npy --doppler --symbol-period 0", "above zero"),
        ("y.npy --doppler --symbol-period soon", "not a time"),
        ("y.npy --predict 1ms --csi h.npy", "doppler too"),
        ("y.npy --doppler --symbol-period 1ms --snapshots 1e6", "--snapshots 87381 or fewer"),
    ],
)
def test_slips_with_doppler_are_named_at_once(tmp_path, monkeypatch, words, cause):
    monkeypatch.chdir(tmp_path)
    files = {"y": wave(40, 16), "csi": gaussian((4, 3, 6)), "f": [-1e6, 0, 1e6], "p": np.eye(6)}
    for name, values in files.items():
        np.save(f"{name}.npy", values)
    outcome = capture_files.run("estimate", *words.split(), *array_options(tmp_path))
    assert (outcome.status, outcome.out) == (2, "") and cause in outcome.err
