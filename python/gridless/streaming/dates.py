"""Dates for a radio whose clock was never set to one."""

import time

from gridless.streaming.timeline import RadioTime


class Calendar:
    """Dates a stream's times by the host's clock, unless they are dates already.

    It adds a whole number of seconds, so differences stay exact and a PPS edge stays on the
    second. The number is chosen anew only when the radio's clock is set back.
    """

    def __init__(self) -> None:
        self._latest: RadioTime | None = None
        self._epoch_s = 0

    def date(self, radio_time: RadioTime) -> RadioTime:
        """Return the next of the stream's times as a Unix time."""
        if radio_time.dated:
            return radio_time
        if self._latest is None or radio_time.since(self._latest) <= 0:
            self._epoch_s = round(time.time() - radio_time.seconds - radio_time.fraction)
        self._latest = radio_time
        return radio_time._replace(seconds=radio_time.seconds + self._epoch_s)
