"""``estimate`` with clusters, with powers alone, and with more paths than chains."""

import csv

import numpy as np
import pytest

from capture_files import WAVELENGTH, array_options, gaussian, response, run
from gridless import Array, Combiner

POSITIONS = Array.random(12, 2.4e9, 1.2, 1).positions[:, :2]
BEAMS = Combiner.phase_shifters(1, 12, count=48, seed=1).matrices


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def heard(azimuths, count, positions=POSITIONS):
    steering = np.array([response(azimuth, positions) for azimuth in azimuths])
    return gaussian((count, len(azimuths))) @ steering + 0.3 * gaussian((count, len(positions)), 9)


def powers(sweeps=2, snapshots=400):
    samples = heard([70, 215], sweeps * 48 * snapshots).reshape(sweeps, 48, snapshots, 12)
    return (np.abs(np.einsum("spkn,pn->spk", samples, BEAMS[:, 0])) ** 2).mean(axis=2)


def azimuths(line):
    return sorted(path["azimuth_deg"] for path in line["paths"])


def from_powers(values, *options):
    np.save("p.npy", values)
    return run("estimate", "p.npy", "--powers", "--snapshots", 400, "--json", *options)


def test_each_sweep_of_powers_is_a_window(tmp_path):
    np.save("w.npy", BEAMS[:, 0])
    values = powers(3).astype(np.float32)
    values[1, 5] = np.nan
    options = [*array_options(tmp_path, POSITIONS), "--combiner", "w.npy"]
    first, spoilt, last = from_powers(values, *options).lines
    assert [line["offset"] for line in (first, spoilt, last)] == [0, 1, 2]
    assert (spoilt["status"], spoilt["paths"]) == ("not_finite", [])
    for line in (first, last):
        assert line["status"] == "ok" and azimuths(line) == pytest.approx([70, 215], abs=1)
        assert [path["power"] for path in line["paths"]] == pytest.approx([1, 1], rel=0.15)


def test_powers_with_a_table_of_the_beams_responses():
    angles = np.arange(0, 360, 4)
    table = np.array([BEAMS[:, 0] @ response(angle, POSITIONS) for angle in angles])
    header = "azimuth," + ",".join(f"re_{n},im_{n}" for n in range(48))
    rows = np.column_stack([angles, table.view(float)])
    np.savetxt("t.csv", rows, delimiter=",", header=header, comments="")
    (line,) = from_powers(powers(1)[0], "--array", "t.csv").lines
    assert azimuths(line) == pytest.approx([70, 215], abs=1)


def test_a_table_of_gains_in_db_serves_for_powers_and_for_nothing_else():
    angles = np.arange(0, 360, 2)
    table = np.array([BEAMS[:, 0] @ response(angle, POSITIONS) for angle in angles])
    header = "azimuth," + ",".join(f"gain_{n} (dB)" for n in range(48))
    rows = np.column_stack([angles, 20 * np.log10(abs(table))])
    np.savetxt("t.csv", rows, delimiter=",", header=header, comments="")
    (line,) = from_powers(powers(1), "--array", "t.csv").lines
    assert azimuths(line) == pytest.approx([70, 215], abs=1)
    np.save("y.npy", gaussian((100, 48)))
    assert "no phase" in run("estimate", "y.npy", "--array", "t.csv").err


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (lambda p: 10 * np.log10(p), [], "dB"),
        (lambda p: p + 0j, [], "complex"),
        (np.transpose, [], "transposed"),
        (np.asarray, ["--csi", "h.npy"], "lost the phase"),
        (np.asarray, ["--band", 0, 1], "lost the spectrum"),
        (np.asarray, ["--no-refine"], "lost the phase"),
        (np.asarray, ["--squelch", 0], "single samples"),
        (np.asarray, ["--out", "a.sigmf-meta"], "no samples"),
    ],
)
def test_slips_with_powers_are_named(tmp_path, change, options, cause):
    np.save("w.npy", BEAMS)
    hardware = [*array_options(tmp_path, POSITIONS), "--combiner", "w.npy"]
    outcome = from_powers(change(powers(2, 4)), *hardware, *options)
    assert outcome.status == 2 and cause in outcome.err


def test_positive_levels_in_db_get_a_warning_and_powers_none(tmp_path):
    np.save("w.npy", BEAMS)
    hardware, values = [*array_options(tmp_path, POSITIONS), "--combiner", "w.npy"], powers(1)
    assert "dB" in from_powers(10 * np.log10(values) + 30, *hardware).err
    assert "dB" not in from_powers(30 * values, *hardware).err


def test_powers_need_their_option_and_their_beams(tmp_path):
    hardware = array_options(tmp_path, POSITIONS)
    assert "needs the beams" in from_powers(np.ones((2, 12)), *hardware).err
    assert "--powers" in run("estimate", "p.npy", *hardware).err


def test_csi_that_cannot_be_solved_is_named_and_loses_nothing_else(tmp_path):
    nested = np.array([[n, 0] for n in (0, 1, 2, 3, 7, 11)]) * WAVELENGTH / 2
    truth = [35, 52, 68, 84, 99, 115, 131, 148]
    np.save("y.npy", np.vstack([heard(truth, 2000, nested), heard([60], 2000, nested)]))
    options = [*array_options(tmp_path, nested), "--snapshots", 2000, "--json"]
    outcome = run("estimate", "y.npy", *options, "--csi", "h.npy", "--out", "r.jsonl")
    many, one = outcome.lines
    assert many["solvable"] is False and azimuths(many) == pytest.approx(truth, abs=1)
    assert "solvable" not in one and "0 in 1 of 2 windows" in outcome.err
    channel = np.load("h.npy")
    assert not channel[:2000].any() and channel[2000:].all()
    assert (tmp_path / "r.jsonl").read_text() == outcome.out


def test_a_simulated_cluster_has_its_spread_in_every_output(tmp_path):
    assert run("simulate", "s", "--azimuth", 70, "--spread", 3, "--snapshots", 200).status == 0
    outputs = ["--out", "r.csv", "--out", "r.sigmf-meta", "--plot", "p.svg"]
    table = run("estimate", "s", "--spread", *outputs).out
    (row,) = csv.DictReader((tmp_path / "r.csv").read_text().splitlines())
    spread, deviation = float(row["spread_deg"]), float(row["spread_std_deg"])
    assert abs(spread - 3) < 4 * deviation < 1
    assert "spread (deg)" in table and f"{spread:.2f} +- {deviation:6.3f}" in table
    assert f'"gridless:spread_deg": {spread}' in (tmp_path / "r.sigmf-meta").read_text()
    assert f"spread {spread:.1f}°" in (tmp_path / "p.svg").read_text()


def test_a_clusters_csi_holds_its_rays_and_not_only_its_mean_direction(tmp_path):
    rays = np.array([response(a, POSITIONS) for a in np.random.default_rng(0).normal(70, 5, 40)])
    truth = gaussian((300, 40)) @ rays / 40**0.5
    np.save("y.npy", truth + 0.03 * gaussian(truth.shape, 1))
    run("estimate", "y.npy", *array_options(tmp_path, POSITIONS), "--spread", "--csi", "h.npy")
    assert np.mean(np.abs(np.load("h.npy") - truth) ** 2) < 0.03**2 / 2
