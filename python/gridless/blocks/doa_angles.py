"""The block that takes covariances and gives angles in gr-doa's layout."""

import time
from dataclasses import replace

import numpy as np

from gridless.blocks.block import Block
from gridless.blocks.messages import estimate_message
from gridless.blocks.ports import signature
from gridless.checks import InputError, whole_number
from gridless.estimation.estimate import Estimate
from gridless.estimation.estimator import Estimator, covariance_azimuths
from gridless.model.combiner import Combiner, checked_combiner
from gridless.model.measured_array import AnyArray, checked_array
from gridless.windows.window import Window

# A call of work takes about this long, so that the first angles do not wait for a whole buffer's.
_CALL_S = 0.01
_LEAST_MATRICES = 8


class doa_angles(Block):
    """Angles (gr-doa layout): stands in for gr-doa's Root-MUSIC, on an array of any shape.

    Each input is a covariance of M² values, column after column. Each output is the azimuths in
    degrees, ascending, with NaN for a path not found. The ``angles`` port has the whole estimate.

    Args:
        array: the receiving array.
        snapshots: how many each covariance averages.
        paths: the number of azimuths.
        sector_deg: as in `gridless.Estimator`.
        combiner: the fixed one that the channels came through, or None.
    """

    def __init__(
        self,
        array: AnyArray,
        snapshots: int,
        paths: int,
        *,
        sector_deg: tuple[float, float] | None = None,
        combiner: Combiner | None = None,
    ) -> None:
        self._combiner = checked_combiner(combiner, checked_array(array))
        self._snapshots, paths = whole_number("snapshots", snapshots), whole_number("paths", paths)
        self._estimator = Estimator(array, paths=paths, sector_deg=sector_deg)
        self._estimator.check(self._combiner)
        self._like = self._window(np.eye(self._combiner.chains))  # raises for a changing combiner
        self._matrices_a_call = _LEAST_MATRICES
        in_sig = signature("vector", self._combiner.chains**2)
        Block.__init__(self, "doa_angles", in_sig, [(np.float32, (paths,))])
        self.add_output("angles")

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        started = time.monotonic()
        matrices = inputs[0][: self._matrices_a_call]
        azimuths = outputs[0][: len(matrices)].reshape(len(matrices), -1)
        if self.wanted("angles"):
            azimuths[:], places = np.nan, list(range(len(matrices)))
        else:
            azimuths[:], sound = covariance_azimuths(self._estimator, self._like, matrices)
            places = np.flatnonzero(~sound).tolist()
        for place, estimate in zip(places, self._estimates(matrices[places]), strict=True):
            found = sorted(path.azimuth_deg for path in estimate.paths)
            azimuths[place, : len(found)] = found
            offset = (self.gateway.nitems_read(0) + place) * self._snapshots
            self.publish("angles", estimate_message(replace(estimate, offset=offset)))
        pace = len(matrices) / (time.monotonic() - started + 1e-6)
        self._matrices_a_call = max(int(pace * _CALL_S), _LEAST_MATRICES)
        return len(matrices)

    def _window(self, values: np.ndarray) -> Window:
        matrix = values.reshape(self._combiner.chains, -1).T
        return Window.from_covariance(matrix, self._snapshots, self._combiner)

    def _estimates(self, matrices: np.ndarray) -> list[Estimate]:
        windows, refused = [], {}
        for place, values in enumerate(matrices):
            try:
                windows.append(self._window(values))
            except InputError as error:
                self.warn(str(error))
                status = "malformed" if np.isfinite(values).all() else "not_finite"
                refused[place] = Estimate(0, self._snapshots, status)
        found = iter(self._estimator.estimate_many(windows))
        return [refused.get(place) or next(found) for place in range(len(matrices))]
