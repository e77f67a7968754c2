"""Prints what ./run gives pip, a requirement a line.

With no argument: what pyproject.toml needs to build and run. With names: those extras too.
With ``--held``: the versions of the interpreter's own packages that must not be replaced.
"""

import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any


def held() -> Iterator[str]:
    """GNU Radio loads only the NumPy that it was built with, as do SciPy and Matplotlib."""
    for name in ("numpy", "scipy", "matplotlib"):
        with suppress(metadata.PackageNotFoundError):
            yield f"{name}=={metadata.version(name)}"


def extra(project: dict[str, Any], name: str) -> Iterator[str]:
    """Yield an extra's requirements, and those of the extras that it names."""
    for requirement in project["optional-dependencies"][name]:
        package, _, others = requirement.rstrip("]").partition("[")
        if package == project["name"]:
            for other in others.split(","):
                yield from extra(project, other.strip())
        else:
            yield requirement


def required(extras: list[str]) -> Iterator[str]:
    if sys.version_info >= (3, 11):
        import tomllib
    else:
        import tomli as tomllib

    settings = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
    yield from (line for line in settings["build-system"]["requires"] if "pybind11" in line)
    yield from settings["project"]["dependencies"]
    for name in extras:
        yield from extra(settings["project"], name)


if __name__ == "__main__":
    print(*(held() if sys.argv[1:] == ["--held"] else required(sys.argv[1:])), sep="\n")
