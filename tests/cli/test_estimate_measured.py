"""Public measurements through the command line. The combiners are applied in software."""

import numpy as np
import pytest

from capture_files import run


def estimate(folder, capture, frequency, *options):
    words = ["--array", folder / "array.csv", "--frequency", frequency, "--json", *options]
    return run("estimate", capture, *words)


@pytest.mark.parametrize("paths", [1, "auto"])
def test_usrp_x440_bearings(datasets, paths):
    folder = datasets / "usrp-x440"
    truth = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1)[:, 0]
    outcome = estimate(
        folder, folder / "snapshots.npy", 2.495e9, "--snapshots", 5, "--paths", paths
    )
    usable = np.flatnonzero((truth >= 40) & (truth <= 140))
    errors = [outcome.lines[n]["paths"][0]["azimuth_deg"] - truth[n] for n in usable]
    assert np.sqrt(np.mean(np.square(errors))) <= 2.8


@pytest.mark.parametrize("seed", range(5))
def test_radar_reflectors_from_one_snapshot_through_16_chains(datasets, tmp_path, seed):
    folder = datasets / "radar-cascade"
    weights = np.exp(2j * np.pi * np.random.default_rng(seed).random((16, 86)))
    np.save(tmp_path / "w.npy", weights)
    np.save(tmp_path / "y.npy", np.load(folder / "snapshots.npy") @ weights.T)
    options = ["--combiner", tmp_path / "w.npy", "--paths", 2]
    (line,) = estimate(folder, tmp_path / "y.npy", 77e9, *options).lines
    assert sorted(p["azimuth_deg"] for p in line["paths"]) == pytest.approx([83, 90], abs=0.2)


def test_lofar_sources_from_its_covariance(datasets):
    folder = datasets / "lofar-rs509"
    options = ["--covariance", "--elevation", "--snapshots", 100000, "--paths", 3]
    (line,) = estimate(folder, folder / "covariance.npy", 68.359375e6, *options).lines

    def towards(angles):
        azimuth, elevation = np.radians(angles).T
        level = np.cos(elevation)
        return np.array([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)])

    truth = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1, usecols=(1, 2))
    found = [(path["azimuth_deg"], path["elevation_deg"]) for path in line["paths"]]
    assert np.degrees(np.arccos((towards(truth).T @ towards(found)).max(axis=1))).max() <= 1.2
    assert line["dead_elements"] == [46]
