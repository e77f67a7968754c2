"""Every example, compiled by grcc and run without a screen against the truth."""

import json
import os
import runpy
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import sigmf
import yaml
from gnuradio import gridless, uhd
from gnuradio.blocks import vector_sink_f

from fake_usrp import (
    AZIMUTH_DEG,
    ECHO_DEG,
    ECHO_SAMPLES,
    FAMILIES,
    GAINS,
    LOST,
    OFFSET_HZ,
    OVERFLOW_EVERY,
    FakeUsrp,
    FakeUsrpSink,
)
from flowgraphs import PATIENCE_S, azimuths, finish, listen, run
from gridless.cli.main import main
from gridless.io.captures.open_captures import open_captures

ROOT = Path(__file__).parents[2]
EXAMPLES = sorted((ROOT / "examples").glob("*.grc"))
RADIOS = "usrp_calibrate", "usrp_live", "usrp_record", "zmq_radio_host"
SCENE_DEG = [40, 75.6, 131.2]
pytestmark = pytest.mark.filterwarnings("ignore:calibration.csv does not exist yet")


def rewired(name, channels, folder):
    """Save an example as edited for a number of channels, all blocks on, and return its path."""
    graph = yaml.safe_load((ROOT / "examples" / f"{name}.grc").read_text())
    graph["options"]["parameters"]["id"] = f"{name}_{channels}"
    next(b for b in graph["blocks"] if b["name"] == "array")["parameters"]["size"] = str(channels)
    wires = [["usrp", str(n), "merge", str(n)] for n in range(channels)]
    for block in graph["blocks"]:
        block["states"]["state"] = "enabled"
    graph["connections"] = [wire for wire in graph["connections"] if wire[0] != "usrp"] + wires
    path = folder / f"{name}_{channels}.grc"
    path.write_text(yaml.safe_dump(graph))
    return path


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    environment = os.environ | {"GRC_BLOCKS_PATH": str(ROOT / "grc"), "HOME": str(folder)}
    edited = [rewired(name, channels, folder) for name in RADIOS for channels in (2, 8)]
    edited += [rewired("usrp_sounder", channels, folder) for channels in (2, 4, 8)]
    command = [sys.executable, shutil.which("grcc"), "-o", folder, *EXAMPLES, *edited]
    done = subprocess.run(command, env=environment, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return folder


@pytest.fixture
def build(scripts, qt_application, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(scripts)  # for embedded modules
    monkeypatch.setattr(uhd, "usrp_source", FakeUsrp)
    monkeypatch.setattr(uhd, "usrp_sink", FakeUsrpSink)

    def build(name, **parameters):
        script = runpy.run_path(str(scripts / f"{name}.py"))
        top = script[name](**parameters)
        script["main"].__globals__["time"] = SimpleNamespace(sleep=id)  # no LO has to lock
        script.get("snippets_main_after_init", id)(top)
        return top

    return build


@contextmanager
def running(top):
    top.start()
    try:
        yield
    finally:
        top.stop()
        finish(top)


def near(true_deg, tolerance=0.5, **notes):
    def test(message):
        found = azimuths(message) == pytest.approx(true_deg, abs=tolerance)
        return found and message["status"] == "ok" and notes.items() <= message.items()

    return test


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_has_a_note_and_sets_no_parameter_that_is_gone(path):
    """grcc passes over an unknown key in silence."""
    blocks = yaml.safe_load(path.read_text())["blocks"]
    assert any(block["id"] == "note" for block in blocks)
    for block in (block for block in blocks if "gridless" in block["id"]):
        definition = yaml.safe_load((ROOT / "grc" / f"{block['id']}.block.yml").read_text())
        saved_by_grc = {"comment", "alias", "affinity", "minoutbuf", "maxoutbuf"}
        assert set(block["parameters"]) - saved_by_grc <= {
            p["id"] for p in definition["parameters"]
        }


@pytest.mark.parametrize(
    ("name", "source"),
    [
        ("fixed_combiner", "estimator"),
        ("changing_combiner", "receiver"),
        ("beam_sweep", "receiver"),
    ],
)
def test_a_simulated_scene_is_found_and_follows_the_slider(build, name, source):
    top = build(name)
    inbox = listen(top, getattr(top, source))
    with running(top):
        inbox.wait_for(lambda message: len(inbox.messages) >= 4)
        assert sum(map(near(SCENE_DEG, 0.8), inbox.messages[:4])) >= 3
        top.set_azimuth(20)
        inbox.wait_for(near([20, *SCENE_DEG[1:]], 0.8))


def test_two_subarrays_find_more_emitters_than_chains(build):
    top = build("two_subarrays")
    inbox = listen(top, top.receiver)
    with running(top):
        inbox.wait_for(near([55, 88.4, 121.7], 1, solvable=False))
        top.set_azimuth(150)
        inbox.wait_for(near([88.4, 121.7, 150], 1))


def test_bluetooth_packets_give_a_bearing_that_follows_the_slider(build):
    top = build("bluetooth")
    inbox = listen(top, top.receiver)
    with running(top):
        inbox.wait_for(near([40], 2))
        top.set_azimuth(250)
        inbox.wait_for(near([250], 2))


def test_the_closed_loop_matches_and_senses_again(build):
    top = build("closed_loop")
    inbox = listen(top, top.estimator)
    with running(top):
        inbox.wait_for(bool)
        assert near([40, 131.2], 1)(inbox.messages[0])
        inbox.wait_for(near([40, 131.2], 1, matched=True))
        top.set_azimuth(20)
        inbox.wait_for(near([20, 131.2], 1, matched=True))


def test_a_moving_user_is_heard_better_by_the_prediction_than_by_the_last_csi(build):
    def level_db(predict):
        top, power = build("moving_user"), vector_sink_f()
        top.set_predict(predict)
        top.connect(top.power, power)
        inbox = listen(top, top.estimator)
        with running(top):
            inbox.wait_for(lambda message: len(power.data()) >= 12 * top.frame)
        assert sum(map(near([*SCENE_DEG, 250]), inbox.messages[:10])) >= 8
        return 10 * np.log10(np.mean(power.data()[top.frame : 12 * top.frame]))

    assert level_db(0.5) > level_db(0) + 1.5


@pytest.mark.parametrize("name", ["adapted_beams", "beamformer"])
def test_adapted_beams_follow_the_sliders(build, name):
    def sharp(true_deg):
        return lambda m: near(true_deg, 0.1)(m) and m["paths"][-1]["azimuth_std_deg"] < 0.015

    top = build(name)
    inbox = listen(top, top.receiver)
    with running(top):
        inbox.wait_for(sharp([40, 131.2]))
        top.set_azimuth(43)
        top.set_third_power(1)
        inbox.wait_for(sharp([43, 131.2, 250]))


def test_the_recording_that_the_note_asks_for(build):
    assert not main(["simulate", "capture", "--windows", "5", "--azimuth", *map(str, SCENE_DEG)])
    top = build("recording")
    inbox = listen(top, top.receiver)
    run(top)
    assert [near(SCENE_DEG)(message) for message in inbox.messages] == [True] * 5


def calibrate_and_listen(top):
    """Press the button with the splitter on, then move to the antennas."""
    reports, angles = listen(top, top.calibrator, "calibration"), listen(top, top.receiver)
    with running(top):
        top.calibrate.onBtnClicked(True)
        assert reports.wait_for(bool)["status"] == "ok"
        angles.wait_for(near([90]))
        top.usrp.splitter = False
        later = top.usrp.nitems_written(0) + 2 * OVERFLOW_EVERY
        message = angles.wait_for(lambda message: message["offset"] > later)
    assert near([AZIMUTH_DEG])(message)
    return message


def test_the_live_usrp_flowgraph_calibrates_and_rides_out_overflows(build):
    top = build("usrp_live", reference="external")
    message = calibrate_and_listen(top)
    assert message["lost_samples"] == LOST * message["gaps"]
    assert message["offset"] % OVERFLOW_EVERY + message["snapshots"] <= OVERFLOW_EVERY
    calls = top.usrp.calls
    assert {("set_clock_source", "external", 0), ("set_time_source", "external", 0)} <= set(
        calls[:2]
    )
    names = [call[0] for call in calls if call[0] != "set_gain"]
    assert names[-6:] == ["set_command_time", *["set_center_freq"] * 4, "clear_command_time"]
    assert "set_time_unknown_pps" in names
    assert "set_lo_source" not in names


def test_the_lo_is_shared_where_the_device_can(build, monkeypatch):
    monkeypatch.setattr(FakeUsrp, "family", FAMILIES["TwinRX"])
    calls = build("usrp_live").usrp.calls
    sources = [call[1] for call in calls if call[0] == "set_lo_source"]
    assert sources == ["internal", "companion", "external", "external"]
    assert ("set_lo_export_enabled", True, uhd.ALL_LOS, 0) in calls


@pytest.mark.parametrize("family", FAMILIES)
def test_every_radio_flowgraph_runs_on_every_family(build, monkeypatch, family):
    monkeypatch.setattr(FakeUsrp, "family", FAMILIES[family])
    channels = FAMILIES[family].channels
    suffix = "" if channels == 4 else f"_{channels}"
    run(build(f"usrp_calibrate{suffix}"))
    monkeypatch.setattr(FakeUsrp, "splitter", False)
    for name in RADIOS[1:]:
        if name == "zmq_radio_host":
            top = build(name + suffix, link="tcp://127.0.0.1:0")
            estimator = gridless.angle_estimator(top.array, dc="remove")
            top.msg_connect(top.windows, "window", estimator, "window")
        else:
            top = build(name + suffix)
            estimator = top.receiver
        inbox = listen(top, estimator)
        with running(top):
            message = inbox.wait_for(lambda message: message.get("gaps"))
        assert near([AZIMUTH_DEG], lost_samples=LOST * message["gaps"])(message), name
        assert top.usrp.gains_db == [20] * channels
        top.set_frequency(2.5e9)
        top.set_gain(7)
        assert (top.usrp.frequencies, top.usrp.gains_db) == ([2.5e9] * channels, [7] * channels)
    recording = open_captures(["capture.sigmf-meta"])[0]
    first, second = recording.segments[:2]
    assert first.sample_rate == top.usrp.rate
    assert second.time.since(first.time) * top.usrp.rate == pytest.approx(OVERFLOW_EVERY + LOST)
    assert first.time.seconds == pytest.approx(time.time(), abs=86400)


def test_a_retune_while_running_keeps_the_bearing_and_is_called_stale(build, monkeypatch):
    run(build("usrp_calibrate"))
    monkeypatch.setattr(FakeUsrp, "splitter", False)
    top = build("usrp_live")
    reports, angles = listen(top, top.calibrator, "calibration"), listen(top, top.receiver)
    with running(top):
        angles.wait_for(near([AZIMUTH_DEG], frequency_hz=2.4e9))
        top.set_frequency(2e9)
        message = angles.wait_for(near([AZIMUTH_DEG], frequency_hz=2e9))
        assert reports.wait_for(bool)["status"] == "stale"
    assert all(near([AZIMUTH_DEG])(m) for m in angles.messages if m["status"] == "ok")
    assert message.get("lost_samples", 0) == LOST * message.get("gaps", 0)


def test_a_usrp_recording_replays_to_the_same_angles(build, capsys):
    live = calibrate_and_listen(build("usrp_record"))
    top = build("usrp_replay")
    inbox = listen(top, top.receiver)
    run(top)
    capsys.readouterr()
    assert not main(["estimate", "capture.sigmf-meta", "--dc", "remove", "--json"])
    for lines in (inbox.messages, map(json.loads, capsys.readouterr().out.splitlines())):
        again = next(m for m in lines if m["offset"] + m["snapshots"] > live["offset"])
        assert azimuths(again) == pytest.approx(azimuths(live), abs=0.02)


def delays(message):
    first, *later = sorted(path["delay_s"] for path in message["paths"])
    return [delay - first for delay in later]


def test_the_ofdm_link_tells_two_paths_apart_by_delay_and_follows_the_sliders(build):
    top = build("ofdm_link")
    inbox = listen(top, top.receiver)
    with running(top):
        message = inbox.wait_for(near([40, 40, 131.2]))
        assert delays(message) == pytest.approx([21e-9, 50e-9], abs=0.1e-9)
        top.set_delay(70)
        top.set_azimuth(250)
        message = inbox.wait_for(near([40, 40, 250]))
        assert delays(message) == pytest.approx([21e-9, 70e-9], abs=0.1e-9)


def test_the_usrp_sounder_calibrates_on_its_own_symbol_and_its_recording_replays(build):
    top = build("usrp_sounder")
    top.usrp.transmitter = top.transmitter
    reports, angles = listen(top, top.calibrator, "calibration"), listen(top, top.receiver)
    with running(top):
        angles.wait_for(lambda message: message["paths"])
        top.calibrate.onBtnClicked(True)
        assert reports.wait_for(bool)["status"] == "ok"
    top = build("usrp_sounder_4")  # with the saved calibration, and its Capture Sink on
    top.usrp.transmitter, top.usrp.splitter = top.transmitter, False
    angles = listen(top, top.receiver)
    with running(top):
        live = angles.wait_for(near([AZIMUTH_DEG, ECHO_DEG]))
    assert delays(live) == pytest.approx([ECHO_SAMPLES / top.usrp.rate], abs=2e-9)
    assert live["carrier_offset_hz"] == pytest.approx(OFFSET_HZ, abs=20)
    assert ("set_center_freq", 2.4e9, 0) in top.transmitter.calls
    assert np.abs(top.transmitter.sent).max() < 0.5
    top = build("ofdm_replay")
    top.throttle.set_sample_rate(1e9)
    inbox = listen(top, top.receiver)
    with running(top):
        again = inbox.wait_for(near([AZIMUTH_DEG, ECHO_DEG]))
    assert delays(again) == pytest.approx(delays(live), abs=2e-9)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_usrp_sounder_is_heard_flat_on_every_family(build, monkeypatch, family):
    monkeypatch.setattr(FakeUsrp, "family", FAMILIES[family])
    top = build(f"usrp_sounder_{FAMILIES[family].channels}")
    top.usrp.transmitter = top.transmitter
    top.receiver.set_snapshots(4)
    top.receiver.set_paths(1)
    angles = listen(top, top.receiver)
    with running(top):
        message = angles.wait_for(lambda message: message["paths"])
    assert message["carrier_offset_hz"] == pytest.approx(OFFSET_HZ, rel=0.01)
    # The stand-in passes 0.3 of what is sent, 0.3, and an odd ratio at either end would halve it.
    assert message["channel_power"][0] == pytest.approx(0.09**2 * 256 / 200, rel=0.3)


def test_radios_that_cannot_agree_on_a_rate_are_refused(build, monkeypatch):
    monkeypatch.setattr(FakeUsrpSink, "own_family", FAMILIES["X310"])
    with pytest.raises(SystemExit, match="divides both clocks"):
        build("usrp_sounder", tx_address="another")
    top = build("usrp_sounder", tx_address="another", samp_rate=12.5e6)
    assert top.usrp.rate == top.transmitter.rate == 12.5e6


def test_the_calibration_flowgraph_saves_the_errors_and_ends(build):
    run(build("usrp_calibrate"))
    gains = gridless.read_calibration("calibration.csv").gains
    np.testing.assert_allclose(gains / gains[0], GAINS[:4], atol=0.02)


def test_a_kraken_collection_is_read_clockwise(build):
    clockwise = -np.radians(72 * np.arange(5))
    phases = 2 * np.pi * 0.2 * 433.92e6 / 299792458 * np.cos(clockwise - np.radians(305))
    noise = np.random.default_rng(0).normal(size=(2000, 6, 2)) @ [1, 1j]
    samples = noise[:, :1] * np.exp(1j * phases) + 0.1 * noise[:, 1:]
    for channel, column in enumerate(samples.T):
        column.astype("<c8").tofile(f"kraken{channel}.sigmf-data")
        about = {"core:datatype": "cf32_le", "core:sample_rate": 2.4e6}
        recording = sigmf.SigMFFile(data_file=f"kraken{channel}.sigmf-data", global_info=about)
        recording.add_capture(0, {"core:frequency": 433.92e6})
        recording.tofile(f"kraken{channel}")
    sigmf.SigMFCollection([f"kraken{n}.sigmf-meta" for n in range(5)]).tofile("kraken")
    top = build("kraken_replay")
    inbox = listen(top, top.receiver)
    run(top)
    assert [near([305])(message) for message in inbox.messages] == [True]


RADIO_HOST = """
import runpy, sys
from gnuradio import uhd
from fake_usrp import FakeUsrp
uhd.usrp_source, FakeUsrp.splitter = FakeUsrp, False
top = runpy.run_path(sys.argv[1])["zmq_radio_host"](link="tcp://127.0.0.1:0")
top.start()
print(top.sender.last_endpoint(), flush=True)
sys.stdin.read()
top.stop()
top.wait()
"""


def test_a_radio_host_feeds_a_compute_host_in_another_process(build, scripts):
    run(build("usrp_calibrate"))
    command = [sys.executable, "-c", RADIO_HOST, scripts / "zmq_radio_host.py"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT / "tests"), *sys.path])}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=environment, **pipes) as radio:
        link = next(line for line in radio.stdout if line.startswith("tcp://127.0.0.1:"))
        top = build("zmq_compute_host", link=link.strip("\0\n"))
        inbox = listen(top, top.estimator)
        with running(top):
            message = inbox.wait_for(lambda message: message.get("gaps"))
        radio.communicate(timeout=PATIENCE_S)
    assert radio.returncode == 0
    assert near([AZIMUTH_DEG], frequency_hz=2.4e9)(message)
    seconds = (message["offset"] + message["lost_samples"]) / 1e6
    assert message["rx_time"][1] == pytest.approx(seconds % 1)
