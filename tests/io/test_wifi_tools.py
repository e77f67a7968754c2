"""The Wi-Fi CSI tools' files, and CSI in .mat files."""

import json
import sys
from contextlib import suppress

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

import wifi_files as write
from capture_files import POSITIONS, array_options, everything, gaussian, response, run
from gridless import InputError, read_calibration
from gridless.io.captures.open_captures import open_captures
from gridless.io.captures.recognise import kind_of
from gridless.io.captures.wifi import open_wifi

pytest.importorskip("csiread")

SEEDS = st.integers(0, 999)
GROUPED = np.r_[-28:0:2, -1, 1:28:2, 28]
HT20, BINS = np.r_[-28:0, 1:29], np.arange(-32, 32)
THREE = POSITIONS[:3] * 0.9
# Each tool's subcarriers, what its file starts with, and its writer of one frame.
TOOLS = {
    "intel": (GROUPED, b"", lambda csi, us, sender: write.intel(csi, us, sender)),
    "atheros": (HT20, b"", write.atheros),
    "atheros, big-endian": (HT20, b"\xff", lambda *a: write.atheros(*a, order=">")),
    "picoscenes 5300": (GROUPED, b"", write.picoscenes),
    "picoscenes 9300": (HT20, b"", lambda *a: write.picoscenes(*a, version=4)),
    "nexmon": (BINS, write.PCAP, lambda *a: b"".join(write.nexmon(*a))),
    "nexmon, int16": (BINS, write.PCAP, lambda *a: b"".join(write.nexmon(*a, 0, False))),
    "esp32": (BINS, b"boot\n", write.esp32),
    "esp-csi": (BINS, b"", lambda *a: write.esp32(*a, 1, True)),
}


def counts(shape, seed=0):
    """Values of one size, so that no subcarrier passes for an unused one."""
    return (100 * np.exp(1j * np.angle(gaussian(shape, seed)))).round()


def saved(folder, data):
    (folder / "log.dat").write_bytes(data)
    return str(folder / "log.dat")


def opened(path, channels=None):
    return open_wifi.open_wifi(str(path), kind_of(str(path)), channels)


def numbers_of(capture):
    return (capture.subcarriers / 312.5e3).round().astype(int)


def log(tool, csi, times_us, senders=None):
    _, start, frame = TOOLS[tool]
    senders = senders or [write.SENDER] * len(csi)
    return start + b"".join(map(frame, csi, map(int, times_us), senders))


def heard(numbers, azimuth_deg, count, gains=1, seed=0):
    """One path, with each packet's own phase, as (packets, subcarriers, 3, 1)."""
    turns = np.exp(1j * np.angle(gaussian((count, 1, 1), seed)) - 0.08j * numbers[:, None])
    csi = turns * response(azimuth_deg, THREE) * gains
    return (60 * csi + 2 * gaussian(csi.shape, seed + 1)).round()[..., None]


@pytest.mark.parametrize("tool", TOOLS)
@settings(max_examples=5)
@given(seed=SEEDS, streams=st.integers(1, 2), first_us=st.sampled_from([5, 2**32 - 1500]))
def test_each_sender_and_stream_comes_back_with_its_times(
    tmp_path_factory, tool, seed, streams, first_us
):
    numbers, one = TOOLS[tool][0], tool.startswith("esp")
    csi = counts((4, len(numbers), 1 if one else 3, 1 if one else streams), seed)
    times_us = (first_us + np.array([0, 1000, 2500, 2700])) % 2**32
    data = log(tool, csi, times_us, [write.SENDER, write.OTHER] * 2)
    captures = opened(saved(tmp_path_factory.mktemp("log"), data))
    assert len({capture.name for capture in captures}) == 2 * csi.shape[3]
    for capture in captures:
        second = capture.sender == write.OTHER.hex(":")
        rows = np.searchsorted(numbers, numbers_of(capture))
        assert len(rows) >= min(len(numbers), 51) and (numbers[rows] == numbers_of(capture)).all()
        np.testing.assert_array_equal(
            everything(capture), csi[second::2, ..., capture.stream][:, rows]
        )
        (segment,) = capture.segments
        assert segment.time_at(1).since(segment.time) == pytest.approx(1.7e-3 if second else 2.5e-3)
        assert segment.frequency_hz == {"i": None, "n": 5180e6}.get(tool[0], 2437e6)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("tool", TOOLS)
@settings(max_examples=10)
@given(seed=SEEDS)
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, tool, seed):
    rng = np.random.default_rng(seed)
    data = bytearray(log(tool, counts((2, len(TOOLS[tool][0]), 3, 1)), [1, 2]))
    for at in rng.integers(0, [100, 100, len(data)]):
        data[at] = rng.integers(256)
    path = saved(tmp_path_factory.mktemp("log"), data[: rng.integers(1, 2 * len(data))])
    with suppress(InputError):
        assert kind_of(path) not in open_wifi.TOOLS or opened(path)[0].length <= 2


