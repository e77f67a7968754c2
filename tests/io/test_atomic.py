import signal
import subprocess
import sys

import pytest

from gridless import InputError
from gridless.io.atomic import check_outputs, whole_file


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (tmp_path / "a.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt), whole_file(tmp_path / "a.csv") as stream:
        stream.write("half")
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.csv", "old")]


@pytest.mark.parametrize("link", ["symlink_to", "hardlink_to"])
def test_an_input_is_known_under_another_name(tmp_path, link):
    (tmp_path / "input").write_text("samples")
    getattr(tmp_path / "output", link)(tmp_path / "input")
    with pytest.raises(InputError, match="is an input"):
        check_outputs([tmp_path / "output"], [tmp_path / "input"])


@pytest.mark.parametrize("unnamed_files", [True, False])
def test_sigterm_leaves_the_old_file_and_nothing_else(tmp_path, unnamed_files):
    (tmp_path / "a.csv").write_text("old")
    program = f"""
import os, signal
from gridless.io.atomic import whole_file
if not {unnamed_files}:
    del os.O_TMPFILE
with whole_file("a.csv") as stream, whole_file("b.csv"):
    stream.write("half")
    signal.raise_signal(signal.SIGTERM)
"""
    assert (
        subprocess.run([sys.executable, "-c", program], cwd=tmp_path).returncode == -signal.SIGTERM
    )
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.csv", "old")]


def test_a_write_leaves_the_usual_permissions_and_sigterm_as_it_was(tmp_path):
    before = signal.getsignal(signal.SIGTERM)
    (tmp_path / "plain").touch()
    with whole_file(tmp_path / "a.csv") as stream:
        stream.write("new")
    assert (tmp_path / "a.csv").read_text() == "new"
    assert (tmp_path / "a.csv").stat().st_mode == (tmp_path / "plain").stat().st_mode
    assert signal.getsignal(signal.SIGTERM) == before
