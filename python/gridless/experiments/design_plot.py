"""The picture of a design."""

import numpy as np
from matplotlib.figure import Figure

from gridless.experiments.design import BLIND_DB, Design
from gridless.io.atomic import FileName
from gridless.plotting.picture_file import save_picture

_LOWEST_DB = -25.0


def save_design(path: FileName, design: Design, title: str) -> None:
    """Draw the bound, the gain and the likeness of azimuths to each other."""
    figure = Figure((11, 4.8), layout="constrained")
    figure.suptitle(title, fontsize=11)
    panels = figure.subplot_mosaic([["bound", "likeness"], ["gain", "likeness"]])
    azimuth = design.survey.azimuth_deg
    half_step = (azimuth[1] - azimuth[0]) / 2
    span = azimuth[0] - half_step, azimuth[-1] + half_step

    bound = panels["bound"]
    curves = {f"among {design.paths} paths (median)": design.bound_deg} if design.paths > 1 else {}
    for label, values in (curves | {"alone": design.lone_bound_deg}).items():
        if np.isfinite(values).any():
            bound.semilogy(azimuth, np.minimum(values, 360.0), label=label)
            bound.legend(fontsize=8)
    low, high = bound.get_ylim()
    bound.set(ylabel="√CRB (degrees)", xlim=span, ylim=(low / 1.5, high * 2))

    gain = panels["gain"]
    gain.plot(azimuth, np.maximum(design.gain_db, _LOWEST_DB))
    gain.axhline(BLIND_DB, color="#d1341f", linestyle=":", label="blind below")
    gain.legend(fontsize=8)
    gain.set(xlabel="azimuth (degrees)", ylabel="gain over its mean (dB)", xlim=span)
    for axes in bound, gain:
        axes.grid(alpha=0.3, which="both")

    likeness = panels["likeness"]
    image = likeness.imshow(
        design.likeness, "magma", vmin=0, vmax=1, origin="lower", extent=span * 2
    )
    likeness.set(xlabel="taken for (degrees)", ylabel="a path at (degrees)")
    figure.colorbar(image, label="share explained; bright off the diagonal is ambiguous")
    save_picture(path, figure, dpi=100)
