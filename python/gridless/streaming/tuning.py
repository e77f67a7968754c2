"""A radio's carrier, tagged or told, and the time that it takes to settle on a new one."""

from collections import deque
from operator import attrgetter

from gridless.checks import InputError, finite_number, positive_number
from gridless.streaming.timeline import Mark, RadioTime, Timeline, converted

_USUAL_RETUNE_S = 0.02
_MOST_TOLD = 1024


class Tuning:
    """Merges what the user tells of the radio's frequency into a stream's marks.

    ``retune_s`` is how long the samples after a retune are not to be used. None is 20 ms, but
    nothing after a tag in a stream that is not ``live``, as a simulation's tags are exact.
    """

    def __init__(
        self, frequency_hz: float | None, converter_hz: float, retune_s: float | None, live: bool
    ) -> None:
        if retune_s is not None and finite_number("retune_s", retune_s) < 0:
            raise InputError(f"retune_s must be 0 or more seconds, not {retune_s!r}")
        self._converter_hz = finite_number("converter_hz", converter_hz)
        self._told_s = _USUAL_RETUNE_S if retune_s is None else retune_s
        self._tagged_s = self._told_s if live or retune_s is not None else 0.0
        self._told: deque[tuple[float, RadioTime | None, int]] = deque(maxlen=_MOST_TOLD)
        self._last_hz: float | None = None
        self.restart()
        self.tell(frequency_hz)

    def restart(self) -> None:
        """Begin a new stream, on the frequency that was last told."""
        self.arrived = 0  # the end of the snapshots that have come, read or not
        self._due: list[Mark] = []
        self._stale = 0  # the end of those that came before the last thing told
        self._told.clear()
        self.tell(self._last_hz)

    def tell(self, frequency_hz: float | None, time: RadioTime | None = None) -> None:
        """Take the radio's new frequency, from now or from a radio time. Any thread may call."""
        if frequency_hz is not None:
            self._last_hz = positive_number("frequency_hz", frequency_hz)
            self._told.append((self._last_hz, time, self.arrived))

    def marks(self, tagged: list[Mark], timeline: Timeline, offset: int, count: int) -> list[Mark]:
        """Return all marks on ``count`` snapshots from ``offset``, with the antennas' carrier."""
        while self._told:
            frequency_hz, time, arrived = self._told.popleft()
            now, wait = timeline.time(offset), 0
            if time is not None and now is not None and timeline.sample_rate:
                wait = max(round(time.since(now) * timeline.sample_rate), 0)
            if not wait:
                self._stale = arrived
            self._due.append(_Told(offset + wait, frequency_hz=frequency_hz))
        told = [mark for mark in self._due if mark.offset < offset + count]
        self._due = [mark for mark in self._due if mark.offset >= offset + count][-_MOST_TOLD:]
        tagged = [m._replace(frequency_hz=None) if m.offset < self._stale else m for m in tagged]
        merged = sorted([*told, *tagged], key=attrgetter("offset"))
        return [converted(mark, self._converter_hz) for mark in merged]

    def settled(self, mark: Mark, timeline: Timeline, window: int) -> int:
        """Return the offset from which snapshots serve again, before the mark is followed.

        Snapshots that were already waiting when a retune was told are dropped too. Where the
        rate is unknown, settling takes a ``window``.
        """
        told = isinstance(mark, _Told)
        first = mark.offset == 0 or (timeline.frequency_hz is None and not told)
        if first or mark.frequency_hz in (None, timeline.frequency_hz):
            return 0
        seconds, rate = self._told_s if told else self._tagged_s, timeline.sample_rate
        length = round(seconds * rate) if rate else window * bool(seconds)
        return max(mark.offset, self._stale) + length


class _Told(Mark):
    """A mark that no tag gave."""
