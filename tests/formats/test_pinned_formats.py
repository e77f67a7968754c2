"""v1/ holds a sample of each format as first released, and v2/ and v3/ of later versions.

They are never regenerated. Later releases must read them, and write at least their fields.
"""

import csv
import json
import shutil
from datetime import datetime, timezone
from pathlib import Path

import numpy as np
import pytest

from capture_files import fields, run
from gridless.io.tables.calibration_file import calibration_text, read_calibration

PINNED = Path(__file__).parent / "v1"


def json_lines(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    """The same results, written by this release."""
    folder = tmp_path_factory.mktemp("today")
    for file in PINNED.glob("recording.*"):
        shutil.copy(file, folder)
    names = "results.csv", "results.jsonl", "annotations.sigmf-meta"
    outputs = [word for name in names for word in ("--out", folder / name)]
    run("estimate", folder / "recording", "--paths", 1, "--csi", folder / "csi.npy", *outputs)
    return folder


@pytest.mark.parametrize("name", ["recording.sigmf-meta", "annotations.sigmf-meta"])
def test_the_recording_still_gives_its_bearing(name):
    assert run("estimate", PINNED / name, "--json").azimuths == pytest.approx([200, 200], abs=1)


def test_a_new_recording_has_the_same_fields(tmp_path):
    run("simulate", tmp_path / "a")
    new, old = tmp_path / "a.sigmf-meta", PINNED / "recording.sigmf-meta"
    assert fields(json.loads(new.read_text())) >= fields(json.loads(old.read_text()))


def test_json_lines(today):
    new, old = (json_lines(folder / "results.jsonl") for folder in (today, PINNED))
    assert fields(new) >= fields(old)
    assert new[1]["paths"][0]["power"] == pytest.approx(old[1]["paths"][0]["power"], rel=0.05)


def test_csv(today):
    new, old = (
        list(csv.reader((f / "results.csv").read_text().splitlines())) for f in (today, PINNED)
    )
    assert new[0][: len(old[0])] == old[0]
    assert [row[1:6] for row in new] == [row[1:6] for row in old]


def test_annotations(today):
    new, old = (json.loads((f / "annotations.sigmf-meta").read_text()) for f in (today, PINNED))
    assert fields(new) >= fields(old)
    for document in (new, old):
        bearing = document["annotations"][-1]["spatial:signal_bearing"]
        assert bearing["azimuth"] == pytest.approx(160, abs=1)


def test_csi(today):
    new, old = np.load(today / "csi.npy"), np.load(PINNED / "csi.npy")
    assert new.dtype == old.dtype
    np.testing.assert_allclose(new, old, atol=0.05)


def test_calibration():
    calibration = read_calibration(PINNED / "calibration.csv")
    np.testing.assert_allclose(calibration.gains, [1, 2j, -0.5], atol=1e-4)
    np.testing.assert_allclose(calibration.element_gains, [1, 1j, -1, 0.5], atol=1e-4)
    assert calibration.delays.tolist() == [3, 0, 1]
    assert calibration.frequency_hz == 2.4e9
    assert calibration.time == datetime(2026, 1, 2, 3, 4, 5, tzinfo=timezone.utc)
    assert calibration_text(calibration) == (PINNED / "calibration.csv").read_text()


def test_calibration_with_fractional_delays():
    path = PINNED.with_name("v2") / "calibration.csv"
    calibration = read_calibration(path)
    np.testing.assert_allclose(calibration.gains, [1, 2j, -0.5], atol=1e-4)
    assert calibration.delays.tolist() == [3, 0, 1]
    assert calibration.fractional_delays.tolist() == [0, -0.25, 0.375]
    assert calibration.error_deg == 0.25
    assert calibration_text(calibration) == path.read_text()


@pytest.mark.parametrize("name", ["sounder.sigmf-meta", "annotations.sigmf-meta"])
def test_the_sounders_recording_still_gives_its_delays(name):
    lines = run("estimate", PINNED.with_name("v2") / name, "--json").lines
    assert [line["snapshots"] for line in lines] == [3, 3]
    for first, second in (line["paths"] for line in lines):
        assert (first["azimuth_deg"], second["azimuth_deg"]) == pytest.approx((200, 60), abs=1)
        assert second["delay_s"] - first["delay_s"] == pytest.approx(250e-9, abs=2e-9)


def test_a_sounders_files_have_the_same_fields_and_versions(tmp_path):
    def read(path):
        document = json.loads(path.read_text())
        return fields(document), document["global"]["core:extensions"]

    run("simulate", tmp_path / "sounder", "--fft-size", 32, "--paths", 1)
    outputs = ["--out", tmp_path / "annotations.sigmf-meta", "--out", tmp_path / "results.csv"]
    run("estimate", tmp_path / "sounder", *outputs)
    for name in ("sounder.sigmf-meta", "annotations.sigmf-meta"):
        new, old = read(tmp_path / name), read(PINNED.with_name("v2") / name)
        assert new[0] >= old[0] and new[1] == old[1]
    new, old = (
        list(csv.reader((folder / "results.csv").read_text().splitlines()))
        for folder in (tmp_path, PINNED.with_name("v3"))
    )
    assert new[0] == old[0] and new[1][-1] == old[1][-1] == "3"


def test_csv_with_doppler(tmp_path):
    pinned = PINNED.with_name("v4")
    run("estimate", pinned / "doppler", "--doppler", "--out", tmp_path / "results.csv")
    new, old = (
        list(csv.DictReader((folder / "results.csv").read_text().splitlines()))
        for folder in (tmp_path, pinned)
    )
    assert list(new[0]) == list(old[0]) and new[0]["version"] == old[0]["version"] == "4"
    for row in (new[0], old[0]):
        assert abs(float(row["doppler_hz"]) - 2000) < 4 * float(row["doppler_std_hz"]) < 2000


def test_files_without_the_new_fields_keep_their_first_version(today):
    assert (today / "results.csv").read_text().split()[-1].endswith(",1")
    document = json.loads((today / "annotations.sigmf-meta").read_text())
    assert {e["version"] for e in document["global"]["core:extensions"]} == {"1.0.0"}
