"""A figure as a PNG, and its numbers as a CSV."""

import csv
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure as Canvas
from matplotlib.ticker import NullLocator

from gridless.experiments.channel_trials import TRUE_ULA, WRONG_ULA
from gridless.experiments.curves import Point, Results, curves
from gridless.experiments.figures import FIGURES, Panel
from gridless.experiments.outcome import BOUND, DEFAULT, TRUE_ANGLES
from gridless.io.atomic import whole_file
from gridless.plotting.picture_file import save_picture

_SCENES_SCATTERED = 6
# By the start of a method's name, in the legend's order: ours blue, the paper's red, and a
# changing combiner dashed.
_STYLES = {
    f"{DEFAULT}, changing": ("#0b63b6", "--", "s"),
    DEFAULT: ("#0b63b6", "-", "o"),
    "Dynamic-ANM": ("#d1341f", "--", "s"),
    "LRSCR by ADMM": ("#e08a00", "-", "^"),
    "LRSCR by SDP": ("#6b4c9a", "-", "v"),
    "LRSCR": ("#d1341f", "-", "o"),
    "D-ANM": ("#d1341f", "-", "x"),
    "COMP": ("#2a8c55", "-", "^"),
    "DCOMP": ("#2a8c55", "--", "^"),
    "SOMP": ("#e08a00", "-", "v"),
    "DSOMP": ("#e08a00", "--", "v"),
    "MUSIC": ("#2a8c55", "-", "^"),
    WRONG_ULA: ("#e08a00", "--", "v"),
    TRUE_ULA: ("#2a8c55", "--", "^"),
    TRUE_ANGLES: ("black", ":", ""),
    BOUND: ("black", ":", ""),
    "truth": ("black", "", "s"),
}


def write_figure(name: str, results: Results, folder: Path) -> list[Path]:
    """Write ``name``.png and ``name``.csv from the results of its study, and return the paths."""
    figure = FIGURES[name]
    canvas = Canvas((2.0 + 4.8 * len(figure.panels), 4.3), layout="constrained")
    canvas.suptitle(figure.title, fontsize=11)
    rows = []
    for panel, axes in zip(
        figure.panels, canvas.subplots(1, len(figure.panels), squeeze=False)[0], strict=True
    ):
        if panel.statistic is None:
            points = _scattered(results, panel.measure)
        else:
            points = curves(results, panel.measure, panel.statistic, panel.axis)
        _draw(axes, panel, points)
        rows += [(panel.measure, *point) for point in points]
    axes.legend(
        *canvas.axes[0].get_legend_handles_labels(),
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        frameon=False,
        fontsize=9,
    )

    picture, table = folder / f"{name}.png", folder / f"{name}.csv"
    save_picture(picture, canvas, dpi=100)
    with whole_file(table) as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(["measure", *Point._fields])
        writer.writerows([f"{v:.6g}" if isinstance(v, float) else v for v in row] for row in rows)
    return [picture, table]


def _scattered(results: Results, measure: str) -> list[Point]:
    return [
        Point(outcome.method, x, y, y, y, 1, f"scene {trial.number}")
        for trial, outcomes in results.items()
        for outcome in outcomes
        if outcome.measure == measure and trial.number < _SCENES_SCATTERED
        for x, y in np.reshape(outcome.values, (-1, 2)).tolist()
    ]


def _draw(axes: Any, panel: Panel, points: list[Point]) -> None:
    def style_of(method: str) -> int:
        return next(place for place, start in enumerate(_STYLES) if method.startswith(start))

    for method in sorted({point.method for point in points}, key=style_of):
        colour, line, marker = list(_STYLES.values())[style_of(method)]
        x, value, low, high = np.array([p[1:5] for p in points if p.method == method]).T
        if panel.statistic is None:
            size = 11 if method == "truth" else 6
            axes.plot(
                x, value, marker, color=colour, label=method, markersize=size, fillstyle="none"
            )
        else:
            marker = marker if panel.axis is None else ""
            axes.plot(x, value, line, marker=marker, color=colour, label=method, markersize=4)
            axes.fill_between(x, low, high, color=colour, alpha=0.14, linewidth=0)
    for place in panel.marks:
        axes.axvline(place, color="black", linestyle=":", linewidth=0.8)
    axes.set(xlabel=panel.x_label, ylabel=panel.y_label)
    axes.set(**{f"{name}scale": "log" for name in panel.log_axes})
    if panel.statistic is not None and panel.axis is None:
        places = sorted({point.x for point in points})
        axes.set_xticks(places, [f"{place:g}" for place in places])
        axes.xaxis.set_minor_locator(NullLocator())
    axes.grid(alpha=0.3)
