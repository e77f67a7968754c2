"""The inside of a block that estimates windows, for one array or two."""

import time
from collections.abc import Callable
from typing import Any

import pmt

from gridless.blocks import process
from gridless.blocks.block import Block
from gridless.blocks.messages import estimate_message
from gridless.blocks.tags import time_pmt
from gridless.blocks.window_message import read_window
from gridless.blocks.window_queue import LIVE_BACKLOG, QUEUED, WindowQueue
from gridless.checks import InputError
from gridless.estimation.estimate import Estimate
from gridless.model.combiner import Combiner
from gridless.streaming.stream import Cut
from gridless.streaming.stream_estimator import Finding, StreamEstimator
from gridless.streaming.symbols import EDGE_SYMBOLS

_FAR_FROM_CARRIER = 0.25
_FAULTS = {
    "dead_elements": "dead elements",
    "dead_chains": "dead chains",
    "clipping_chains": "clipping (lower the gain) on chains",
    "incoherent_chains": "no coherence (check the clock and the LO) on chains",
}


class WindowEstimator(Block):
    """Answers each ``window`` on ``angles``, and tells the console of trouble.

    A subclass makes the ``_stream_estimator`` first, and publishes on its ``other_ports``.
    """

    _stream_estimator: StreamEstimator

    def __init__(self, name: str, combiner: Combiner, other_ports: tuple[str, ...]) -> None:
        self._combiner, self._other_ports = combiner, other_ports
        self._queue = WindowQueue()
        self._reached = 0  # the end of the last window
        self._dropped = 0
        self._advised: set[str] = set()  # what is said of sound windows is said once
        self._frequency_hz = self._stream_estimator.estimator.array.frequency_hz
        Block.__init__(self, name)
        self.add_input("window", self._on_window)
        for port in ("angles", *other_ports):
            self.add_output(port)

    def reset(self) -> None:
        self._renew()
        self._queue = WindowQueue()
        self._reached = self._dropped = 0

    def queue_at(self, port: str) -> WindowQueue | None:
        return self._queue if port == "window" else None

    def backlog(self, port: str) -> int:
        queued = len(self._queue) if port == "window" else 0
        return max(super().backlog(port), queued)

    def begin(self) -> None:
        if self._stream_estimator.estimator.notice:
            self.warn(self._stream_estimator.estimator.notice)

    def _renew(self) -> None:
        """Make a stream estimator that knows nothing of the last run."""
        raise NotImplementedError

    def _publish_beside_angles(self, cut: Cut, found: list[Finding], wanted: set[str]) -> None:
        raise NotImplementedError

    def _on_window(self, message: Any) -> None:
        if not pmt.eq(message, QUEUED):
            self._read(message)
        while cuts := self._queue.take():
            process.wake_all()  # the sink may be waiting for room
            start = time.thread_time()
            self._guarded(cuts[0], self._answer, cuts, self._queue.live)
            self._queue.took(cuts, time.thread_time() - start)

    def _read(self, message: Any) -> None:
        """Queue a message's window, or that of the newest if it is live and many are waiting."""
        try:
            cut, live = read_window(message, self._combiner)
            if live and self.backlog("window") >= LIVE_BACKLOG:
                while (newer := self.take("window")) is not None:
                    message = message if pmt.eq(newer, QUEUED) else newer
                cut, live = read_window(message, self._combiner)
            self._queue.put([cut], live)
        except InputError as error:
            self._refuse(error)

    def _refuse(self, error: InputError) -> None:
        self.warn(str(error))
        self.publish("angles", estimate_message(Estimate(self._reached, 0, "malformed")))

    def _answer(self, cuts: list[Cut], live: bool) -> None:
        """Publish on every port that is connected."""
        angles = self.wanted("angles")
        others, messages = set(filter(self.wanted, self._other_ports)), []
        answers = list(zip(cuts, self._findings(cuts), strict=True))
        for cut, found in answers:
            if live:
                self._count_drops(cut)
            self._reached = cut.window.offset + cut.window.snapshots
            for index, one in enumerate(found, 1):
                self._tell(one)
                if angles:
                    messages.append(self._angles_message(cut, one, len(found) - index))
        self.publish("angles", *messages)
        for cut, found in answers if others else ():
            self._guarded(cut, self._publish_beside_angles, cut, found, others)

    def _guarded(self, cut: Cut, action: Callable[..., None], *arguments: Any) -> None:
        """Keep a failure from costing the windows that wait behind the cut."""
        try:
            action(*arguments)
        except Exception as error:
            self._warn_of_failure(cut, error)

    def _warn_of_failure(self, cut: Cut, error: Exception) -> None:
        self.warn(f"the window at {cut.window.offset} failed with {error!r}", "failed")

    def _findings(self, cuts: list[Cut]) -> list[list[Finding]]:
        """Return each cut's findings. Other blocks wait for these, so a failure is answered too."""
        stream_estimator = self._stream_estimator
        try:
            return stream_estimator.findings_of(cuts)
        except Exception as error:
            if cuts[1:]:
                return [found for cut in cuts for found in self._findings([cut])]
            window = cuts[0].window
            self._warn_of_failure(cuts[0], error)
            failed = Estimate(window.offset, window.snapshots, "failed")
            return [[Finding(failed, {}, window, stream_estimator.estimator)]]

    def _angles_message(self, cut: Cut, finding: Finding, more: int) -> Any:
        notes = finding.notes
        if cut.time or self._dropped or more:
            notes = notes | {
                "rx_time": cut.time and time_pmt(cut.time),
                "dropped_snapshots": self._dropped or None,
                "more_signals": more or None,
            }
        return estimate_message(finding.estimate, notes)

    def _count_drops(self, cut: Cut) -> None:
        edge = 0 if cut.window.subcarriers is None else 2 * EDGE_SYMBOLS
        if cut.window.offset > self._reached + edge:
            self._dropped += cut.window.offset - self._reached
            self.warn(
                f"overloaded: {self._dropped} snapshots so far were left out to keep up; "
                f"longer windows or a lower sample rate would use them all",
                "overload",
            )

    def _tell(self, finding: Finding) -> None:
        """Say on the console what a user would otherwise find only in the messages."""
        estimate, notes = finding.estimate, finding.notes
        if finding.trouble:
            self.warn(finding.trouble)
        if estimate.advice and estimate.status != "ok":
            self.warn(f"{estimate.status}: {estimate.advice}")
        elif estimate.advice and estimate.advice not in self._advised:
            self._advised.add(estimate.advice)
            self.warn(estimate.advice)
        for key, words in _FAULTS.items():
            if named := notes.get(key) or getattr(estimate, key, ()):
                self.warn(f"{words} {', '.join(map(str, named))} (numbered from 0)", key)
        before, now = self._frequency_hz, notes.get("frequency_hz", self._frequency_hz)
        if before and now and abs(now / before - 1) > _FAR_FROM_CARRIER:
            self.warn(
                f"rx_freq moves the carrier from {before:g} to {now:g} Hz. If the radio is "
                f"behind a frequency converter, set converter_hz"
            )
        self._frequency_hz = now
