"""``estimate --plot``: the display's view of a capture, saved at its end."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from gridless.io.replay.parts import Result
from gridless.io.replay.replay import Replay
from gridless.plotting.frame import Bins, DelayMap, DopplerMap, Frame
from gridless.plotting.history import History, joined
from gridless.plotting.picture_file import check_picture_name
from gridless.streaming.stream_estimator import Finding, azimuth_spectrum


@contextmanager
def picture(path: str, replay: Replay) -> Iterator[Callable[[Result], None]]:
    """Yield a function that takes each result; the last window with paths is drawn in full."""
    check_picture_name(path)
    history = History()
    shown: list[Result] = []
    arriving: list[Result] = []  # the signals of one window

    def close_window() -> None:
        if arriving:
            history.add(joined([replay.record(result) for result in arriving]))
            if _has_paths(arriving) or not _has_paths(shown):
                shown[:] = arriving
        arriving.clear()

    def add(result: Result) -> None:
        if arriving and arriving[0].estimate.offset != result.estimate.offset:
            close_window()
        arriving.append(result)

    yield add
    close_window()
    if not shown:
        return
    from gridless.plotting.view import save_view

    found = [
        Finding(result.estimate, result.notes, result.window, result.stage.estimator)
        for result in shown
        if replay.method.transmitter is None
    ]
    last, bands = shown[-1], shown[-1].spectrum
    frame = Frame(
        history,
        spectrum=azimuth_spectrum(found) if found else None,
        channel_power=last.notes.get("channel_power"),
        true_paths=replay.capture.true_paths,
        bins=None if bands is None else Bins(bands.power, bands.sample_rate, bands.band.edges_hz),
        delay_map=_delay_map(last) if found else None,
        doppler_map=_doppler_map(last) if found and replay.method.options.doppler else None,
    )
    save_view(path, replay.setup.array_of(replay.capture, last.segment), frame, replay.capture.name)


def _delay_map(result: Result) -> DelayMap | None:
    window = result.window
    if window.subcarriers is None or not result.estimate.paths:
        return None
    return DelayMap(*result.stage.estimator.delay_map(window, result.estimate))


def _doppler_map(result: Result) -> DopplerMap | None:
    if not result.estimate.paths:
        return None
    return DopplerMap(*result.stage.estimator.doppler_map(result.window, result.estimate))


def _has_paths(results: list[Result]) -> bool:
    return any(result.estimate.paths for result in results)
