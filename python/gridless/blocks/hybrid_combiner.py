"""The Hybrid Combiner block."""

import time
from typing import Any

import numpy as np
import pmt

from gridless.blocks import tags
from gridless.blocks.block import Block
from gridless.blocks.pmts import symbol
from gridless.blocks.ports import gather, scatter, signature
from gridless.blocks.weights_message import read_weights
from gridless.checks import InputError, whole_number
from gridless.core import core
from gridless.model.combiner import Combiner, checked_combiner
from gridless.streaming.closed_loop import FramePlanner
from gridless.streaming.timeline import Mark, Schedule, Timeline

_PATIENCE_S = 120.0


class hybrid_combiner(Block):
    """Hybrid Combiner: applies y = W x in software, and tags the start of each schedule.

    To close the loop, set ``frame_snapshots`` and connect the Angle Estimator's ``weights``. A
    sensing frame through ``combiner`` then finds the paths, and the next frames use weights that
    point at them.

    Args:
        combiner: the weights.
        frame_snapshots: the length of a frame. 0 leaves the loop open.
        matched_frames: the most matched or steered frames that follow a sensing frame. Sensing
            resumes sooner if a frame no longer fits. Adapted frames go on while there is a path.
        live: take the newest weights at each frame. Otherwise the stream waits at the end of each
            frame for its estimate.
        input_ports, output_ports: ``"vector"``, or ``"streams"`` for a port a channel.
        sample_rate: as in `covariance_sink`.
    """

    def __init__(
        self,
        combiner: Combiner,
        *,
        frame_snapshots: int = 0,
        matched_frames: int = 8,
        live: bool = False,
        input_ports: str = "vector",
        output_ports: str = "vector",
        sample_rate: float = 0,
    ) -> None:
        self._wanted = self._combiner = checked_combiner(combiner)
        self._frame = whole_number("frame_snapshots", frame_snapshots, 0)
        self._matched_frames = whole_number("matched_frames", matched_frames)
        self._live, self._sample_rate = bool(live), sample_rate
        self.reset()
        in_sig = signature(input_ports, combiner.antennas)
        Block.__init__(self, "hybrid_combiner", in_sig, signature(output_ports, combiner.chains))
        self.add_input("weights", self._on_weights)

    def set_combiner(self, combiner: Combiner) -> None:
        """Change the weights, for as many chains and antennas, from the next snapshot on."""
        new, old = (c.matrices.shape[1:] for c in (checked_combiner(combiner), self._wanted))
        if new != old:
            raise InputError(f"a running combiner keeps its (chains, antennas): {old}, not {new}")
        self._wanted = combiner

    def reset(self) -> None:
        self._planner = FramePlanner(self._combiner, self._matched_frames)
        self._timeline = Timeline(self._combiner, self._sample_rate)
        self._mixer = core.Mixer(self._combiner.matrices, self._combiner.dwell)
        self._fresh = True  # whether the next snapshot starts a sensing schedule
        self._waiting_since: float | None = None

    def work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        timeline, offset, count = self._timeline, self.gateway.nitems_read(0), len(inputs[0])
        frame_over = offset == timeline.frame_end
        if frame_over and self._must_wait(timeline.position(offset)):
            return self.idle()
        # A call ends before the next mark, so a mark can only lie on its first snapshot.
        found = tags.read_tags(self, count)
        for mark in tags.marks_of(self, found):
            if mark.offset > offset:
                count = mark.offset - offset
                break
            mark = mark._replace(schedule=None)
            self._fresh |= timeline.breaks(mark)
            timeline.follow(mark)
        if self._fresh or frame_over or self._wanted is not self._combiner:
            self._start_schedule(offset)
        position = timeline.position(offset)
        count = min(count, (timeline.frame_end or offset + count) - offset)
        self._copy_tags([tag for tag in found if tag.offset < offset + count])
        vector = outputs[0].ndim == 2
        shape = count, self._combiner.chains
        combined = outputs[0][:count] if vector else np.empty(shape, np.complex64)
        self._mixer.apply(gather(inputs, count), position, combined)
        if not vector:
            scatter(combined, outputs)
        return count

    def _on_weights(self, message: Any) -> None:
        self._planner.answer(*read_weights(message))

    def _must_wait(self, position: int) -> bool:
        if self._live or self._planner.answered >= position or not self.fed("weights"):
            self._waiting_since = None
            return False
        self._waiting_since = self._waiting_since or time.monotonic()
        if time.monotonic() - self._waiting_since > _PATIENCE_S:
            raise InputError(
                "no weights answered the last frame; the Covariance Sink must get this block's "
                "output whole, with its tags"
            )
        return True

    def _start_schedule(self, offset: int) -> None:
        position, wanted = self._timeline.position(offset), self._wanted
        if self._fresh or wanted is not self._combiner:
            self._planner.restart(wanted, position)
        self._fresh, self._combiner = False, wanted
        weights, matched = self._planner.next_frame(position) if self._frame else (wanted, False)
        if weights is not self._timeline.schedule.combiner:
            self._mixer = core.Mixer(weights.matrices, weights.dwell)
        mark = Mark(offset, schedule=Schedule(weights, position, self._frame, matched))
        self._timeline.follow(mark)
        tags.write_mark(self, mark)

    def _copy_tags(self, found: list[Any]) -> None:
        """Pass on all but the tags that describe the antennas' channels and not the chains."""
        ours = symbol("schedule"), symbol("correction")
        tags.copy_tags(self, (t for t in found if not any(pmt.eq(t.key, key) for key in ours)))
