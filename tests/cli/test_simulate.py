import numpy as np
import pytest
import sigmf

from capture_files import array_options, response, run


def test_the_default_is_the_reference_scene_in_valid_sigmf(tmp_path):
    assert run("simulate", tmp_path / "a").status == 0
    recording = sigmf.fromfile(str(tmp_path / "a.sigmf-meta"))
    recording.validate()
    assert recording.read_samples().shape == (20, 16)
    assert len(recording.get_captures()[0]["spatial:element_geometry"]) == 64
    truth = [
        360 - note["spatial:signal_bearing"]["azimuth"] for note in recording.get_annotations()
    ]
    (line,) = run("estimate", tmp_path / "a.sigmf-meta", "--json").lines
    assert sorted(path["azimuth_deg"] for path in line["paths"]) == pytest.approx(truth, abs=0.5)
    assert len(truth) == 4


def test_the_samples_follow_the_closed_form(tmp_path):
    run("simulate", tmp_path / "a", *array_options(tmp_path), "--azimuth", 250, "--snr", 100)
    samples = sigmf.fromfile(str(tmp_path / "a.sigmf-meta")).read_samples()
    np.testing.assert_allclose(samples / samples[:, :1], [response(250)] * 20, atol=1e-3)


def test_a_changing_combiner_replays_with_no_option(tmp_path):
    scene = "--azimuth 200 --chains 1 --matrices 32 --dwell 2 --settling 1 --block-length 64"
    run("simulate", tmp_path / "a", *scene.split(), "--snapshots", 256, "--windows", 2)
    assert run("estimate", tmp_path / "a", "--json").azimuths == pytest.approx([200, 200], abs=0.5)


def test_a_recording_is_replaced_only_when_asked(tmp_path):
    run("simulate", tmp_path / "a")
    first = (tmp_path / "a.sigmf-data").read_bytes()
    assert "--overwrite" in run("simulate", tmp_path / "a", "--seed", 1).err
    assert (tmp_path / "a.sigmf-data").read_bytes() == first
    run("simulate", tmp_path / "a", "--seed", 1, "--overwrite")
    assert (tmp_path / "a.sigmf-data").read_bytes() != first


@pytest.mark.parametrize(
    "options",
    [
        "--chains 65",
        "--paths -1",
        "--snr nan",
        "--azimuth 1 2 --power 1 2 3",
        "--seed -1",
        "--windows 1e14",
    ],
)
def test_bad_options_write_nothing(tmp_path, options):
    assert run("simulate", tmp_path / "a", *options.split()).status == 2
    assert not list(tmp_path.iterdir())


def test_the_recorded_window_holds_whole_blocks(tmp_path):
    run("simulate", tmp_path / "a", "--azimuth", 70, "--block-length", 8, "--windows", 3)
    outcome = run("estimate", tmp_path / "a", "--json")
    assert [line["snapshots"] for line in outcome.lines] == [24, 24, 12]
    assert outcome.azimuths == pytest.approx([70] * 3, abs=0.5)
