"""The ``command`` port, which takes the messages that retune a radio."""

from collections.abc import Callable, Sequence
from typing import Any

import pmt

from gridless.blocks.block import Block
from gridless.blocks.messages import reading
from gridless.blocks.pmts import entries, from_pmt
from gridless.blocks.tags import marks_of, read_tags, read_time
from gridless.streaming.timeline import Mark, Timeline
from gridless.streaming.tuning import Tuning


class TunedSink(Block):
    """A stream's reader that hears of retunes from tags and on its ``command`` port.

    Keys that are meant for the radio alone, such as its gain, are passed over.
    """

    def __init__(
        self,
        name: str,
        in_sig: Sequence[Any],
        tuning: Tuning,
        set_band: Callable[[Any], None] | None = None,
    ) -> None:
        Block.__init__(self, name, in_sig)
        self._tuning, self._set_band = tuning, set_band
        self.add_input("command", self._on_command)

    def _marks(self, timeline: Timeline, offset: int, count: int) -> list[Mark]:
        """Return what is tagged or told of the next ``count`` snapshots, from ``offset``."""
        tagged = marks_of(self, read_tags(self, count), timeline.schedule.combiner.chains)
        return self._tuning.marks(tagged, timeline, offset, count)

    def _on_command(self, message: Any) -> None:
        with reading("command"):
            found = _command(message)
            if "freq" in found and str(found.get("direction")) != "TX":
                time = read_time(_as_tuple(found["time"])) if _timed(found) else None
                self._tuning.tell(from_pmt(found["freq"]), time)
            if "band" in found and self._set_band is not None:
                self._set_band(from_pmt(found["band"]))

    def _on_system(self, message: Any) -> None:
        """Read on to the stream's end, though a sender of commands has ended."""


def _command(message: Any) -> dict[str, Any]:
    """Return the values of a dictionary, a (key . value) pair or UHD's older tuple."""
    if pmt.is_pair(message) and pmt.is_symbol(pmt.car(message)):
        return {str(pmt.car(message)): pmt.cdr(message)}
    if pmt.is_tuple(message) and pmt.length(message) > 1:
        return {str(pmt.tuple_ref(message, 0)): pmt.tuple_ref(message, 1)}
    return entries(message)


def _timed(found: dict[str, Any]) -> bool:
    return "time" in found and not pmt.is_null(found["time"])


def _as_tuple(time: Any) -> Any:
    return pmt.make_tuple(pmt.car(time), pmt.cdr(time)) if pmt.is_pair(time) else time
