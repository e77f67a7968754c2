"""Pins what users rely on. A line may be added to surface.txt, but none changed or removed."""

from pathlib import Path

import yaml

import gridless
import surface

ROOT = Path(__file__).parents[2]


def is_extended(line, present):
    """Whether a signature is there still, with only optional arguments added at its end."""
    if not line.endswith(")"):
        return False
    added = [new[len(line) + 1 : -1] for new in present if new.startswith(f"{line[:-1]}, ")]
    return any(all("=" in word or word == "*" for word in new.split(", ")) for new in added)


def test_only_optional_arguments_at_the_end_keep_a_promise():
    assert is_extended("f(a, b=1)", {"f(a, b=1, *, c=2)"})
    assert not is_extended("f(a, b=1)", {"f(a, c=2, b=1)", "f(a, b=1, *, c)", "f(a, b=12)"})


def test_the_public_surface_is_the_pinned_one():
    pinned, present = surface.pinned(), surface.present()
    assert [line for line in sorted(pinned - present) if not is_extended(line, present)] == [], (
        "these were promised to users and are gone or changed"
    )
    assert sorted(present - pinned) == [], f"these are new; to promise them, run {surface.__file__}"


def test_the_citation_has_the_version_of_the_package():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert citation["version"] == gridless.__version__
