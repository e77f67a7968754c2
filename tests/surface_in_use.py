"""The surface that shows only in use: attributes of real objects, and keys of real messages."""

import json
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pmt
from gnuradio import blocks, gr, gridless
from PyQt5.QtWidgets import QApplication

import capture_files
from capture_files import fields
from flowgraphs import listen, run, source, tag, uhd_tags

ARRAY = gridless.Array.ring(8, 2.4e9)
FIXED = gridless.Combiner.phase_shifters(6, 8)
SWEEP = gridless.Combiner.phase_shifters(1, 8, count=16)
PRECODER = gridless.Combiner.phase_shifters(6, 8, seed=1).matrices[0].T
TABLE = gridless.MeasuredArray(np.arange(0, 360, 10), ARRAY.steering(np.arange(0, 360, 10)).T)
SYMBOL = gridless.OfdmSymbol.default(64)
ESTIMATOR_PORTS = "angles", "spectrum", "covariance", "weights"


def lines():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        return {
            *attributes(),
            *block_ports(folder),
            *receiver_messages(),
            *window_messages(),
            *simulator_messages(),
            *sounder_messages(),
            *stream_tags(),
            *recordings(folder),
            *json_lines(folder),
        }


def signal(count, azimuth_deg=(100,), **options):
    return gridless.Channel(ARRAY, azimuth_deg, snr_db=25, **options).draw(count).samples


def faulty():
    """Element 5 is dead, 2 clips at 1.0, and 6 runs on an oscillator of its own."""
    samples = 0.1 * signal(500)
    samples[:, 5] = 0
    samples[::20, 2] = 1.0
    samples[:, 6] *= np.exp(0.05j * np.arange(500))
    return samples


def dead_chain():
    return FIXED.apply(signal(500)) * [1, 1, 0, 1, 1, 1]


def offset_sweeps():
    turning = np.exp(0.05j * np.arange(128))[:, None]
    return SWEEP.apply(signal(128, block_length=16) * turning)


def two_tones():
    tones = np.exp(1j * np.outer(np.arange(500), [-1, 1]))
    return tones @ ARRAY.steering([100, 250]).T + signal(500, power=1e-6)


def swept(count):
    link = gridless.MimoChannel(ARRAY, ARRAY, [30, 200], [110, 310], snr_db=30)
    return link.send(np.tile(PRECODER, count).T).samples


def attributes():
    channel = gridless.Channel(ARRAY, [100])
    link = gridless.MimoChannel(ARRAY, ARRAY, [30], [110])
    draw, estimator = channel.draw(20), gridless.Estimator(ARRAY)
    mimo = gridless.MimoEstimator(ARRAY, ARRAY, PRECODER)
    estimate = estimator.estimate(gridless.Window.from_samples(draw.samples))
    gains = gridless.PathGains(ARRAY, gridless.Combiner.identity(8), estimate)
    objects = ARRAY, TABLE, FIXED, channel, link, estimator, mimo, gains, gridless.Calibration([1])
    objects += (SYMBOL,)
    unit = np.eye(3)
    named = {type(value).__name__: value for value in objects} | {
        "Channel.draw()": draw,
        "MimoChannel.send()": link.send(PRECODER.T),
        "MimoEstimator.estimate()": mimo.estimate(swept(1)),
        "cramer_rao_bound()": gridless.cramer_rao_bound(ARRAY, None, [100], draw.gains, 0.1),
        "solve_lrscr()": gridless.solve_lrscr(unit, unit, 1.0),
        "solve_dynamic_anm()": gridless.solve_dynamic_anm(unit, unit, 1.0),
        "solve_decoupled_anm()": gridless.solve_decoupled_anm(unit, unit, unit, 1.0),
    }
    for name, value in named.items():
        public = (key for key in dir(value) if not key.startswith("_"))
        yield from (
            f"python gridless.{name}.{key}" for key in public if not callable(getattr(value, key))
        )


@cache
def qt_application():
    """The cache keeps it alive for as long as its widgets."""
    return QApplication.instance() or QApplication(["", "-platform", "offscreen"])


