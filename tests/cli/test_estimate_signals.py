"""``estimate --band`` and ``--signals``."""

import csv
import json

import numpy as np
import pytest
import sigmf

from capture_files import gaussian, points, run, write_sigmf
from spectra import CARRIER, RATE, RING, two_signals

SAMPLES = two_signals()


def recording(folder, samples=SAMPLES, **top):
    capture = {"core_frequency": CARRIER, "spatial_element_geometry": points(RING)}
    return write_sigmf(folder / "scene", samples, [capture], **{"core_sample_rate": RATE} | top)


def bare(folder):
    np.save(folder / "bare.npy", SAMPLES)
    np.savetxt(folder / "ring.csv", RING, delimiter=",")
    return folder / "bare.npy", "--array", folder / "ring.csv", "--frequency", CARRIER


def test_each_signal_has_a_line_and_keeps_its_id_through_a_silence(tmp_path):
    quiet = gaussian((16384, 5)).astype(np.complex64)
    path = recording(tmp_path, np.vstack([SAMPLES[:16384], quiet, SAMPLES[-16384:], quiet[:9]]))
    lines = run("estimate", path, "--signals", "--track", "--snapshots", 16384, "--json").lines
    assert [line["offset"] // 16384 for line in lines] == [0, 0, 1, 2, 2, 3]
    assert [line["status"] for line in lines] == ["ok"] * 5 + ["too_short"]
    assert "band_hz" not in lines[2]
    assert lines[2]["noise_power"] == pytest.approx(1, rel=0.05)
    paths = [path for line in lines for path in line["paths"]]
    assert [path["id"] for path in paths] == [0, 1, 0, 1]
    assert [path["azimuth_deg"] for path in paths] == pytest.approx([100, 30] * 2, abs=1)


@pytest.mark.parametrize("band", [("-5e5", "-4.6e5"), ("-500kHz", "-460k")])
def test_a_band_below_the_carrier(tmp_path, band):
    (line,) = run("estimate", recording(tmp_path), "--band", *band, "--json").lines
    assert line["band_hz"] == [-500e3, -460e3]
    assert [path["azimuth_deg"] for path in line["paths"]] == pytest.approx([100], abs=1)


def test_signals_go_with_a_calibration_and_elevation(tmp_path):
    gains = np.exp(1j * np.array([0, 1.0, -2.0, 0.5, 2.5]))
    rows = "".join(f"{phase}\n" for phase in -np.angle(gains[1:]))
    (tmp_path / "phases.txt").write_text(rows)
    path = recording(tmp_path, (SAMPLES * gains).astype(np.complex64))
    more = "--calibration", tmp_path / "phases.txt", "--elevation"
    outcome = run("estimate", path, "--signals", *more, "--json")
    assert outcome.azimuths == pytest.approx([100, 30], abs=1)
    assert all(line["paths"][0]["elevation_deg"] < 10 for line in outcome.lines)


@pytest.mark.parametrize("own_metadata", [True, False])
def test_every_output_shows_the_bands(tmp_path, own_metadata):
    capture = [recording(tmp_path)] if own_metadata else [*bare(tmp_path), "--sample-rate", RATE]
    table, notes, picture = (tmp_path / name for name in ("a.csv", "a.sigmf-meta", "a.svg"))
    plot = ["--plot", picture] * own_metadata
    outcome = run("estimate", *capture, "--signals", "--out", table, "--out", notes, *plot)
    rows = list(csv.DictReader(table.read_text().splitlines()))
    edges = [[float(row[f"band_{edge}_hz"]) for edge in ("low", "high")] for row in rows]
    assert np.mean(edges, axis=1) == pytest.approx([-480e3, 240e3], abs=3e3)
    assert f"{edges[0][0] / 1e3:.3f} to {edges[0][1] / 1e3:.3f}" in outcome.out
    metadata = json.loads(notes.read_text())
    sigmf.validate.validate(metadata)
    assert metadata["captures"][0]["core:frequency"] == CARRIER
    stated = [
        [note[f"core:freq_{edge}_edge"] - CARRIER for edge in ("lower", "upper")]
        for note in metadata["annotations"]
    ]
    np.testing.assert_allclose(stated, edges)
    assert not plot or "Spectrum by frequency" in picture.read_text()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([], "give --sample-rate"),
        (["--covariance"], "no spectrum"),
        (["--sample-rate", RATE, "--snapshots", 8], "raise snapshots"),
        (["--tx-array", "tx.csv", "--precoder", "f.npy"], "spreads the signal"),
    ],
)
def test_a_pair_that_cannot_work_is_refused(tmp_path, words, cause):
    outcome = run("estimate", *bare(tmp_path), "--signals", *words)
    assert (outcome.status, outcome.out) == (2, "")
    assert cause in outcome.err


def test_an_unsigned_capture_loses_its_mean_unless_told_otherwise(tmp_path):
    steady = 0.3 * np.exp(2j * np.pi * CARRIER / 299792458 * RING[:, 0]) + 0.02 * gaussian(
        (2000, 5)
    )
    path = recording(
        tmp_path,
        np.round(127.5 + 128 * steady.view(float)).astype(np.uint8),
        core_datatype="cu8",
        core_num_channels=5,
    )
    (removed,), (kept,) = (
        run("estimate", path, *dc, "--json").lines for dc in ([], ["--dc", "auto"])
    )
    assert max(path["power"] for path in kept["paths"]) == pytest.approx(0.09, rel=0.1)
    assert all(path["power"] < 0.001 for path in removed["paths"])
