"""Pins what users rely on. A line may be added to surface.txt, but none changed or removed."""

from pathlib import Path

import yaml

import gridless
import surface

ROOT = Path(__file__).parents[2]


def test_the_public_surface_is_the_pinned_one():
    pinned, present = surface.pinned(), surface.present()
    assert sorted(pinned - present) == [], "these were promised to users and are gone or changed"
    assert sorted(present - pinned) == [], f"these are new; to promise them, run {surface.__file__}"


def test_the_citation_has_the_version_of_the_package():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert citation["version"] == gridless.__version__