def block_ports(folder):
    """A hierarchical block does not list its ports, so outputs are pinned by their messages."""
    qt_application()
    np.save(folder / "ports.npy", signal(20))
    for block in (
        gridless.angle_estimator(ARRAY),
        gridless.array_channel(ARRAY, [100]),
        gridless.beamformer(FIXED, print, 20),
        gridless.calibrator(ARRAY),
        gridless.capture_sink(folder / "ports", ARRAY),
        gridless.capture_source(folder / "ports.npy", 8),
        gridless.display(ARRAY),
        gridless.doa_angles(ARRAY, 20, 1),
        gridless.doa_covariance(8, 20),
        gridless.hybrid_combiner(FIXED),
        gridless.mimo_channel(ARRAY, ARRAY, [30], [110]),
        gridless.path_gain(ARRAY),
        gridless.precoder(PRECODER),
    ):
        name, base = f"block gridless.{type(block).__name__}", block.to_basic_block()
        if hasattr(block, "error"):
            yield f"{name}.error"
        for side, ports in ("input", base.message_ports_in()), ("output", base.message_ports_out()):
            names = set(pmt.to_python(ports)) - {"system"}
            yield from (f"{name} {side} message {port}" for port in names)


def sent(block, ports, samples=None, tags=(), item_bytes=0):
    """Run a block, and yield the keys of what its message ports give."""
    top = gr.top_block()
    before = [] if samples is None else [source(samples, tags)]
    after = [blocks.null_sink(item_bytes)] if item_bytes else []
    top.connect(*before, block, *after)
    inboxes = {port: listen(top, block, port) for port in ports}
    run(top)
    for port, inbox in inboxes.items():
        name = f"message {type(block).__name__} {port}"
        yield from (f"{name} {key}" for key in fields(inbox.messages))


def receiver_messages():
    def receive(samples, combiner=None, snapshots=500, tags=(), emulate=False, **options):
        block = gridless.receiver(ARRAY, combiner, snapshots, emulate=emulate, **options)
        return sent(block, ESTIMATOR_PORTS, samples, tags)

    options = {"elevation": True, "track": True, "sector_deg": (0, 180)}
    gap = uhd_tags(0, 0) + uhd_tags(100, 1)
    yield from receive(signal(200, [100, 250], elevation_deg=30), tags=gap, **options)
    yield from receive(faulty(), full_scale=1.0)
    yield from receive(dead_chain(), FIXED)
    yield from receive(offset_sweeps(), SWEEP, 128, block_length=16)
    yield from receive(signal(300), FIXED, 100, emulate=True, matched_frames=2)
    pairs = gridless.Combiner.phase_shifters(2, 8, count=8, dwell=100)
    yield from receive(signal(800, [30, 100, 250]), pairs, 800, emulate=True)
    yield from receive(signal(200, spread_deg=3), spread=True)
    turning = signal(64, fading="static", doppler_hz=2e4, sample_rate=1e6)
    yield from receive(turning, None, 64, uhd_tags(0, 0), doppler=True)
    yield from receive(two_tones(), tags=uhd_tags(0, 0), signals=True)

    # A live window that does not start where the last one ended tells of dropped snapshots.
    group = {"count": 20, "shape": [8, 8], "values": np.eye(8, dtype=complex).ravel()}
    window = pmt.to_pmt({"offset": 100, "snapshots": 20, "groups": [group], "live": True})
    top, estimator = gr.top_block(), gridless.angle_estimator(ARRAY)
    inbox = listen(top, estimator)
    top.start()
    try:
        estimator.to_basic_block()._post(pmt.intern("window"), window)
        yield from (f"message receiver angles {key}" for key in fields(inbox.wait_for(bool)))
    finally:
        top.stop()
        top.wait()


def window_messages():
    schedule = {"combiner": {"shape": [8, 8], "values": np.eye(8).ravel()}, "matched": True}
    tags = [*uhd_tags(0, 0), tag(0, "schedule", schedule), *uhd_tags(250, 1)]
    identity = gridless.Combiner.identity(8)
    sink = gridless.covariance_sink(identity, 500, full_scale=1.0, live=True)
    yield from sent(sink, ["window"], faulty(), tags)
    sink = gridless.covariance_sink(SWEEP, 128, block_length=16)
    yield from sent(sink, ["window"], offset_sweeps())
    sink = gridless.covariance_sink(identity, 20, doppler=True, sample_rate=1e6)
    yield from sent(sink, ["window"], signal(20))
    sink = gridless.covariance_sink(identity, 500, signals=True, sample_rate=1e6)
    yield from sent(sink, ["window"], two_tones())


