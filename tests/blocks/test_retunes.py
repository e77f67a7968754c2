"""Retunes that are tagged or told, and the time that they take."""

import numpy as np
import pmt
import pytest
from gnuradio import gr, gridless

from flowgraphs import azimuths, finish, listen, receive, spans, uhd_tags
from gridless.blocks.block import DONE, Block

LINE = gridless.Array.line(8, 2.4e9)
LOWER = LINE.at_frequency(2e9)  # on which 40° looks like 50°


def signal(array, count):
    return gridless.Channel(array, [40], snr_db=25).draw(count).samples.astype(np.complex64)


class Radio(Block):
    """Sends what is put in ``pending``, and ends at None."""

    def __init__(self, width, tags):
        Block.__init__(self, "radio", out_sig=[(np.complex64, (width,))])
        self.pending, self._tags = [], list(tags)
        self.add_output("command")

    def work(self, inputs, outputs):
        while not self.pending:
            self.idle()
        if (samples := self.pending.pop(0)) is None:
            return DONE
        while self._tags:
            self.add_item_tag(0, self._tags.pop())
        outputs[0][: len(samples)] = samples
        return len(samples)


def retuned(block, retune, before, after, tags=()):
    """Return the angles of a stream in which ``retune`` is called after the first window."""
    top, radio = gr.top_block(), Radio(before.shape[1], tags)
    top.connect(radio, block)
    top.msg_connect(radio, "command", block, "command")
    inbox = listen(top, block)
    top.start()
    try:
        radio.pending.append(before)
        inbox.wait_for(bool)
        retune(radio)
        radio.pending.append(after)
    finally:
        radio.pending.append(None)
        finish(top)
    assert block.error is None
    return inbox.messages


def command(**values):
    return pmt.to_pmt(values)


@pytest.mark.parametrize(
    "message",
    [
        None,
        command(freq=2e9, gain=30, chan=0),
        command(freq=2_000_000_000),
        pmt.cons(pmt.intern("freq"), pmt.from_double(2e9)),
        pmt.to_pmt(("freq", 2e9, 0)),
    ],
    ids=["setter", "dictionary", "integer", "pair", "tuple"],
)
def test_a_told_retune_keeps_the_angle_and_drops_the_settling(message):
    receiver = gridless.receiver(LINE, None, 100, sample_rate=1e4)

    def retune(radio):
        if message is None:
            receiver.set_frequency_hz(2e9)
        else:
            radio.publish("command", message)

    after = np.vstack([signal(LINE, 150), signal(LOWER, 250)])
    angles = retuned(receiver, retune, signal(LINE, 100), after)
    assert spans(angles) == [(offset, 100) for offset in range(0, 500, 100)]
    assert [m["status"] for m in angles] == ["ok", "retuning", "retuning", "ok", "ok"]
    assert [a for m in angles for a in azimuths(m)] == pytest.approx([40] * 3, abs=0.5)
    assert angles[-1]["frequency_hz"] == 2e9


def test_commands_for_others_and_bad_ones_change_nothing(caplog):
    def send(radio):
        for message in command(gain=3), command(freq=2e9, direction="TX"), command(freq=-1.0):
            radio.publish("command", message)

    receiver = gridless.receiver(LINE, None, 100)
    angles = retuned(receiver, send, signal(LINE, 100), signal(LINE, 100))
    assert [a for m in angles for a in azimuths(m)] == pytest.approx([40] * 2, abs=0.5)
    assert "frequency_hz must be above zero" in caplog.text


def test_a_timed_command_waits_for_its_time():
    receiver = gridless.receiver(LINE, None, 100, retune_s=0.001)
    time = pmt.cons(pmt.from_uint64(7), pmt.from_double(0.025))

    def retune(radio):
        radio.publish("command", pmt.dict_add(command(freq=2e9), pmt.intern("time"), time))

    after = np.vstack([signal(LINE, 150), signal(LOWER, 110)])
    tags = uhd_tags(0, 0, 1e4, epoch=7)
    angles = retuned(receiver, retune, signal(LINE, 100), after, tags)
    assert spans(angles) == [(0, 100), (100, 100), (200, 50), (250, 10), (260, 100)]
    assert [a for m in angles for a in azimuths(m)] == pytest.approx([40] * 4, abs=0.5)


def test_path_gain_gives_zeros_while_a_tagged_retune_settles():
    samples = np.vstack([signal(LINE, 170), signal(LOWER, 110)])
    tags = uhd_tags(0, 0) + uhd_tags(150, 150e-6, frequency_hz=2e9)
    receiver = gridless.receiver(LINE, None, 100, outputs="csi", retune_s=30e-6)
    result = receive(receiver, samples, tags, (8,))
    assert spans(result.angles) == [(0, 100), (100, 50), (150, 30), (180, 100)]
    assert result.angles[2]["status"] == "retuning"
    samples[150:180] = 0
    np.testing.assert_allclose(result.streams[0], samples, atol=0.3)


def test_a_frequency_told_from_the_start_costs_no_samples():
    receiver = gridless.receiver(LINE, None, 100, frequency_hz=0.5e9, converter_hz=1.5e9)
    (message,) = receive(receiver, signal(LOWER, 100)).angles
    assert azimuths(message) == pytest.approx([40], abs=0.5)


def test_the_streams_own_rate_finds_no_gap_behind_a_decimator():
    tags = uhd_tags(0, 0) + uhd_tags(150, 600e-6)
    receiver = gridless.receiver(LINE, None, 100, sample_rate=250e3)
    angles = receive(receiver, signal(LINE, 200), tags).angles
    assert spans(angles) == [(0, 100), (100, 100)]
    assert angles[1]["rx_time"][1] == pytest.approx(400e-6)


def test_the_mimo_estimator_follows_a_told_retune():
    precoder = gridless.Combiner.phase_shifters(8, 8, seed=1).matrices[0].T

    def sweeps(array, count):
        link = gridless.MimoChannel(array, array, [40], [110], snr_db=30)
        return link.send(np.tile(precoder, count).T).samples.astype(np.complex64)

    block = gridless.mimo_estimator(LINE, LINE, precoder, sample_rate=600)
    angles = retuned(
        block,
        lambda radio: radio.publish("command", command(freq=2e9)),
        sweeps(LINE, 1),
        sweeps(LOWER, 3),
    )
    assert [m["status"] for m in angles] == ["ok", "retuning", "retuning", "ok"]
    assert azimuths(angles[-1]) == pytest.approx([40], abs=0.5)
