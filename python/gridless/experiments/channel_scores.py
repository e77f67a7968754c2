"""The errors in CSI and in channel covariance that follow from a method's angles.

Each is [‖error‖², ‖truth‖²], so that a sum over trials gives the paper's NMSE.
"""

import numpy as np
from numpy.typing import ArrayLike

from gridless.experiments.outcome import Outcome
from gridless.experiments.scenes import Scene
from gridless.experiments.whitened import stacked
from gridless.model.array import Array

_RANK_TOLERANCE = 1e-7


class ChannelErrors:
    """Scores any method on one scene by the same least-squares gains."""

    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._matrices, self._samples = stacked(scene.combiner, scene.samples)

    def csi(
        self, method: str, azimuth_deg: ArrayLike, setting: str = "", array: Array | None = None
    ) -> list[Outcome]:
        """Return ``csi``, from the training snapshots, and ``matched_csi``, through W = Aᴴ.

        ``array`` is the one that the method believes in, if not the true one.
        """
        steering, draw = (array or self._scene.array).steering(azimuth_deg), self._scene.draw
        matched = draw.samples @ np.linalg.pinv(steering, _RANK_TOLERANCE).T
        return [
            Outcome(measure, method, _errors(gains @ steering.T, draw.csi), setting)
            for measure, gains in (("csi", self._gains(steering)), ("matched_csi", matched))
        ]

    def covariance(self, method: str, estimate: np.ndarray, setting: str = "") -> Outcome:
        """Return the error from R_h = A Aᴴ, the mean over all draws of the gains."""
        steering = self._scene.array.steering(self._scene.azimuth_deg)
        return Outcome(
            "covariance", method, _errors(estimate, steering @ steering.conj().T), setting
        )

    def from_angles(self, method: str, azimuth_deg: ArrayLike, setting: str) -> list[Outcome]:
        """Return every measure for a method that gives only angles, R_g being full or diagonal."""
        steering = self._scene.array.steering(azimuth_deg)
        gains = self._gains(steering)
        scatter = gains.T @ gains.conj() / len(gains)
        forms = {"full": scatter, "diagonal": np.diag(scatter.diagonal())}
        return self.csi(method, azimuth_deg, setting) + [
            self.covariance(method, steering @ matrix @ steering.conj().T, f"{setting}, {form} R_g")
            for form, matrix in forms.items()
        ]

    def _gains(self, steering: np.ndarray) -> np.ndarray:
        filters = np.linalg.pinv(self._matrices @ steering, _RANK_TOLERANCE)
        return (filters @ self._samples[:, :, None])[:, :, 0]


def _errors(estimate: np.ndarray, truth: np.ndarray) -> list[float]:
    return [float(np.linalg.norm(estimate - truth) ** 2), float(np.linalg.norm(truth) ** 2)]