@pytest.mark.filterwarnings("ignore:.*left out")
@pytest.mark.parametrize("tool", TOOLS)
def test_a_cut_file_keeps_its_whole_packets_or_is_refused(tmp_path, tool):
    csi = counts((3, len(TOOLS[tool][0]), 3, 1))
    data = log(tool, csi, [1, 2, 3])
    with pytest.warns(UserWarning) as said:
        assert opened(saved(tmp_path, data[:-9]))[0].length == 2
    assert "cut" in str(said[0].message)
    with pytest.raises(InputError, match=r"cut short|no whole packet"):
        opened(saved(tmp_path, data[:120]))


@pytest.mark.parametrize("tool", ["intel", "atheros", "picoscenes 5300", "nexmon"])
def test_calibrate_and_then_estimate(tmp_path, tool):
    numbers, gains = TOOLS[tool][0], np.array([1, 0.8j, -1.1])
    options = [*array_options(tmp_path, THREE), "--calibration", tmp_path / "errors.csv"]
    path = saved(tmp_path, log(tool, heard(numbers, 90, 6, gains), range(1, 7)))
    done = run("calibrate", path, *options[:4], "--azimuth", 90, "--out", options[-1])
    assert done.status == 0, done.err
    np.testing.assert_allclose(read_calibration(options[-1]).gains, gains, atol=0.02)
    csi = np.vstack([heard(numbers, 200, 4, gains), heard(numbers, 40, 4, gains)])
    path = saved(tmp_path, log(tool, csi, range(1, 9), [write.SENDER] * 4 + [write.OTHER] * 4))
    done = run("estimate", path, *options, "--json", "--paths", 1)
    assert done.azimuths == pytest.approx([200, 40], abs=1)
    assert done.lines[1]["capture"].endswith("[02:00:00:00:00:02]")
    one = run("estimate", path, *options, "--json", "--paths", 1, "--sender", "02-00-00-00-00-02")
    assert one.azimuths == done.azimuths[1:]
    assert "without --calibration" not in done.err
    assert "without --calibration" in run("estimate", path, *options[:4], "--paths", 1).err
    assert "--sender" in run("calibrate", path).err
    assert "02:00:00:00:00:01 with stream 0" in run("estimate", path, *options, "--stream", 1).err


def test_a_retune_starts_a_window_on_its_own_carrier(tmp_path):
    csi = np.vstack([heard(HT20, 200, 3), heard(HT20, 40, 2)])
    frames = [write.atheros(csi[n], 10**6 + n, megahertz=2400 + 12 * (n > 2)) for n in range(5)]
    options = array_options(tmp_path, THREE)[:2]
    done = run("estimate", saved(tmp_path, b"".join(frames)), *options, "--json", "--paths", 1)
    assert done.azimuths == pytest.approx([200, 40], abs=1)
    found = [(line["offset"], line["frequency_hz"], *line["rx_time"]) for line in done.lines]
    assert found == [(0, 2400e6, 1, 0), (3, 2412e6, 1, pytest.approx(3e-6))]


