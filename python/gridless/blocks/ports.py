"""Stream ports that are one vector or a stream for each channel."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import gr

from gridless.checks import one_of
from gridless.core import core

PORTS = ("vector", "streams")


def signature(ports: str, channels: int) -> list[Any]:
    """Return the ``in_sig`` or ``out_sig`` for complex ``channels``."""
    if one_of("ports", ports, PORTS) == "vector":
        return [(np.complex64, (channels,))]
    return [np.complex64] * channels


def io_signature(types: Sequence[Any]) -> Any:
    """Return an ``in_sig`` or ``out_sig`` in the form that a hierarchical block takes."""
    sizes = [np.dtype(item).itemsize for item in types]
    return gr.io_signature.makev(len(sizes), len(sizes), sizes or [0])


def gather(inputs: Sequence[np.ndarray], count: int) -> np.ndarray:
    """Return the first ``count`` items as (count, channels), which may be a view of the buffer."""
    if len(inputs) == 1:
        return inputs[0][:count].reshape(count, *inputs[0].shape[1:] or (1,))
    return core.interleave(inputs, count)


def scatter(samples: np.ndarray, outputs: Sequence[np.ndarray], start: int = 0) -> None:
    """Write (count, channels) to the outputs, from item ``start``."""
    rows = slice(start, start + len(samples))
    if outputs[0].ndim == 2:
        outputs[0][rows] = samples
    else:
        for channel, stream in enumerate(outputs):
            stream[rows] = samples[:, channel]
