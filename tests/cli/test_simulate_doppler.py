import numpy as np
import pytest
import sigmf

from capture_files import run


@pytest.mark.parametrize(("options", "lag"), [("--snapshots 40", 1), ("--fft-size 32", 40)])
def test_the_recording_turns_at_its_own_rate_through_each_window(tmp_path, options, lag):
    scene = f"--azimuth 70 --snr 150 --doppler -2kHz --windows 2 {options}"
    assert run("simulate", tmp_path / "a", *scene.split()).status == 0
    recording = sigmf.fromfile(str(tmp_path / "a.sigmf-meta"))
    recording.validate()
    assert [note["gridless:doppler_hz"] for note in recording.get_annotations()] == [-2000]
    turn = np.exp(2j * np.pi * -2000 * lag / recording.get_global_field("core:sample_rate"))
    first, second = np.split(recording.read_samples(), 2)
    for window in first, second:
        np.testing.assert_allclose(window[lag:], turn * window[:-lag], atol=1e-4)
    assert not np.allclose(np.abs(first), np.abs(second), rtol=0.01)


def test_a_doppler_that_would_wrap_gets_a_warning(tmp_path):
    assert "±500000 Hz" in run("simulate", tmp_path / "a", "--doppler", 6e5).err
