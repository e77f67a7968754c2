"""``gr_gridless simulate``: a SigMF capture with its array, combiner and truth."""

import argparse
import os
import shutil
from contextlib import closing
from typing import Any

import numpy as np

from gridless.checks import InputError, positive_number, seeded, whole_number
from gridless.cli.hardware import add_simulated_hardware_arguments, simulated_hardware
from gridless.cli.impairments import add_impairment_arguments, given_impairments
from gridless.cli.report import Progress
from gridless.cli.values import count
from gridless.io.atomic import check_outputs, whole_file
from gridless.io.captures.capture import Segment
from gridless.io.captures.sigmf_fields import bearing
from gridless.io.captures.sigmf_writer import Description, sigmf_names
from gridless.model import reference
from gridless.model.channel import FADINGS, Channel

_CHUNK_VALUES = 2**18
_MAX_PATHS = 256


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "The defaults are the reference scene: 64 antennas at random in a disc, 16 chains of "
        "random phase shifters, and four Rayleigh paths between 0 and 180 degrees."
    )
    parser.add_argument("name", metavar="NAME", help="writes NAME.sigmf-meta and NAME.sigmf-data")
    parser.add_argument("--overwrite", action="store_true", help="replace a recording of that name")
    add_simulated_hardware_arguments(parser)
    add = parser.add_argument_group("scene").add_argument
    add("--paths", metavar="K", type=int, help=f"at random azimuths ({reference.PATHS})")
    add("--azimuth", metavar="DEG", type=float, nargs="+", help="the paths' azimuths instead")
    add("--elevation", metavar="DEG", type=float, nargs="+", default=[0.0], help="of each (0)")
    add("--power", metavar="P", type=float, nargs="+", default=[1.0], help="of each, linear (1)")
    add("--snr", metavar="DB", type=float, default=reference.SNR_DB, help="at one antenna (10)")
    add("--fading", choices=FADINGS, default=FADINGS[0], help="of the gains (rayleigh)")
    add("--block-length", metavar="L", type=count, default=1, help="snapshots a draw lasts (1)")
    add("--snapshots", metavar="T", type=count, default=reference.SNAPSHOTS, help="a window (20)")
    add("--windows", metavar="N", type=count, default=1, help="how many windows (1)")
    add("--sample-rate", metavar="HZ", type=float, default=1e6, help="for the metadata (1e6)")
    add("--seed", type=int, default=0, help="of the array, the combiner and the channel (0)")
    add_impairment_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    meta, data = sigmf_names(arguments.name)
    check_outputs([meta, data], [arguments.array, arguments.combiner])
    if not arguments.overwrite and (os.path.exists(meta) or os.path.exists(data)):
        raise InputError(f"the recording {meta} exists; choose another name, or give --overwrite")
    rng = seeded(arguments.seed)
    array, combiner = simulated_hardware(arguments, rng)
    channel = Channel(
        array,
        _azimuths(arguments, rng),
        elevation_deg=arguments.elevation,
        power=arguments.power,
        snr_db=arguments.snr,
        fading=arguments.fading,
        block_length=arguments.block_length,
        seed=rng,
        combiner=combiner,
        impairments=given_impairments(arguments),
    )
    total, step = arguments.snapshots * arguments.windows, max(_CHUNK_VALUES // array.size, 1)
    channels = array.size if combiner is None else combiner.chains
    if 8 * total * channels > shutil.disk_usage(os.path.dirname(data) or os.curdir).free:
        raise InputError(f"the disk has no room for {8e-9 * total * channels:.3g} GB of samples")
    description = Description(array, channels, arguments.snapshots, arguments.block_length)
    rate = positive_number("--sample-rate", arguments.sample_rate)
    description.add(Segment(0, total, sample_rate=rate, combiner=combiner))
    with (
        whole_file(meta) as text,
        whole_file(data, "wb") as stream,
        closing(Progress(total)) as bar,
    ):
        text.write(description.text(_truth(channel, total)))
        for start in range(0, total, step):
            samples = channel.draw(min(step, total - start)).samples
            stream.write(samples.astype("<c8").tobytes())
            bar.advance(len(samples))
    print(f"{meta}: {total} snapshots of {channels} channels from {array.size} antennas")
    print("true azimuths (deg):", ", ".join(f"{a:.2f}" for a in channel.azimuth_deg) or "none")
    return 0


def _azimuths(arguments: argparse.Namespace, rng: np.random.Generator) -> np.ndarray:
    if arguments.azimuth is None:
        paths = reference.PATHS if arguments.paths is None else arguments.paths
        return reference.random_azimuths(rng, whole_number("--paths", paths, 0, _MAX_PATHS))
    if arguments.paths not in (None, len(arguments.azimuth)):
        raise InputError(f"--azimuth lists {len(arguments.azimuth)} paths; leave out --paths")
    return np.array(arguments.azimuth)


def _truth(channel: Channel, snapshots: int) -> list[dict[str, Any]]:
    paths = zip(channel.azimuth_deg, channel.elevation_deg, channel.power, strict=True)
    return [
        {
            "core:sample_start": 0,
            "core:sample_count": snapshots,
            "core:label": "truth",
            "spatial:signal_bearing": bearing({"azimuth_deg": azimuth, "elevation_deg": elevation}),
            "gridless:power": power,
            "gridless:noise_power": channel.noise_power,
        }
        for azimuth, elevation, power in paths
    ]
