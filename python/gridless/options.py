"""The options of an estimate, for the library, the command line and the blocks alike.

A field here is an option's name, default, check, flag and help. `REFUSED` holds the options that
cannot go together.
"""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from itertools import product
from typing import Any, NamedTuple, TypeVar

from gridless.checks import (
    InputError,
    false_alarm_rate,
    finite_array,
    finite_number,
    one_of,
    positive_number,
    whole_number,
)

METHODS = ("auto", "lrscr", "dynamic-anm", "ula-lrscr", "ula-anm")
SOLVERS = ("atoms", "admm")
DC_MODES = ("auto", "remove", "keep")
MAX_ARRAY_ERROR_DEG = 45.0

_Kind = TypeVar("_Kind", bound="Options")


def _option(default: Any, check: Callable[[str, Any], Any], flag: str = "", **shown: Any) -> Any:
    """Return a field. ``shown`` describes its ``flag`` in the terms of argparse."""
    return field(default=default, metadata={"check": check, "flag": flag, "shown": shown})


def _switch(flag: str, help: str, default: bool = False) -> Any:
    return _option(default, lambda name, value: bool(value), flag, help=help, action="store_true")


def _choice(flag: str, choices: tuple[str, ...], help: str) -> Any:
    return _option(choices[0], partial(one_of, choices=choices), flag, help=help, choices=choices)


def _paths(name: str, value: Any) -> int | str:
    return "auto" if value == "auto" else whole_number('paths, unless "auto",', value)


def _sector(name: str, value: Any) -> tuple[float, ...]:
    edges = finite_array("the sector", value)
    if edges.shape != (2,) or edges[0] == edges[1]:
        raise InputError(
            f"the sector must be two different azimuths in degrees, low then high "
            f"counter-clockwise, such as 0 180 or 300 60, not {value!r}"
        )
    return tuple(edges.tolist())


def checked_band(band: Any) -> tuple[float, float] | None:
    """Return a band's edges, or None for none."""
    if band is None:
        return None
    edges = finite_array("band", band)
    if edges.shape != (2,) or edges[0] >= edges[1]:
        raise InputError(
            f"band must be a low and a higher frequency, in Hz from the carrier, not {band!r}"
        )
    return float(edges[0]), float(edges[1])


def _array_error(name: str, value: Any) -> float:
    if not 0 <= finite_number(name, value) <= MAX_ARRAY_ERROR_DEG:
        raise InputError(
            f"array_error must be from 0 to {MAX_ARRAY_ERROR_DEG:g} degrees, not {value!r}; an "
            f"array that is further off needs a calibration"
        )
    return float(value)


@dataclass(frozen=True)
class Options:
    """How a window is estimated. `gridless.Estimator` describes each field."""

    paths: int | str = _option("auto", _paths, "--paths", metavar="K|auto", help="how many to find")
    false_alarm: float = _option(
        0.01,
        lambda name, value: false_alarm_rate(value),
        "--false-alarm",
        metavar="P",
        help="chance of a path in noise alone",
    )
    method: str = _choice("--method", METHODS, "the convex problem")
    solver: str = _choice("--solver", SOLVERS, "its solver")
    order: int | None = _option(None, whole_number)
    refine: bool = _switch("--no-refine", "stop at the convex problem, as the paper does", True)
    sector_deg: tuple[float, float] | None = _option(
        None, _sector, "--sector", metavar=("LO", "HI"), help="azimuths to search, degrees"
    )
    elevation: bool = _switch("--elevation", "estimate elevation too")
    range: bool = _switch("--range", "estimate each source's distance too")
    spread: bool = _switch("--spread", "a path is a cluster, with a spread of azimuths")
    doppler: bool = _switch("--doppler", "estimate each path's Doppler too; a window is one block")
    array_error: float | None = _option(
        None,
        _array_error,
        "--array-error",
        metavar="DEG",
        help="RMS error of each element's phase and gain (the calibration's, or the data's)",
    )
    dc: str = _choice("--dc", DC_MODES, "a window's mean: paths only where it fits them")
    track: bool = _switch("--track", "start from the last window, and give paths ids")

    def __post_init__(self) -> None:
        for one in fields(self):
            if (value := getattr(self, one.name)) is not None or one.default is not None:
                object.__setattr__(self, one.name, one.metadata["check"](one.name, value))
        self.check_with()

    @classmethod
    def among(cls: type[_Kind], values: Mapping[str, Any]) -> _Kind:
        """Return the options that are among ``values``, such as a function's ``locals()``."""
        return cls(**{one.name: values[one.name] for one in fields(cls) if one.name in values})

    @property
    def count(self) -> int | None:
        """The number of paths, or None if they are to be counted."""
        return self.paths if isinstance(self.paths, int) else None

    @property
    def is_convex(self) -> bool:
        """Whether one of the paper's convex problems was asked for."""
        return not self.changed().keys().isdisjoint(_CONVEX.split())

    def changed(self) -> dict[str, Any]:
        """Return the options that are not at their defaults."""
        return {f.name: value for f in fields(self) if (value := vars(self)[f.name]) != f.default}

    def check_with(self, **others: Any) -> None:
        """Raise unless these options can go with the ``others`` that are neither None nor False."""
        check_together({*self.changed(), *present(others)})

    def check_predict(self, seconds: float) -> None:
        """Raise unless these options give paths that can be predicted so far ahead."""
        if finite_number("predict", seconds) and not self.doppler:
            raise InputError("predict turns each path by its Doppler; ask for doppler too")


