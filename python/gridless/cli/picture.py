"""``estimate --plot``: the display's view of a capture, saved at its end."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from gridless.io.replay import Replay, Result
from gridless.plotting.history import History
from gridless.plotting.picture_file import check_picture_name


@contextmanager
def picture(path: str, replay: Replay) -> Iterator[Callable[[Result], None]]:
    """Yield a function that takes each result; the last one with paths is drawn in full."""
    check_picture_name(path)
    history = History()
    shown: list[Result] = []

    def add(result: Result) -> None:
        history.add(replay.record(result))
        if result.estimate.paths or not (shown and shown[0].estimate.paths):
            shown[:] = [result]

    yield add
    from gridless.plotting.view import save_view

    for result in shown:
        estimate, window, stage = result.estimate, result.window, result.stage
        save_view(
            path,
            stage.array,
            history,
            spectrum=None if window is None else stage.estimator.spectrum(window, estimate),
            channel_power=result.notes.get("channel_power"),
            truth_deg=list(replay.capture.truth_deg) or None,
            title=replay.capture.name,
        )
