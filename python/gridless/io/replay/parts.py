"""What a replay is told, what it sets up for each segment, and what it yields."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gridless.calibration.calibration import Calibration
from gridless.estimation.estimate import Estimate
from gridless.io.captures.capture import Segment
from gridless.io.tables.array_file import ArrayFile
from gridless.model.combiner import Combiner
from gridless.model.measured_array import AnyArray
from gridless.options import StreamOptions
from gridless.streaming.stream_estimator import StreamEstimator
from gridless.windows.bands import Spectrum
from gridless.windows.window import Window


@dataclass(frozen=True)
class Method:
    """How to estimate. What is None comes from the capture."""

    options: StreamOptions
    snapshots: int | None = None
    block_length: int | None = None
    dc_is_told: bool = False  # otherwise the capture's format may ask for its removal
    transmitter: tuple[ArrayFile, np.ndarray] | None = None  # its array and its precoder
    covariance: bool = False  # the capture's rows are those of a covariance
    powers: bool = False  # the capture's rows are sweeps of mean powers


class Stage(NamedTuple):
    """What serves the segments that share a carrier and a combiner."""

    array: AnyArray
    combiner: Combiner  # with the elements' calibration in it
    calibration: Calibration | None
    estimator: Any  # an Estimator, or with a transmitter a MimoEstimator
    stream_estimator: StreamEstimator

    @property
    def error_deg(self) -> float:
        """What the calibration leaves."""
        return 0.0 if self.calibration is None else self.calibration.error_deg

    @property
    def has_delays(self) -> bool:
        """Whether the calibration delays any channel."""
        return bool(self.calibration and (self.calibration.delays.any() or self.calibration.margin))


class Result(NamedTuple):
    """A window's estimate, with what led to it."""

    estimate: Estimate
    notes: dict[str, Any]
    window: Window
    segment: Segment
    stage: Stage  # with the array and the estimator of the estimate's band
    spectrum: Spectrum | None = None
    csi: tuple[np.ndarray, int] | None = None  # (symbols, subcarriers, M), and its position
    bands_hz: tuple[tuple[float, float], ...] = ()  # of all the window's signals
