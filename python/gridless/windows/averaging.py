"""Block, sliding and exponential averages of a stream's hops."""

from dataclasses import dataclass, replace
from functools import reduce
from itertools import accumulate
from operator import add, mul
from typing import Any, NamedTuple

import numpy as np

from gridless.checks import InputError, one_of, positive_number, whole_number
from gridless.options import check_together
from gridless.windows.measurements import MAX_BLOCK_LENGTH, Layout
from gridless.windows.window import Group, Window, join

AVERAGINGS = ("block", "sliding", "exponential")
_DEFAULT_HOPS = 4


@dataclass(frozen=True)
class Averaging:
    """Windows worth ``snapshots`` independent snapshots, one every ``hop``.

    With ``doppler`` they are timed, by ``symbol_period`` or else by the stream's rate. With
    ``sweeps`` a block is a pass through a precoder. Either way they keep every snapshot.
    """

    kind: str
    snapshots: int
    hop: int
    block_length: int
    doppler: bool = False
    symbol_period: float | None = None
    sweeps: bool = False

    @classmethod
    def checked(
        cls,
        kind: str,
        snapshots: int,
        hop: int | None,
        block_length: int,
        doppler: bool = False,
        symbol_period: float | None = None,
    ) -> "Averaging":
        """Return the settings, or raise. The default hop is a quarter window, or just over."""
        one_of("averaging", kind, AVERAGINGS)
        if doppler:
            check_together({"doppler", kind})
        if symbol_period is not None:
            symbol_period = positive_number("symbol_period", symbol_period)
        snapshots = whole_number("snapshots", snapshots)
        block_length = whole_number("block_length", block_length, 1, MAX_BLOCK_LENGTH)
        blocks, rest = divmod(snapshots, block_length)
        if rest:
            raise InputError(
                f"snapshots ({snapshots}) must be a multiple of block_length ({block_length})"
            )
        if hop is None:
            most = 1 if kind == "block" else _DEFAULT_HOPS
            hop = snapshots // max(hops for hops in range(1, most + 1) if blocks % hops == 0)
        hop = whole_number("hop", hop, 1, snapshots)
        if kind == "block" and hop != snapshots:
            raise InputError("a hop below snapshots needs sliding or exponential averaging")
        if hop % block_length or (kind == "sliding" and snapshots % hop):
            raise InputError(
                f"hop ({hop}) must be a multiple of block_length ({block_length}) "
                f"and, for a sliding window, divide snapshots ({snapshots})"
            )
        return cls(kind, snapshots, hop, block_length, bool(doppler), symbol_period)

    @property
    def is_whole(self) -> bool:
        """Whether each snapshot has a slot in its window."""
        return self.doppler or self.sweeps

    def period_s(self, sample_rate: float | None, stride: int = 1) -> float | None:
        """Return the period of timed windows, whose snapshots each take ``stride`` samples."""
        if not self.doppler or self.symbol_period:
            return self.symbol_period if self.doppler else None
        if not sample_rate:
            raise InputError(
                "Doppler is in Hz, and no rx_rate tag has told the stream's rate; set sample_rate "
                "or symbol_period"
            )
        return stride / sample_rate

    @property
    def hops(self) -> int:
        """The number of hops after which the average is full."""
        return -(-self.snapshots // self.hop)

    @property
    def decay(self) -> float | None:
        """λ of an exponential average of several hops, or None if all hops weigh the same."""
        if self.kind == "exponential" and self.hop < self.snapshots:
            return (self.snapshots - self.hop) / (self.snapshots + self.hop)
        return None

    def begin(self) -> "Sliding | Exponential":
        """Return an empty average."""
        return Sliding(self.hops) if self.decay is None else Exponential(self.snapshots, self.decay)


class Sliding:
    """The last ``hops`` hops, in a few joins a hop and with no subtraction to lose digits in."""

    def __init__(self, hops: int) -> None:
        self._hops = hops
        self._older: list[Window] = []  # each joined with the later ones here; the oldest is last
        self._newer: list[Window] = []
        self._newer_joined: Window | None = None

    def add(self, hop: Window) -> Window:
        """Take the next hop and return the average."""
        if self._hops == 1:
            return hop
        if len(self._older) + len(self._newer) == self._hops:
            if not self._older:
                self._older = list(accumulate(reversed(self._newer), lambda b, a: join(a, b)))
                self._newer, self._newer_joined = [], None
            self._older.pop()
        self._newer.append(hop)
        self._newer_joined = hop if self._newer_joined is None else join(self._newer_joined, hop)
        return reduce(join, [*self._older[-1:], self._newer_joined])


class _Sums(NamedTuple):
    """Σw, Σw², Σ w y yᴴ, Σ w² |y|⁴ and Σ w y over a layout's measurements, and its latest group."""

    weight: float = 0.0
    squares: float = 0.0
    total: Any = 0.0
    fourth: float = 0.0
    values: Any = 0.0
    latest: Any = None

    def aged(self, decay: float) -> "_Sums":
        factors = decay, decay**2, decay, decay**2, decay
        return _Sums._make([*map(mul, factors, self), self.latest])

    def added(self, group: Group) -> "_Sums":
        parts = 1, 1, group.values, group.fourth_power, group.mean
        return _Sums._make([*map(add, (group.count * part for part in parts), self), group])

    def group(self) -> Group:
        return replace(
            self.latest,
            count=self.weight**2 / self.squares,
            values=self.total / self.weight,
            fourth_power=self.fourth / self.squares,
            mean=self.values / self.weight,
        )


class Exponential:
    """Hops weighted by λ^age, λ = (T − hop)/(T + hop), which is worth T independent snapshots."""

    def __init__(self, snapshots: int, decay: float) -> None:
        self._snapshots, self._decay = snapshots, decay
        self._seen = 0
        self._sums: dict[Layout, _Sums] = {}

    def add(self, hop: Window) -> Window:
        """Take the next hop and return the average. One with NaN is returned alone, unabsorbed."""
        if not all(np.isfinite(group.values).all() for group in hop.groups):
            return hop
        # A matrix that comes round seldom must not keep old data alive.
        aged = {layout: sums.aged(self._decay) for layout, sums in self._sums.items()}
        self._sums = {layout: sums for layout, sums in aged.items() if sums.weight > 0.1}
        for group in hop.groups:
            self._sums[group.layout] = self._sums.get(group.layout, _Sums()).added(group.reduced())
        groups = tuple(self._sums[layout].group() for layout in sorted(self._sums))
        self._seen = min(self._seen + hop.snapshots, self._snapshots)
        offset = max(hop.offset + hop.snapshots - self._seen, 0)
        return replace(hop, offset=offset, snapshots=self._seen, groups=groups)
