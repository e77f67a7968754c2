"""Raw IQ behind a real 25 GHz beamformer, straight from its files."""

import csv

import numpy as np
import pytest

from capture_files import run


def sweep(folder, name):
    beams = folder / f"{name}.beams.npy"
    hardware = ["--array", folder / "array.csv", "--frequency", "25GHz", "--combiner", beams]
    schedule = ["--dwell", 1000, "--settling", 200, "--block-length", 1000 * len(np.load(beams))]
    return [folder / f"{name}.ci16", *hardware, *schedule]


@pytest.mark.parametrize("day", ["day1", "day2"])
def test_the_strongest_path_is_the_baselines_and_silence_has_none(datasets, tmp_path, day):
    folder, calibration = datasets / "sivers-25ghz", tmp_path / "calibration.csv"
    reference = sweep(folder, f"{day}-reference")
    assert run("calibrate", *reference, "--azimuth", 0, "--out", calibration).status == 0
    options = ["--calibration", calibration, "--elevation", "--sector", -45, 45, "--json"]
    rows = list(csv.DictReader((folder / "baseline.csv").read_text("utf-8").splitlines()))
    rows = [row for row in rows if row["capture"].startswith(day)]
    assert len(rows) == 6
    for row in rows:
        (line,) = run("estimate", *sweep(folder, row["capture"]), *options).lines
        if not row["azimuth_deg"]:
            assert line["paths"] == []
            continue
        path = line["paths"][0]
        across = (path["azimuth_deg"] - float(row["azimuth_deg"]) + 180) % 360 - 180
        assert np.hypot(across, path["elevation_deg"] - float(row["elevation_deg"])) < 1