@given(st.permutations([0, 1, 2]), st.integers(1, 3), SEEDS)
def test_intels_chains_are_put_in_the_antennas_order(tmp_path_factory, order, count, seed):
    csi = counts((30, count, 1), seed)
    path = saved(tmp_path_factory.mktemp("log"), write.intel(csi, 1, None, order[:count]))
    np.testing.assert_array_equal(everything(opened(path)[0])[0], csi[..., 0])


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize(("size", "edge", "turn"), [(128, 0, 1j), (128, 0, -1j), (256, -64, -1)])
def test_nexmon_keeps_each_chains_scale_and_loses_the_tone_rotation(
    tmp_path, size, edge, turn, turned
):
    bins = np.arange(size) - size // 2
    csi = heard(bins, 70, 3, [1, 0.3, 2.5])
    sent = csi * np.where(turned & (bins >= edge), turn, 1)[:, None, None]
    sent[:, (abs(bins) < 2) | (abs(bins) > size // 2 - 6)] = 300
    (capture,) = opened(saved(tmp_path, log("nexmon", sent, [1, 2, 3])))
    assert len(capture.subcarriers) == {128: 108, 256: 234}[size]
    np.testing.assert_allclose(
        everything(capture), csi[:, numbers_of(capture) + size // 2][..., 0], atol=1
    )


@pytest.mark.parametrize(("parts", "megahertz"), [([1], 5200), ([3], 5240), ([2, 3], 5220)])
def test_a_legacy_frame_in_a_wide_capture_keeps_its_own_band(tmp_path, parts, megahertz):
    csi = gaussian((4, 64, 1, 1))
    csi[parts, 6:59] = counts((53, 1, 1))
    (capture,) = opened(saved(tmp_path, log("nexmon", [csi.reshape(256, 1, 1)], [1])))
    assert capture.segments[0].frequency_hz == 1e6 * megahertz
    np.testing.assert_array_equal(
        everything(capture)[0], csi[parts[0], numbers_of(capture) + 32, 0]
    )


@pytest.mark.parametrize("numbered", [False, True])
@pytest.mark.parametrize("lost", range(3))
def test_a_lost_datagram_never_joins_two_frames(tmp_path, numbered, lost):
    csi = counts((3, 64, 3, 1))
    frames = [write.nexmon(csi[n], 100 * n, sequence=16 * n * numbered) for n in range(3)]
    del frames[1][lost]
    with pytest.warns(UserWarning, match="lack one of the 3 chains"):
        (capture,) = opened(saved(tmp_path, write.PCAP + b"".join(map(b"".join, frames))))
    np.testing.assert_array_equal(everything(capture), csi[::2, numbers_of(capture) + 32][..., 0])


def test_what_cannot_be_read_names_its_cause(tmp_path, monkeypatch):
    csi = counts((56, 2, 1))
    for data, cause in {
        write.PCAP + bytes(16): "no Nexmon CSI",
        write.picoscenes(csi, 1, device=0x2100): "device 0x2100",
        write.picoscenes(csi, 1, version=5): "version 5",
        write.atheros(csi, 1) + bytes(99): "damaged at byte 331",
    }.items():
        with pytest.raises(InputError, match=cause):
            opened(saved(tmp_path, data))
    path = saved(tmp_path, write.atheros(csi, 1))
    with pytest.raises(InputError, match="CSI from the Atheros CSI Tool, and no samples"):
        open_captures([path], 2, datatype="ci16")
    monkeypatch.setitem(sys.modules, "csiread", None)
    with pytest.raises(InputError, match="pip install csiread"):
        opened(path)
    monkeypatch.setattr(open_wifi, "MAX_BYTES", 99)
    with pytest.raises(InputError, match="past the limit"):
        opened(path)


@pytest.mark.parametrize("form", ["matrix", "intel", "atheros", "structs"])
def test_csi_saved_from_matlab(tmp_path, form):
    numbers = HT20 if form == "atheros" else GROUPED
    csi, path = heard(numbers, 200, 4), tmp_path / "csi.mat"
    options = [*array_options(tmp_path, THREE), "--json", "--paths", 1]
    held = np.empty((5, 1), object)
    held[4, 0] = np.zeros((0, 0))
    for n, packet in enumerate(csi):  # perm has been applied to a saved trace
        held[n, 0] = {"timestamp_low": 10.0 + n, "perm": [2, 3, 1], "csi": packet.T}
        if form == "atheros":
            held[n, 0] = {"timestamp": 10.0 + n, "channel": 2400, "csi": packet.transpose(1, 2, 0)}
    if form == "structs":
        held = np.array([(packet.T,) for packet in csi], [("csi", object)])
    if form == "matrix":
        held, options = csi[..., 0], [*options, "--subcarriers", path]
    others = {"subcarriers": 312.5e3 * numbers, "setup": {"gain": 3}}
    scipy.io.savemat(path, others | {"log": held}, do_compression=True)
    assert run("estimate", path, *options).azimuths == pytest.approx([200], abs=1)
    path.write_bytes(path.read_bytes()[:-30])
    assert "cut short" in run("estimate", path, *options).err


def test_the_tools_own_files_read_as_csiread_reads_them(datasets):
    folder = datasets / "csi-tools"
    for name, known in json.loads((folder / "expected.json").read_text()).items():
        captures = opened(folder / name)
        assert [c.length for c in captures] == [known["packets"]] * known["tx"], name
        assert captures[0].channels == known["rx"]
        if name.startswith(("nexmon", "esp32")):  # only the frames' own subcarriers are kept
            power = np.median(abs(everything(captures[0])), axis=0)
            assert len(power) in (48, 51) and power.min() > 0.01 * power.max()
            continue
        csi = np.stack([everything(capture) for capture in captures], -1)
        csi = csi[:, :, [1, 2, 0]] if name.startswith("pico") else csi  # csiread keeps the chains
        csi = csi.swapaxes(2, 3) if name.startswith("ath") else csi  # and this file's order
        assert csi.ravel()[:12].tolist() == [complex(*pair) for pair in known["first_values"]]
        assert (abs(csi.astype(complex)) ** 2).sum() == pytest.approx(known["sum_of_squares"])
        assert captures[0].segments[0].frequency_hz == known.get("frequency_hz")


def test_an_atheros_antennas_two_streams_share_its_changes_of_gain(datasets):
    captures = opened(datasets / "csi-tools" / "atheros.dat")
    levels = [np.log((abs(everything(capture)) ** 2).mean(axis=1)) for capture in captures]
    assert np.corrcoef(*levels, rowvar=False)[:3, 3:].diagonal().min() > 0.99
