"""What a Monte Carlo trial returns, and the names of the methods that several figures share."""

from typing import NamedTuple

DEFAULT = "default"
TRUE_ANGLES = "true angles"
BOUND = "Cramér-Rao bound"


class Outcome(NamedTuple):
    """One method's numbers for one measure. A figure shows each method at its best setting."""

    measure: str
    method: str
    values: list[float]
    setting: str = ""


def default_name(changing: bool) -> str:
    """Return the name of the default estimator behind one kind of combiner."""
    return f"{DEFAULT}, {'changing' if changing else 'fixed'} W"


def paper_name(changing: bool) -> str:
    """Return the name of the paper's estimator for one kind of combiner."""
    return "Dynamic-ANM" if changing else "LRSCR"