@dataclass(frozen=True)
class StreamOptions(Options):
    """Those, and how a stream becomes windows and CSI. `covariance_sink` describes the fields."""

    band: tuple[float, float] | None = _option(
        None,
        lambda name, value: checked_band(value),
        "--band",
        metavar=("LOW", "HIGH"),
        help="use only this part of the spectrum, in Hz from the carrier",
    )
    signals: bool = _switch("--signals", "find each signal, and estimate it alone")
    squelch_db: float | None = _option(
        None, finite_number, "--squelch", metavar="DB", help="estimate only bursts above this power"
    )
    full_scale: float | None = _option(
        None, positive_number, "--full-scale", metavar="LEVEL", help="name the channels that clip"
    )
    symbol_period: float | None = _option(
        None,
        positive_number,
        "--symbol-period",
        metavar="S",
        help="the time from one symbol of CSI to the next, where the file does not say",
    )
    predict: float = _option(
        0.0,
        finite_number,
        "--predict",
        metavar="S",
        help="with --doppler: each row of --csi is the channel S seconds after that snapshot",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_predict(self.predict)

    @property
    def for_estimator(self) -> dict[str, Any]:
        """The keyword arguments of an estimator."""
        return Options.among(vars(self)).changed()


class Refusal(NamedTuple):
    """Options that cannot go together: any one from each of the ``groups``, and none of ``unless``.

    A group is names between spaces. If the row is ``ignored``, its first option is only warned of.
    """

    groups: tuple[str, ...]
    reason: str
    unless: str = ""
    ignored: bool = False

    def among(self, given: set[str]) -> tuple[str, ...] | None:
        """Return the options that this row refuses, if they are all ``given``."""
        if not given.isdisjoint(self.unless.split()):
            return None
        return next(product(*([n for n in g.split() if n in given] for g in self.groups)), None)


_CONVEX, _SYMBOLS = "refine method solver", "subcarriers sounding"
REFUSED = (
    Refusal(
        (f"{_CONVEX} {_SYMBOLS} covariance csi tx_array block_length doppler", "powers"),
        "mean powers have lost the phase",
    ),
    Refusal(("band signals", "powers"), "mean powers have lost the spectrum"),
    Refusal(("squelch_db full_scale", "powers"), "mean powers have lost the single samples"),
    Refusal(("band signals subcarriers", "covariance"), "a covariance has no spectrum"),
    Refusal(
        ("csi block_length tx_array doppler", "covariance"),
        "a covariance has lost the snapshots and their order",
    ),
    Refusal(
        ("squelch_db full_scale", "covariance"),
        "a covariance has lost the single samples",
        ignored=True,
    ),
    Refusal(
        (_CONVEX, f"range spread doppler {_SYMBOLS}"),
        "the atoms of the paper's convex problems are plane waves that hold still, on one "
        "frequency; leave the refinement on, and the method and the solver at their defaults",
    ),
    Refusal(
        ("solver", "elevation"),
        "ADMM's Toeplitz matrix describes one angle; use the atoms solver",
    ),
    Refusal(
        ("method solver", "tx_array"),
        "those convex problems have no departure, and the one for two arrays is D-ANM",
    ),
    Refusal(
        ("refine", "tx_array", "elevation changing_combiner"),
        "D-ANM alone has one angle at each end, behind a fixed combiner; leave the refinement on",
    ),
    Refusal(
        ("band signals", "tx_array"),
        "a new beam for each snapshot spreads the signal over the whole spectrum",
        unless=_SYMBOLS,
    ),
    Refusal(
        ("tx_array", "sounding"),
        "it does not tell which symbol left through which beam; give CSI, with its subcarriers",
    ),
    Refusal(("signals", _SYMBOLS), "a symbol's subcarriers are one signal; a band picks some"),
    Refusal(("squelch_db", _SYMBOLS), "a symbol is used only once it is found"),
    Refusal(("full_scale", "subcarriers"), "CSI has lost the converter's samples"),
    Refusal(("pilots", "sounding"), "the symbol is the pilot"),
    Refusal(("symbol_period", "sounding"), "the sample rate times the symbols", ignored=True),
    Refusal(("dc", _SYMBOLS), "DC falls on one subcarrier at most", ignored=True),
    Refusal(
        ("exponential", "doppler"),
        "a faded sum has lost the order of time; use block or sliding averaging",
    ),
    Refusal(
        ("signals", "outputs matched_frames"),
        "they follow one set of paths, and each of the signals has its own; pick a band",
    ),
)
_SPELLINGS = {
    "refine": "refine=False",
    "changing_combiner": "a changing combiner",
    "exponential": "exponential averaging",
}


def present(values: Mapping[str, Any]) -> set[str]:
    """Return the names whose values are neither None nor False."""
    return {name for name, value in values.items() if value is not None and value is not False}


def check_together(given: set[str], spellings: Mapping[str, str] | None = None) -> None:
    """Raise for the first row of `REFUSED` that the ``given`` options meet.

    The command line gives its ``spellings`` of the names. It alone is warned of what is ignored.
    """
    words = _SPELLINGS | dict(spellings or {})
    for row in REFUSED:
        if names := row.among(given):
            first, *others = (words.get(name, name) for name in names)
            if not row.ignored:
                raise InputError(f"{first} cannot go with {' and '.join(others)}: {row.reason}")
            if spellings:
                warnings.warn(f"{first} does not apply, and is ignored: {row.reason}", stacklevel=2)
