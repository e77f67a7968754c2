"""The frequency of a swept tone."""

from typing import NamedTuple


class Tone(NamedTuple):
    offset_rad: float
