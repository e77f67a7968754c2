"""Running flowgraphs in tests."""

import threading
from types import SimpleNamespace

import numpy as np
import pmt
from gnuradio import blocks, gr

from gridless.blocks.block import Block

PATIENCE_S = 120


class Inbox(Block):
    """Keeps every message as GNU Radio's own reader sees it."""

    def __init__(self):
        Block.__init__(self, "inbox")
        self.messages = []
        self._changed = threading.Condition()
        self.add_input("in", self._keep)

    def _keep(self, message):
        with self._changed:
            self.messages.append(pmt.to_python(message))
            self._changed.notify_all()

    def wait_for(self, test):
        """Return the first message that passes the test, once it has come."""
        with self._changed:
            found = self._changed.wait_for(
                lambda: next(filter(test, self.messages), None), PATIENCE_S
            )
        assert found, f"no such message among {len(self.messages)}: {self.messages[-1:]}"
        return found


def listen(top, block, port="angles"):
    inbox = Inbox()
    top.msg_connect(block, port, inbox, "in")
    return inbox


def tag(offset, key, value):
    value = value if isinstance(value, pmt.pmt_base) else pmt.to_pmt(value)
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), value))


def uhd_tags(offset, seconds, rate=1e6, frequency_hz=2.4e9, epoch=1_700_000_000):
    """Return the tags that usrp_source sets after a start, an overflow or a retune."""
    time = pmt.make_tuple(pmt.from_uint64(epoch + int(seconds)), pmt.from_double(seconds % 1))
    values = {"rx_time": time, "rx_rate": rate, "rx_freq": frequency_hz}
    return [tag(offset, key, value) for key, value in values.items()]


def source(samples, tags=(), repeat=False):
    samples = np.asarray(samples, np.complex64).reshape(len(samples), -1)
    return blocks.vector_source_c(samples.ravel().tolist(), repeat, samples.shape[1], list(tags))


def run(top, items=10_000_000):
    """Run a flowgraph that must end by itself."""
    top.start(items)
    finish(top)


def finish(top):
    top.handle_sigint = False
    waiter = threading.Thread(target=top.wait, daemon=True)
    waiter.start()
    waiter.join(PATIENCE_S)
    hung = waiter.is_alive()
    if hung:
        top.stop()
    assert not hung, "the flowgraph did not end"


def rows(sink, width):
    return np.array(sink.data(), np.complex64).reshape(-1, width)


def receive(receiver, samples, tags=(), widths=(), items=10_000_000):
    """Run samples through a receiver; return its angles messages and its stream outputs."""
    top = gr.top_block()
    samples = np.asarray(samples)
    if receiver.input_signature().max_streams() == 1:
        top.connect(source(samples, tags), receiver)
    else:
        for channel, column in enumerate(samples.T):
            top.connect(source(column, tags), (receiver, channel))
    sinks = [blocks.vector_sink_c(width) for width in widths]
    for port, sink in enumerate(sinks):
        top.connect((receiver, port), sink)
    inbox = listen(top, receiver)
    run(top, items)
    assert receiver.error is None
    streams = [rows(sink, width) for sink, width in zip(sinks, widths, strict=True)]
    return SimpleNamespace(angles=inbox.messages, streams=streams, sinks=sinks)


def azimuths(message):
    return sorted(path["azimuth_deg"] for path in message["paths"])


def spans(messages):
    return [(message["offset"], message["snapshots"]) for message in messages]
