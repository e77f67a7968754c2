"""What each figure shows."""

from typing import NamedTuple

import numpy as np

from gridless.experiments.angle_trials import PAIR_ERRORS_DEG, SPECTRUM_DEG, SPECTRUM_PATHS_DEG
from gridless.experiments.curves import Statistic, each_mean, nmse_db


class Panel(NamedTuple):
    """A measure against the study's points, or against an ``axis`` of its own.

    With no statistic, the measure's values are drawn as (x, y) pairs.
    """

    measure: str
    x_label: str
    y_label: str
    statistic: Statistic | None
    log_axes: str = ""
    axis: np.ndarray | None = None
    marks: tuple[float, ...] = ()  # places on the x axis to draw a line at


class Figure(NamedTuple):
    """Panels from one study."""

    study: str
    title: str
    panels: tuple[Panel, ...]


def _covariance(x_label: str) -> tuple[Panel, ...]:
    return (Panel("covariance", x_label, "NMSE of R_h (dB)", nmse_db, "x"),)


def _csi(x_label: str) -> tuple[Panel, ...]:
    return (
        Panel("csi", x_label, "NMSE, training snapshots (dB)", nmse_db, "x"),
        Panel("matched_csi", x_label, "NMSE, second stage with W = A^H (dB)", nmse_db, "x"),
    )


_T, _M = "snapshots T", "RF chains M"
_BY_T = "N = 64, M = 16, K = 4, 10 dB"
_BY_M = "N = 64, T = 20, K = 4, 10 dB"

FIGURES = {
    "covariance-snapshots": Figure("snapshots", f"Channel covariance: {_BY_T}", _covariance(_T)),
    "csi-snapshots": Figure("snapshots", f"CSI: {_BY_T}", _csi(_T)),
    "covariance-chains": Figure("chains", f"Channel covariance: {_BY_M}", _covariance(_M)),
    "csi-chains": Figure("chains", f"CSI: {_BY_M}", _csi(_M)),
    "line": Figure("line", "CSI on a nonuniform line: N = 16, M = 8, K = 4, 10 dB", _csi(_T)),
    "line-spectrum": Figure(
        "spectrum",
        "A nonuniform line's spectrum: N = 16, M = 8, T = 100, 10 dB",
        (
            Panel(
                "spectrum",
                "azimuth (degrees); dotted lines are the true paths",
                "power",
                each_mean,
                axis=SPECTRUM_DEG,
                marks=tuple(SPECTRUM_PATHS_DEG),
            ),
        ),
    ),
    "run-time": Figure(
        "antennas",
        "Run time at constant density: M = max(N / 4, 8), T = 20",
        (Panel("time", "antennas N", "median time (ms)", np.median, "xy"),),
    ),
    "angle-pairs": Figure(
        "pairs",
        "2D angles: 32 × 32 antennas, 16 chains, 16 beams, K = 4, 10 dB",
        (
            Panel("pairs", "arrival (degrees)", "departure (degrees)", None),
            Panel(
                "within",
                "error at the worse end (degrees)",
                "pairs within that error (%)",
                each_mean,
                "x",
                PAIR_ERRORS_DEG,
                (1.0,),
            ),
        ),
    ),
    "angle-snr": Figure(
        "snr",
        "Angle error: N = 64, M = 16, K = 4, T = 20",
        (
            Panel("error", "SNR (dB)", "median error (degrees)", np.median, "y"),
            Panel("outliers", "SNR (dB)", "paths off by over 4 √CRB (%)", np.mean),
        ),
    ),
}
