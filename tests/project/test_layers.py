"""Imports point up the layers only, and GNU Radio and Qt stay in theirs."""

import ast
import re
import subprocess
import sys
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[2] / "python" / "gridless"
LAYERS = (
    "checks",
    "options",
    "core",
    "model",
    "solvers",
    "windows",
    "estimation",
    "calibration",
    "streaming",
    "io",
    "plotting",
    "blocks",
    "experiments",
    "cli",
)
CORE = PACKAGE.parents[1] / "lib"
CORE_LAYERS = (
    "numerics",
    "streams",
    "model",
    "solvers",
    "search",
    "gains",
    "nuisances",
    "engine",
    "bindings",
)
FIRST_LAYER_THAT_MAY_USE = {
    "gnuradio": "blocks",
    "pmt": "blocks",
    "PyQt5": "plotting",
    "matplotlib": "plotting",
    "cvxpy": "experiments",
    "distributed": "experiments",
}


def imported(source):
    """Yield each dotted name that the source imports, at any depth."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{'.' * node.level}{node.module}.{alias.name}" for alias in node.names)


def breaches(layer, source):
    for name in imported(source):
        top, _, rest = name.partition(".")
        inner = rest.partition(".")[0]
        needs = inner if top == "gridless" else FIRST_LAYER_THAT_MAY_USE.get(top, LAYERS[0])
        if needs.startswith("_"):  # the compiled core and the version
            continue
        if not top or needs not in LAYERS or LAYERS.index(needs) > LAYERS.index(layer):
            yield name


def test_no_module_imports_a_later_layer():
    found = {}
    for path in sorted(PACKAGE.rglob("*.py")):
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        if not layer.startswith("__"):
            assert layer in LAYERS, f"{path} is in no layer"
            found[str(path.relative_to(PACKAGE))] = list(breaches(layer, path.read_text("utf-8")))
    assert len(found) > len(LAYERS)
    assert {path: names for path, names in found.items() if names} == {}


def circle(sources):
    """Return a circle of imports among modules, by dotted name; late and typing-only ones count."""
    needs = {
        module: {name if name in sources else name.rpartition(".")[0] for name in imported(source)}
        for module, source in sources.items()
    }
    try:
        TopologicalSorter(needs).prepare()
    except CycleError as error:
        return error.args[1]
    return []


def test_no_modules_import_each_other_in_a_circle():
    names = {
        path: path.relative_to(PACKAGE.parent).with_suffix("") for path in PACKAGE.rglob("*.py")
    }
    sources = {
        ".".join(name.parts).removesuffix(".__init__"): path.read_text("utf-8")
        for path, name in names.items()
    }
    assert "gridless.blocks.block" in sources
    assert circle(sources) == []


def test_a_circle_is_seen():
    sources = {"p.a": "from p import b", "p.b": "import p.c", "p.c": "if 0:\n from p.a import A"}
    assert set(circle(sources)) == set(sources)


def test_no_file_of_the_core_includes_a_later_layer():
    includes = {
        (path.parent.name, "bindings" if folder == "pybind11" else folder, path.name)
        for path in [*CORE.rglob("*.h"), *CORE.rglob("*.cpp")]
        for folder in re.findall(r'#include (?:"|<(?=pybind11))(\w+)', path.read_text("utf-8"))
    }
    assert {own for own, _, _ in includes} == set(CORE_LAYERS)
    assert [i for i in includes if CORE_LAYERS.index(i[1]) > CORE_LAYERS.index(i[0])] == []


@pytest.mark.parametrize(
    "source",
    [
        "from gridless.io.atomic import whole_file",
        "def late():\n    import gridless.cli.main",
        "from gridless import blocks",
        "from gridless import Estimator",
        "from ..io import atomic",
        "import pmt",
    ],
)
def test_a_breach_is_seen(source):
    assert list(breaches("estimation", source))


def test_the_library_and_the_file_commands_load_no_gnuradio_or_qt():
    code = """
import sys
sys.modules.update(gnuradio=None, pmt=None, PyQt5=None, cvxpy=None, distributed=None)
import gridless, gridless.plotting.view
from gridless.cli import calibrate, demo, design, doctor, estimate, reproduce, simulate
for name in gridless.__all__:
    getattr(gridless, name)
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_blocks_load_without_the_packages_that_debian_lacks():
    code = """
import sys
sys.modules.update(sigmf=None, cvxpy=None, distributed=None, h5py=None)
from gnuradio import gridless
from gridless.blocks import BLOCKS
for name in BLOCKS:
    getattr(gridless, name)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
