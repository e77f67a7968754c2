import csv

import numpy as np
import pytest

from gridless import MimoEstimator
from gridless.cli.main import main
from gridless.experiments import scenes, studies
from gridless.experiments.angle_trials import pair_errors
from gridless.experiments.channel_scores import ChannelErrors
from gridless.experiments.curves import curves, nmse_db
from gridless.experiments.figures import FIGURES
from gridless.experiments.outcome import Outcome
from gridless.experiments.studies import Trial
from gridless.model.reference import azimuth_errors, random_azimuths, reference_array, score


def table(path):
    with path.open(encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def test_every_figure_has_the_papers_curve_and_ours(tmp_path, monkeypatch):
    small = {name: study._replace(quick_points=1) for name, study in studies.STUDIES.items()}
    monkeypatch.setattr(studies, "STUDIES", small)
    assert (
        main(["reproduce", "--quick", "--trials", "2", "--jobs", "1", "--out", str(tmp_path)]) == 0
    )
    for name in FIGURES:
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        rows = table(tmp_path / f"{name}.csv")
        assert any(row["method"].startswith("default") for row in rows)
        assert any(row["method"].startswith(("LRSCR", "Dynamic-ANM", "D-ANM")) for row in rows)
        assert all(float(row["low"]) <= float(row["value"]) <= float(row["high"]) for row in rows)
    power = {
        (r["method"], float(r["x"])): float(r["value"])
        for r in table(tmp_path / "line-spectrum.csv")
    }
    assert power["LRSCR", -70] == pytest.approx(power["LRSCR", 70], rel=0.01)
    assert power["default", 70] == pytest.approx(1, abs=0.3)
    assert power["default", -70] < 0.01


def test_an_interrupted_run_goes_on_to_the_same_numbers(tmp_path, monkeypatch):
    def command(folder, jobs):
        return main(
            ["reproduce", "angle-snr", "--trials", "1", "--jobs", jobs, "--out", str(folder)]
        )

    assert command(tmp_path / "whole", "2") == 0
    ran, run = [], studies.run

    def interrupted_once(trial):
        ran.append(trial)
        if len(ran) == 6:
            raise KeyboardInterrupt
        return run(trial)

    monkeypatch.setattr(studies, "run", interrupted_once)
    assert command(tmp_path, "1") == 130
    (checkpoint,) = tmp_path.glob("checkpoint-*.jsonl")
    checkpoint.write_bytes(checkpoint.read_bytes()[:-20])  # as if killed while writing the fifth
    assert command(tmp_path, "1") == command(tmp_path, "1") == 0
    assert ran[6:] == studies.plan("snr", 1, 0)[4:]
    assert table(tmp_path / "angle-snr.csv") == table(tmp_path / "whole" / "angle-snr.csv")


def test_a_wrong_figure_or_folder_is_refused(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["reproduce", "figure-3", "--out", str(tmp_path)]) == 2
    assert "csi-snapshots" in capsys.readouterr().err
    assert main(["reproduce", "--out", str(tmp_path / "file")]) == 2


def test_a_curve_takes_the_best_setting_and_its_band_is_the_standard_errors():
    noise = np.random.default_rng(0).normal(0, 1, 400)
    results = {
        Trial("study", 7, 0, number): [
            Outcome("m", "a", [5 + z], "poor"),
            Outcome("m", "a", [z], "good"),
        ]
        for number, z in enumerate(noise)
    }
    (point,) = curves(results, "m", np.mean)
    assert (point.x, point.setting, point.value) == (7, "good", pytest.approx(noise.mean()))
    assert point.high - point.low == pytest.approx(2 * 1.96 / 20, rel=0.15)


def test_csi_errors_at_the_true_angles_are_the_noise_in_k_directions():
    truth = np.array([20.0, 70.0, 110.0, 160.0])
    scene = scenes.observe(reference_array(), truth, 0, changing=True, snapshots=400)
    trained, matched = (o.values for o in ChannelErrors(scene).csi("", truth))
    assert matched[0] / 400 == pytest.approx(4 * 0.1, rel=0.1)
    assert trained[0] / matched[0] == pytest.approx((64 - 4) / (16 - 4), rel=0.1)


def test_the_default_beats_every_tuned_pursuit_by_two_decibels():
    results = {
        trial: studies.run(trial) for trial in (Trial("snapshots", 20, 0, n) for n in range(10))
    }
    error = {point.method: point.value for point in curves(results, "csi", nmse_db)}
    best = min(error[name] for name in ("COMP", "DCOMP", "SOMP", "DSOMP"))
    assert max(error["default, fixed W"], error["default, changing W"]) < best - 2


def test_a_nonuniform_line_is_near_the_bound_with_no_mirror():
    rng, ratios = np.random.default_rng(0), []
    for seed in range(100):
        truth = random_azimuths(rng, 4, 8.0, (20.0, 160.0))
        scene = scenes.observe(
            scenes.nonuniform_line(rng, None), truth, seed, changing=True, chains=8
        )
        found = scenes.azimuths_of(scene.estimate(paths=4))
        assert max(found) <= 180
        ratios.append(azimuth_errors(truth, found) / scene.bound_deg)
    assert score(ratios).error_ratio <= 1.25


def test_pairs_between_two_arrays_are_within_a_degree():
    rng, errors = np.random.default_rng(0), []
    for scene in (scenes.mimo_scene(rng) for _ in range(5)):
        errors.append(
            pair_errors(scene.pairs_deg, MimoEstimator(*scene[:4]).estimate(scene.samples))
        )
    assert np.mean(np.array(errors) <= 1) >= 0.95
