"""Stream ports that are one vector or a stream for each channel."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import gr

from gridless.checks import one_of

PORTS = ("vector", "streams")
_CACHED_VALUES = 2**16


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
    samples = np.empty((count, len(inputs)), np.complex64)
    # Each channel is a pass over the result, so a part at a time; integers copy twice as fast.
    words, step = samples.view(np.int64), max(_CACHED_VALUES // len(inputs), 4096)
    for first in range(0, count, step):
        rows = slice(first, min(first + step, count))
        for channel, stream in enumerate(inputs):
            words[rows, channel] = stream[rows].view(np.int64)
    return samples


def scatter(samples: np.ndarray, outputs: Sequence[np.ndarray], start: int = 0) -> None:
    """Write (count, channels) to the outputs, from item ``start``."""
    rows = slice(start, start + len(samples))
    if outputs[0].ndim == 2:
        outputs[0][rows] = samples
    else:
        for channel, stream in enumerate(outputs):
            stream[rows] = samples[:, channel]
