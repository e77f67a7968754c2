"""Lists what users rely on: Python names, flags, GRC ids, ports, and the keys of what is sent.

To add what is new to project/surface.txt:

    ./run python tests/surface.py
"""

import argparse
import dataclasses
import inspect
from functools import cached_property
from importlib import import_module
from pathlib import Path

import yaml

import gridless
import surface_in_use
from gridless.blocks import BLOCKS
from gridless.cli.main import COMMANDS

ROOT = Path(__file__).parents[1]
SNAPSHOT = ROOT / "tests/project/surface.txt"
# Windows are made by their two class methods; what they hold is the estimator's business.
UNPROMISED = ("python gridless.Window(", "python gridless.Window.groups")


def signature(function):
    """Return the parameters without annotations, whose spelling varies with Python's version."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name not in ("self", "cls") and not parameter.name.startswith("_")
    ]
    return str(inspect.Signature(parameters))


def members(name, owners):
    for owner in owners:
        for key, member in vars(owner).items():
            function = getattr(member, "__func__", member)
            if key.startswith("_"):
                continue
            if isinstance(member, property | cached_property):
                yield f"{name}.{key}"
            elif inspect.isfunction(function):
                yield f"{name}.{key}{signature(function)}"


def library():
    for key in gridless.__all__:
        name, value = f"python gridless.{key}", getattr(gridless, key)
        if not inspect.isclass(value):
            yield name + signature(value)
            continue
        yield name + (signature(value) if inspect.isfunction(value.__init__) else "")
        yield from members(name, [c for c in value.__mro__ if c.__module__.startswith("gridless")])
        if dataclasses.is_dataclass(value):
            fields = (field.name for field in dataclasses.fields(value))
            yield from (f"{name}.{field}" for field in fields if not field.startswith("_"))


def blocks():
    """What GNU Radio or the blocks' base class calls is no part of the surface."""
    from gridless.blocks.block import Block

    for key in BLOCKS:
        name = f"block gridless.{key}"
        block = getattr(import_module(f"gridless.blocks.{key}"), key)
        yield name + signature(block.__init__)
        owners = [c for c in block.__mro__ if c.__module__.startswith("gridless")]
        for line in members(name, owners):
            if not hasattr(Block, line.removeprefix(f"{name}.").partition("(")[0]):
                yield line


def command_line():
    for command in COMMANDS:
        parser = argparse.ArgumentParser(add_help=False)
        import_module(f"gridless.cli.{command}").add_arguments(parser)
        yield f"command {command}"
        for action in parser._actions:
            name = f"command {command} {'/'.join(action.option_strings) or action.dest.upper()}"
            yield f"{name} values={action.nargs} default={action.default!r}"
            yield from (f"{name} choice {choice}" for choice in action.choices or ())


def companion():
    for path in (ROOT / "grc").glob("*.block.yml"):
        block = yaml.safe_load(path.read_text("utf-8"))
        yield (name := f"grc {block['id']}")
        for parameter in block.get("parameters", ()):
            yield f"{name} parameter {parameter['id']} default={parameter.get('default')!r}"
            for option in parameter.get("options", ()):
                yield f"{name} parameter {parameter['id']} option {option}"
        for side in ("inputs", "outputs"):
            ports = block.get(side, ())
            streams = [port for port in ports if port.get("domain") != "message"]
            yield from (f"{name} {side} message {p['id']}" for p in ports if p not in streams)
            yield from (f"{name} {side} stream {n} {p['dtype']}" for n, p in enumerate(streams))


def present():
    lines = {*library(), *blocks(), *command_line(), *companion(), *surface_in_use.lines()}
    return {line for line in lines if not line.startswith(UNPROMISED)}


def pinned():
    return set(SNAPSHOT.read_text("utf-8").splitlines())


if __name__ == "__main__":
    SNAPSHOT.write_text("".join(f"{line}\n" for line in sorted(pinned() | present())), "utf-8")
