"""Each fault is staged for real, and the fix that the doctor prints is tried."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from gridless.cli import diagnosis
from gridless.cli.grc_blocks import block_folder, grc_blocks, register_blocks


@pytest.fixture(autouse=True)
def empty_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    for name in list(os.environ):
        if name.startswith(("GRC_", "XDG_")):
            monkeypatch.delenv(name)


def doctor(*flags):
    command = [sys.executable, "-m", "gridless", "doctor", *flags]
    return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)


def shadow(folder, monkeypatch, module, source):
    """Put a module in front of the real one, for the Pythons that the doctor starts."""
    (folder / module).mkdir()
    (folder / module / "__init__.py").write_text(source)
    monkeypatch.setenv("PYTHONPATH", str(folder))


def test_unseen_blocks_are_a_fault_until_registered(tmp_path):
    before = doctor()
    assert before.returncode == 1 and "doctor --register" in before.stdout
    assert not list(tmp_path.rglob("*.yml"))  # with no terminal it neither asks nor acts
    after = doctor("--register")
    assert after.returncode == 0 and "No faults" in after.stdout

    next(tmp_path.rglob("gridless_receiver.block.yml")).unlink()  # as after an upgrade
    assert "all the blocks" in grc_blocks().seen


def test_blocks_that_grc_finds_are_not_registered_twice(tmp_path, monkeypatch):
    assert register_blocks() and list(tmp_path.rglob("*.yml"))
    monkeypatch.setenv("GRC_BLOCKS_PATH", str(block_folder()))
    assert not register_blocks() and not list(tmp_path.rglob("*.yml"))
    assert not grc_blocks().fix


def test_blocks_of_another_copy_are_a_fault(tmp_path, monkeypatch):
    shutil.copytree(block_folder(), tmp_path / "old")
    monkeypatch.setenv("GRC_BLOCKS_PATH", str(tmp_path / "old"))
    finding = grc_blocks()
    assert finding.fix and str(tmp_path / "old") in finding.seen


def test_the_wrong_python_is_told_the_right_one_though_it_lacks_numpy(tmp_path, monkeypatch):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "bare"], check=True)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "alone"))
    (tmp_path / "alone").mkdir()
    (tmp_path / "alone/gridless").symlink_to(diagnosis.HOME / "gridless")
    monkeypatch.setattr(sys, "executable", str(tmp_path / "bare/bin/python"))
    done = doctor()
    assert (done.returncode, done.stderr) == (1, "") and "missing: numpy" in done.stdout
    named = re.search(r"(\S+) -m venv --system-site-packages", done.stdout)[1]
    subprocess.run([named, "-c", "import gnuradio.gr"], check=True)

    command = [sys.executable, "-m", "gridless", "estimate", "capture"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2 and "'numpy'; gr_gridless doctor" in done.stderr


def test_a_numpy_that_gnuradio_cannot_load_is_named(tmp_path, monkeypatch):
    import numpy as np

    shadow(tmp_path, monkeypatch, "numpy", "raise ImportError('numpy.core.multiarray failed')")
    finding = diagnosis.gnuradio()
    assert finding.subject == "NumPy" and f"numpy=={np.__version__}" in finding.fix


def test_a_module_off_the_path_gets_the_line_that_mends_it(tmp_path, monkeypatch):
    shadow(tmp_path, monkeypatch, "gridless", "")
    fix = diagnosis.module_path().fix
    mended = subprocess.check_output(["sh", "-c", f'{fix}; printf %s "$PYTHONPATH"'], text=True)
    assert mended == f"{diagnosis.HOME}:{tmp_path}"
    monkeypatch.setenv("PYTHONPATH", mended)
    assert not diagnosis.module_path().fix


def test_the_reference_blas_is_a_fault(monkeypatch):
    import numpy as np

    folder = Path("/usr/lib", sysconfig.get_config_var("MULTIARCH") or "", "blas")
    if not (folder / "libblas.so.3").exists() or not np.__file__.startswith("/usr/lib/"):
        pytest.skip("needs Debian's NumPy and its reference BLAS")
    monkeypatch.setenv("LD_LIBRARY_PATH", str(folder))
    code = "from gridless.cli.diagnosis import blas; print(blas().fix)"
    assert "openblas" in subprocess.check_output([sys.executable, "-c", code], text=True)


def test_a_core_that_misreads_arrays_is_a_fault(monkeypatch):
    from gridless.solvers import convex

    assert not diagnosis.core().fix
    solve = convex.solve_lrscr
    monkeypatch.setattr(convex, "solve_lrscr", lambda r, *rest: solve(r.T, *rest))
    assert "pybind11" in diagnosis.core().fix
