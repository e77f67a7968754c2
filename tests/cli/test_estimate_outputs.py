import csv
import json

import numpy as np
import pytest
import sigmf

from capture_files import array_options, points, run, wave, write_sigmf
from gridless.io.results import json_line


@pytest.fixture
def recording(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    samples = np.vstack([wave(60, 20), np.zeros((20, 6), np.complex64)])
    capture = {"spatial_element_geometry": points(), "core_datetime": "2026-01-01T00:00:00Z"}
    meta = write_sigmf(tmp_path / "a", samples, [capture], core_sample_rate=1000)
    notes = [{"core:sample_start": start, "core:comment": "mine"} for start in (5, 30)]
    meta.write_text(json.dumps(json.loads(meta.read_text()) | {"annotations": notes}))
    return ["estimate", meta.name, "--snapshots", 20, "--json", "--paths", 1]


def test_csv_and_json_lines_hold_what_was_printed(recording, tmp_path):
    outcome = run(*recording, "--out", "r.csv", "--out", "r.jsonl")
    assert (tmp_path / "r.jsonl").read_text() == outcome.out
    found, silent = csv.DictReader((tmp_path / "r.csv").read_text().splitlines())
    assert float(found["azimuth_deg"]) == outcome.lines[0]["paths"][0]["azimuth_deg"]
    assert (silent["status"], silent["azimuth_deg"]) == ("silent", "")
    assert silent["time"] == "2026-01-01T00:00:00.020000000000Z"


@pytest.mark.filterwarnings("ignore:core.dataset is defined")
def test_annotations_are_valid_sigmf_with_a_clockwise_azimuth(recording):
    assert run(*recording, "--out", "found.sigmf-meta").status == 0
    written = sigmf.fromfile("found.sigmf-meta")
    written.validate()
    ours, mine, silent, _ = written.get_annotations()
    assert ours["spatial:signal_bearing"]["azimuth"] == pytest.approx(300, abs=0.5)
    assert (mine["core:comment"], silent["gridless:status"]) == ("mine", "silent")
    assert written.read_samples().shape == (40, 6)
    assert run(*recording, "--out", "a.sigmf-meta").status == 2


def test_annotations_of_another_format_stand_alone(tmp_path):
    np.save(tmp_path / "a.npy", wave(60, 20))
    out = tmp_path / "found.sigmf-meta"
    assert run("estimate", tmp_path / "a.npy", *array_options(tmp_path), "--out", out).status == 0
    written = sigmf.fromfile(str(out))
    written.validate()
    assert written.get_global_field("core:metadata_only")


@pytest.mark.parametrize("name", ["=1+1.npy", "@a.npy", "+1.npy", "1e5", "MAR1"])
def test_a_captures_name_stays_text_in_csv(recording, tmp_path, name):
    with open(name, "wb") as stream:
        np.save(stream, wave(60, 20))
    assert run("estimate", name, *array_options(tmp_path), "--out", "r.csv").status == 0
    row = next(csv.DictReader((tmp_path / "r.csv").read_text().splitlines()))
    assert row["capture"] == f"./{name}"


def test_json_has_no_infinity():
    assert json_line({"paths": [{"azimuth_std_deg": np.inf}]}) == (
        '{"paths": [{"azimuth_std_deg": null}]}'
    )


def test_a_plot_is_saved(recording, tmp_path):
    assert run(*recording, "--plot", "view.svg").status == 0
    assert "a.sigmf-meta" in (tmp_path / "view.svg").read_text()


@pytest.fixture
def many(tmp_path):
    names = [tmp_path / f"{azimuth}.npy" for azimuth in (300, 20, 140)]
    for name in names:
        np.save(name, wave(int(name.stem), 40))
    return ["estimate", *names, *array_options(tmp_path), "--snapshots", 20, "--json"]


def test_processes_give_the_same_lines_in_the_same_order(many):
    alone = run(*many, "--jobs", 1)
    assert alone.azimuths == pytest.approx([300, 300, 20, 20, 140, 140], abs=0.5)
    assert alone.lines[2]["capture"] == str(many[2])
    assert run(*many, "--jobs", 2) == alone


def test_a_dask_cluster_gives_the_same_lines(many):
    distributed = pytest.importorskip("distributed")
    quiet = {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", **quiet
    ) as cluster:
        assert run(*many, "--scheduler", cluster.scheduler_address).lines == run(*many).lines


def test_one_bad_capture_among_many_is_refused_before_any_work(many):
    np.save(many[3], np.ones((40, 5), complex))
    assert run(*many)[:2] == (2, "")
