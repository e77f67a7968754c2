"""Runs the snippets of the README and docs/, a page at a time, in a folder that holds examples/.

Python blocks run in order and share their names. Of a ``sh`` block, the ``gr_gridless`` lines
run. A comment on the line above a block changes that:

    <!-- file: array.csv -->     the block is written to that file
    <!-- not run: REASON -->     Python is only compiled, and commands only have their flags parsed
"""

import argparse
import inspect
import json
import os
import pickle
import re
import shlex
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from gridless.cli.main import COMMANDS

ROOT = Path(__file__).parents[2]
PAGES = sorted([*ROOT.glob("README.md"), *ROOT.glob("docs/*.md")])
BLOCK = re.compile(
    r"^(?: *<!-- (?P<mark>file|not run): (?P<detail>.*?) -->\n+)?"
    r"(?P<indent> *)```(?P<language>\w*)\n(?P<text>(?s:.*?))^ *```$",
    re.MULTILINE,
)
# What would reach a radio or another machine, or open a window, never runs, marked or not.
NEVER_RUN = re.compile(r"\buhd\b|soapy|zeromq|--scheduler|--gui|gr_gridless (reproduce|doctor)")
RUN_STEPS = """
import pickle, subprocess, sys
names = {"__name__": "snippet"}
for kind, where, text in pickle.load(sys.stdin.buffer):
    print("at", where, file=sys.stderr, flush=True)
    if kind == "file":
        with open(where, "w", encoding="utf-8") as file:
            file.write(text)
    elif kind == "python":
        exec(compile(text, where, "exec"), names)
    else:
        define = 'gr_gridless() { "$0" -m gridless "$@"; }; '
        subprocess.run(["bash", "-o", "pipefail", "-c", define + text, sys.executable], check=True)
"""


def check_flags(line):
    lexer = shlex.shlex(line, posix=True, punctuation_chars=True)
    lexer.whitespace_split = True
    words = list(lexer)
    end = next((n for n, word in enumerate(words) if word[:1] in "|&;<>"), len(words))
    command, *arguments = words[1:end]
    if command in ("--version", "--help"):
        return
    assert command in COMMANDS, line
    parser = argparse.ArgumentParser(prog=line, allow_abbrev=False)
    import_module(f"gridless.cli.{command}").add_arguments(parser)
    if "--help" not in arguments:
        parser.parse_args(arguments)


def steps(name, page):
    """Check each snippet as far as is possible without running it, and yield those to run."""
    for block in BLOCK.finditer(page):
        text = re.sub(f"(?m)^{block['indent']}", "", block["text"])
        where = f"{name}:{page.count(chr(10), 0, block.start('text'))}"
        if block["mark"] == "file":
            yield "file", block["detail"], text
        elif block["language"] == "python":
            compile(text, where, "exec")
            if not block["mark"] and not NEVER_RUN.search(text):
                yield "python", where, text
        elif block["language"] in ("sh", "bash"):
            for line in text.replace("\\\n", " ").splitlines():
                command = re.sub(r"^\./run (?!test|grc|python|docs)", "gr_gridless ", line)
                if command.startswith("gr_gridless "):
                    check_flags(command)
                    if command == line and not block["mark"] and not NEVER_RUN.search(line):
                        yield "sh", where, line


def run_page(name, page, folder):
    return subprocess.run(
        [sys.executable, "-c", RUN_STEPS],
        input=pickle.dumps(list(steps(name, page))),
        cwd=folder,
        env={**os.environ, "QT_QPA_PLATFORM": "offscreen"},
        capture_output=True,
        timeout=280,
    )


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_snippets_run(path, tmp_path):
    own = shutil.ignore_patterns("*.sigmf-*")  # recordings that a reader of the page has made
    shutil.copytree(ROOT / "examples", tmp_path / "examples", ignore=own)
    done = run_page(path.name, path.read_text("utf-8"), tmp_path)
    assert done.returncode == 0, done.stderr.decode()


@pytest.mark.parametrize(
    "page", ["```python\nassert 1 == 2\n```", "```sh\ngr_gridless demo --seed -1 | cat\n```"]
)
def test_a_failing_snippet_is_seen(page, tmp_path):
    assert run_page("page", page, tmp_path).returncode == 1
    assert not list(steps("page", f"<!-- not run: it fails -->\n{page}"))


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    prose = BLOCK.sub("", path.read_text("utf-8"))
    for target, anchor in re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", prose):
        linked = path.parent / target if target else path
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", linked.read_text("utf-8").lower())
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


@pytest.mark.parametrize("path", sorted(ROOT.glob("docs/tutorials/*.ipynb")), ids=lambda p: p.stem)
def test_notebooks_are_stored_without_output(path):
    for cell in json.loads(path.read_text("utf-8"))["cells"]:
        assert not cell.get("outputs") and cell.get("execution_count") is None


def test_the_reference_has_every_public_name_and_argument():
    from gnuradio import gridless

    pages = "".join(path.read_text("utf-8") for path in ROOT.glob("docs/api*.md"))
    missing = [name for name in gridless.__all__ if f"gridless.{name}\n" not in pages]
    for name in set(gridless.__all__) - {"InputError"}:
        thing = getattr(gridless, name)
        own = vars(thing) if inspect.isclass(thing) and name[0].isupper() else {}
        methods = {f"{name}.{key}": getattr(thing, key) for key in own if key[0] != "_"}
        for where, function in {name: thing, **methods}.items():
            if callable(function):
                words = re.findall(r"\w+", function.__doc__ or "")
                arguments = {p for p in inspect.signature(function).parameters if p[0] != "_"}
                missing += [f"{where}: {word}" for word in sorted(arguments - {"self", *words})]
    assert not missing
