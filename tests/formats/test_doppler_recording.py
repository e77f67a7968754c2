"""v4/ holds a recording whose annotations have Doppler. It is never regenerated."""

import json
from pathlib import Path

import pytest

from capture_files import fields, run
from gridless.io.captures.open_captures import open_captures

PINNED = Path(__file__).parent / "v4" / "doppler.sigmf-meta"


def test_it_still_gives_its_bearing_and_its_truth():
    assert run("estimate", PINNED, "--json", "--dc", "keep").azimuths == pytest.approx([70], abs=1)
    assert open_captures([PINNED])[0].true_paths[0]["doppler_hz"] == 2000


@pytest.mark.parametrize(("options", "version"), [([], "1.2.0"), (["--fft-size", 32], "2.1.0")])
def test_a_new_one_has_the_same_fields_and_declares_them(tmp_path, options, version):
    run("simulate", tmp_path / "a", "--azimuth", 70, "--doppler", "2kHz", *options)
    new, old = (json.loads(path.read_text()) for path in (tmp_path / "a.sigmf-meta", PINNED))
    assert fields(new) >= fields(old)
    assert new["global"]["core:extensions"][1]["version"] == version
