"""What the doctor's checks share: their result, and trying an import in another process.

The faults looked for can crash the importer, so it is never this one.
"""

import json
import os
import shutil
import subprocess
from pathlib import Path
from typing import Any, NamedTuple

HOME = Path(__file__).resolve().parents[2]  # the folder that holds the package


class Finding(NamedTuple):
    """What a check saw. With a ``fix`` it is a fault, unless it is only ``advice``."""

    subject: str
    seen: str
    fix: str = ""
    advice: bool = False


def ask(python: str, code: str, *flags: str) -> tuple[Any, str]:
    """Return the ``answer`` that the code leaves in another Python, or None and its errors."""
    script = f"import sys; sys.path[:] = filter(None, sys.path)\nimport json{code}\n"
    command = [python, *flags, "-c", script + "print('\\n' + json.dumps(answer))"]
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, errors="replace", timeout=120
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return None, str(error)
    if done.returncode:
        return None, done.stderr or f"exit status {done.returncode}"
    return json.loads(last_line(done.stdout)), ""


def pythons() -> list[str]:
    """Return each python3 on the path, the distribution's first."""
    folders = ["/usr/bin", *os.get_exec_path()]
    found = (shutil.which("python3", path=folder) for folder in folders)
    return list(dict.fromkeys(filter(None, found)))


def last_line(text: str) -> str:
    return text.strip().rpartition("\n")[2]
