"""The Beamformer Control block."""

from functools import partial
from typing import Any

import numpy as np
import pmt

from gridless.blocks import tags
from gridless.blocks.block import Block
from gridless.blocks.pmts import symbol
from gridless.blocks.ports import signature
from gridless.blocks.weights_message import read_weights
from gridless.calibration.calibration import Calibration
from gridless.model.combiner import Combiner, checked_combiner
from gridless.streaming.switchover import SetWeights, Switchover


class beamformer(Block):
    """Beamformer Control: sets a real beamformer's weights, and tags where they take effect.

    Samples whose weights are in doubt become zeros, and their windows get the status ``switching``.

    Args:
        combiner: the sensing weights, which are set first.
        set_weights: your function of ``(combiner, due)``, called whenever the Angle Estimator's
            ``weights`` differ from the last. It returns ``due`` if they take effect exactly at that
            radio time, or another radio time by which they have, or None if they are in effect
            ``delay_s`` after it returns. The stream waits while it runs.
        frame_snapshots: the window's length, or a multiple. Weights change only between frames.
        delay_s: the longest that new weights take to show at this block's input, the radio's
            buffers included.
        matched_frames: the most steered frames that follow a sensing frame.
        ports, sample_rate: as in `covariance_sink`.
        calibration: makes the beams allow for each antenna's own phase. The tags hold the weights
            as they were set, so a Calibrator after this block needs the same calibration.
    """

    def __init__(
        self,
        combiner: Combiner,
        set_weights: SetWeights,
        frame_snapshots: int,
        *,
        delay_s: float = 0.02,
        matched_frames: int = 8,
        ports: str = "vector",
        sample_rate: float = 0,
        calibration: Calibration | None = None,
    ) -> None:
        settings = set_weights, frame_snapshots, delay_s, matched_frames, sample_rate, calibration
        self._new_switchover = partial(Switchover, checked_combiner(combiner), *settings)
        self.reset()
        chains = signature(ports, combiner.chains)
        Block.__init__(self, "beamformer", chains, chains)
        self.add_input("weights", self._on_weights)

    def reset(self) -> None:
        self._switchover = self._new_switchover()

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        offset, count = self.gateway.nitems_read(0), min(map(len, inputs + outputs))
        found = tags.read_tags(self, count)
        mark, rows = next(tags.pieces(tags.marks_of(self, found), offset, count))
        if mark is not None:
            self._switchover.follow(mark)
        mark, alike = self._switchover.advance(offset, max(map(len, inputs)))
        count = min(rows.stop, alike)
        passed = (tag for tag in found if tag.offset < offset + count)
        tags.copy_tags(self, (tag for tag in passed if not pmt.eq(tag.key, symbol("schedule"))))
        if mark is not None:
            tags.write_mark(self, mark)
        switching = self._switchover.timeline.schedule.switching
        for source, target in zip(inputs, outputs, strict=True):
            target[:count] = 0 if switching else source[:count]
        self.gateway.consume_each(count)
        return count

    def _on_weights(self, message: Any) -> None:
        self._switchover.answer(*read_weights(message))
