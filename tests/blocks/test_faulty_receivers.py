"""Simulated faults, and what the blocks say of them."""

import numpy as np
from gnuradio import gr, gridless

from flowgraphs import azimuths, listen, receive, run, uhd_tags

ARRAY = gridless.Array.ring(16, 2.4e9)


def through(receiver, **options):
    top, channel = gr.top_block(), gridless.array_channel(ARRAY, [70], snapshots=4096, **options)
    top.connect(channel, receiver)
    inbox = listen(top, receiver)
    run(top)
    return inbox.messages


def test_the_array_channel_stands_in_for_a_hardware_combiner_with_its_faults():
    combiner = gridless.Combiner.phase_shifters(6, 16, count=3, dwell=50)
    faults = gridless.Impairments(shifter_error_deg=5, chain_noise=0.5, iq_image_db=-35)
    receiver = gridless.receiver(ARRAY, combiner, 2048, emulate=False)
    messages = through(receiver, combiner=combiner, impairments=faults)
    assert [message["status"] for message in messages] == ["ok"] * 2
    assert np.allclose([azimuths(message) for message in messages], 70, atol=0.5)


def test_an_uncalibrated_receiver_is_told_so_in_its_messages_and_on_the_console(caplog):
    faults = gridless.Impairments(phase_error_deg=360)
    messages = through(gridless.receiver(ARRAY, None, 2048), impairments=faults)
    assert all(m["status"] == "poor_fit" and "calibrate" in m["advice"] for m in messages)
    assert "calibrate" in caplog.text


def test_two_arrays_messages_have_the_streams_keys():
    beams = gridless.Combiner.phase_shifters(8, 16)
    samples = gridless.MimoChannel(ARRAY, ARRAY, [70], [200]).send(beams.matrices[0].conj()).samples
    tags = uhd_tags(0, 0.0) + uhd_tags(8, 24e-6)
    estimator = gridless.mimo_estimator(ARRAY, ARRAY, beams, track=True)
    first, second = receive(estimator, np.tile(samples, (2, 1)), tags).angles
    assert (second["gaps"], second["lost_samples"], second["frequency_hz"]) == (1, 16, 2.4e9)
    assert first["paths"][0]["id"] == second["paths"][0]["id"]
