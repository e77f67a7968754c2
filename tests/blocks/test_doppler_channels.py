import numpy as np
import pytest
from gnuradio import blocks, gr, gridless

from flowgraphs import listen, rows, run, source

RING = gridless.Array.ring(4, 2.4e9)
SCENE = {"fading": "static", "snr_db": 200, "doppler_hz": [700.0]}


def played(block, *before):
    top, sink = gr.top_block(), blocks.vector_sink_c(4)
    top.connect(*before, block, sink)
    truth = listen(top, block, "truth")
    run(top, 256)
    return rows(sink, 4), truth.messages


def steps_hz(samples, period):
    return np.angle(samples[1:] / samples[:-1]) / (2 * np.pi * period)


def change_once_playing(block, change):
    """Make the change as the block publishes its first truth."""
    publish, changes = block.publish, [change]

    def publish_and_change(*message):
        publish(*message)
        if changes:
            changes.pop()()

    block.publish = publish_and_change


@pytest.mark.parametrize("timing", [{"symbol_period": 1e-5}, {"sample_rate": 1e5, "play_rate": 0}])
def test_a_path_turns_with_no_jump_when_its_doppler_is_changed(timing):
    block = gridless.array_channel(RING, [30], **SCENE, **timing, snapshots=2000)
    change_once_playing(block, lambda: block.set_doppler_hz([-300]))
    samples, (first, second) = played(block)
    assert [truth["paths"][0]["doppler_hz"] for truth in (first, second)] == [700, -300]
    expected = np.where(np.arange(1999) < second["offset"], 700, -300)
    np.testing.assert_allclose(steps_hz(samples[:, 0], 1e-5), expected, atol=0.1)


def test_a_path_between_two_arrays_turns_with_no_jump_when_it_is_weakened():
    block = gridless.mimo_channel(RING, RING, [30], [80], **SCENE, symbol_period=1e-5)
    change_once_playing(block, lambda: block.set_power([0.5]))
    # It takes a change between two buffers, so the input is longer than one.
    samples, truths = played(block, source(np.tile([1, 0, 0, 0], (140_000, 1))))
    assert [truth["paths"][0]["doppler_hz"] for truth in truths] == [700, 700]
    np.testing.assert_allclose(steps_hz(samples, 1e-5), 700, atol=0.1)


def test_dopplers_with_no_clock_are_refused():
    with pytest.raises(gridless.InputError, match="symbol_period"):
        gridless.array_channel(RING, [30], **SCENE)
