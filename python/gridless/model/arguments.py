"""Checks on the objects that a program or a flowgraph passes, which are easily mixed up."""

from gridless.model.combiner import checked_combiner
from gridless.model.measured_array import checked_array

__all__ = ["checked_array", "checked_combiner"]