def simulator_messages():
    yield from sent(gridless.array_channel(ARRAY, [100], snapshots=20), ["truth"], item_bytes=64)
    link = gridless.mimo_channel(ARRAY, ARRAY, [30], [110])
    yield from sent(link, ["truth"], PRECODER.T, item_bytes=64)
    mimo = gridless.mimo_estimator(ARRAY, ARRAY, PRECODER, sector_deg=(0, 90), live=True)
    yield from sent(mimo, ["angles", "channel"], swept(100), uhd_tags(0, 0))
    covariance = np.cov(signal(100).T).T.reshape(1, -1)
    yield from sent(gridless.doa_angles(ARRAY, 100, 1), ["angles"], covariance, item_bytes=4)
    calibrator = gridless.calibrator(ARRAY, azimuth_deg=100, snapshots=200, at_start=True)
    yield from sent(calibrator, ["calibration"], signal(300), item_bytes=64)


def sounder_messages():
    scene = {"delay_s": 1e-6, "range_m": 1.0, "sample_rate": 1e6}
    block = gridless.array_channel(ARRAY, [100], **scene, spread_deg=1, snapshots=20)
    yield from sent(block, ["truth"], item_bytes=64)
    samples = signal(400, **scene, signal=SYMBOL.waveform(), fading="static", carrier_offset_hz=1e3)
    options = {"sounding": SYMBOL, "sample_rate": 1e6}
    sounder = gridless.ofdm_sounder(gridless.Combiner.identity(8), **options)
    yield from sent(sounder, ["window", "symbols"], samples)
    yield from sent(
        gridless.receiver(ARRAY, None, 8, range=True, **options), ESTIMATOR_PORTS, samples
    )


def tagged(block, width, samples=None):
    """Run a block, and yield the tags on its output with their keys."""
    top, sink = gr.top_block(), blocks.vector_sink_c(width)
    before = [] if samples is None else [source(samples)]
    top.connect(*before, block, sink)
    run(top)
    found = [{pmt.to_python(t.key): pmt.to_python(t.value)} for t in sink.tags()]
    return (f"tag {type(block).__name__} {key}" for key in fields(found))


def stream_tags():
    yield from tagged(gridless.hybrid_combiner(FIXED), 6, signal(20))
    calibration = gridless.Calibration(np.ones(6), element_gains=np.ones(8))
    calibrator = gridless.calibrator(ARRAY, FIXED, calibration=calibration)
    yield from tagged(calibrator, 6, FIXED.apply(signal(20)))
    yield from tagged(gridless.receiver(ARRAY, None, 20, outputs="gains"), 4, signal(20))


def recordings(folder):
    """Record a closed loop's frame, a retune, a new rate and a gap of unknown length."""
    weights = {"shape": [8, 8], "values": np.eye(8).ravel()}
    tags = [*uhd_tags(0, 0), *uhd_tags(200, 1, 2e6, 2.3e9), *uhd_tags(300, 0, 2e6, 2.3e9)]
    tags.append(tag(100, "schedule", {"combiner": weights, "matched": True, "frame_snapshots": 50}))
    for name, array in ("radio", ARRAY), ("table", TABLE):
        top = gr.top_block()
        sink = gridless.capture_sink(folder / name, array, snapshots=100)
        top.connect(source(signal(400), tags), sink)
        run(top)
        metadata = json.loads((folder / f"{name}.sigmf-meta").read_text())
        yield from (f"sigmf {key}" for key in fields(metadata))
    yield from tagged(gridless.capture_source(folder / "radio", 8), 8)


def json_lines(folder):
    def saved(name, values):
        np.save(folder / f"{name}.npy", values)
        return folder / f"{name}.npy"

    array = capture_files.array_options(folder, ARRAY.positions[:, :2])
    sweep = ["--combiner", saved("sweep", SWEEP.matrices), "--block-length", 16]
    transmitter = ["--tx-array", array[1], "--precoder", saved("precoder", PRECODER)]
    for words in (
        [folder / "radio", "--elevation", "--track"],
        [saved("faulty", faulty()), saved("sound", signal(20)), *array, "--full-scale", 1],
        [saved("dead", dead_chain()), *array, "--combiner", saved("fixed", FIXED.matrices)],
        [saved("offset", offset_sweeps()), *array, *sweep],
        [saved("swept", swept(1)), *array, *transmitter],
        [saved("still", signal(20, fading="static")), *array, "--doppler", "--symbol-period", 1],
        [saved("tones", two_tones()), *array, "--signals", "--sample-rate", 1e6],
    ):
        found = capture_files.run("estimate", *words, "--json").lines
        yield from (f"json {key}" for key in fields(found))
