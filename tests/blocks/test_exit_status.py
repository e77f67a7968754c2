"""A script that GRC generated tells of a block's failure by its exit status."""

import os
import resource
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
BLOCKS = {
    "array": ("variable_gridless_array", {"kind": "line", "size": "4"}),
    "zeros": ("blocks_null_source", {"vlen": "4"}),
    "head": ("blocks_head", {"vlen": "4", "num_items": "1000000"}),
    "sink": ("gridless_capture_sink", {"path": "out", "array": "array", "overwrite": "True"}),
}
OWN_PROGRAM = """
from record import record
top = record()
top.run()
print(type(top.sink.error).__name__)
"""


def test_a_recording_that_cannot_be_written_fails_the_script(tmp_path):
    states = {"states": {"coordinate": [8, 8], "rotation": 0, "state": "enabled"}}
    options = {"id": "record", "generate_options": "no_gui", "run_options": "run"}
    graph = {
        "options": {"parameters": options} | states,
        "blocks": [{"name": n, "id": i, "parameters": p} | states for n, (i, p) in BLOCKS.items()],
        "connections": [["zeros", "0", "head", "0"], ["head", "0", "sink", "0"]],
        "metadata": {"file_format": 1},
    }
    (tmp_path / "record.grc").write_text(yaml.safe_dump(graph))
    environment = os.environ | {"GRC_BLOCKS_PATH": str(ROOT / "grc"), "HOME": str(tmp_path)}

    def python(*words, **more):
        command = [sys.executable, *words]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, **more
        )

    assert python(shutil.which("grcc"), "record.grc").returncode == 0
    assert python("record.py").returncode == 0
    # Above the size of GNU Radio's buffers, which may be files, and below the recording's 32 MB.
    full = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (2**24, 2**24))
    failed = python("record.py", preexec_fn=full)
    assert failed.returncode == 1 and "capture_sink stops" in failed.stderr
    handled = python("-c", OWN_PROGRAM, preexec_fn=full)
    assert (handled.returncode, handled.stdout.split()[-1]) == (0, "OSError")
