"""``gr_gridless simulate``: a SigMF capture with its array, combiner and truth."""

import argparse
import os
import shutil
import warnings
from contextlib import closing
from typing import Any

import numpy as np

from gridless.checks import InputError, seeded, whole_number
from gridless.cli.hardware import add_simulated_hardware_arguments, simulated_hardware
from gridless.cli.impairments import add_impairment_arguments, given_impairments
from gridless.cli.report import Progress
from gridless.cli.values import allow_negative_values, count, hertz, offset_hertz, seconds
from gridless.io.atomic import check_outputs, whole_file
from gridless.io.captures.capture import Segment
from gridless.io.captures.sigmf_fields import path_fields
from gridless.io.captures.sigmf_writer import Description, sigmf_names
from gridless.io.setup import slowed
from gridless.model import reference
from gridless.model.channel import FADINGS, Channel
from gridless.windows.ofdm import OfdmSymbol

_CHUNK_VALUES = 2**18
_MAX_PATHS = 256
_SOUNDER_DEFAULTS = {"sample_rate": 100e6, "snapshots": 4}


class _Chosen(argparse.Action):
    """Stores a value, and notes that it is the user's and not the default."""

    def __call__(self, _: Any, arguments: argparse.Namespace, value: Any, __: Any = None) -> None:
        setattr(arguments, self.dest, value)
        arguments.chosen = {**arguments.chosen, self.dest: value}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "The defaults are the reference scene: 64 antennas at random in a disc, 16 chains of "
        "random phase shifters, and four Rayleigh paths between 0 and 180 degrees."
    )
    parser.add_argument("name", metavar="NAME", help="writes NAME.sigmf-meta and NAME.sigmf-data")
    parser.add_argument("--overwrite", action="store_true", help="replace a recording of that name")
    parser.set_defaults(chosen={})
    allow_negative_values(parser)
    add_simulated_hardware_arguments(parser)
    add = parser.add_argument_group("scene").add_argument
    add("--paths", metavar="K", type=int, help=f"at random azimuths ({reference.PATHS})")
    add("--azimuth", metavar="DEG", type=float, nargs="+", help="the paths' azimuths instead")
    add("--elevation", metavar="DEG", type=float, nargs="+", default=[0.0], help="of each (0)")
    add("--range", metavar="M", type=float, nargs="+", default=[np.inf], help="of each (inf)")
    add("--spread", metavar="DEG", type=float, nargs="+", default=[0.0], help="of each (0)")
    add("--doppler", metavar="HZ", type=offset_hertz, nargs="+", default=[0.0], help="of each (0)")
    add("--power", metavar="P", type=float, nargs="+", default=[1.0], help="of each, linear (1)")
    add("--snr", metavar="DB", type=float, default=reference.SNR_DB, help="at one antenna (10)")
    add("--fading", choices=FADINGS, default=FADINGS[0], help="of the gains (rayleigh)")
    add(
        "--block-length",
        metavar="L",
        type=count,
        default=1,
        help="snapshots a draw lasts (1; with --doppler, the window)",
    )
    add(
        "--snapshots",
        metavar="T",
        type=count,
        action=_Chosen,
        default=reference.SNAPSHOTS,
        help="a window (20; a sounder's, 4)",
    )
    add("--windows", metavar="N", type=count, default=1, help="how many windows (1)")
    add(
        "--sample-rate",
        metavar="HZ",
        type=hertz,
        action=_Chosen,
        default=1e6,
        help="of the recording (1e6; a sounder's, 100e6)",
    )
    add("--seed", type=int, default=0, help="of the array, the combiner and the channel (0)")
    add = parser.add_argument_group(
        "an OFDM sounder's samples, by any of these; a snapshot is then a symbol"
    ).add_argument
    add("--wideband", action="store_true", help="with the defaults below")
    add("--delay", metavar="S", type=seconds, nargs="+", help="of each: 2e-8 or 20ns (at random)")
    add("--fft-size", metavar="N", type=count, help="of the symbol; its prefix is a quarter (256)")
    add("--carrier-offset", metavar="HZ", type=offset_hertz, help="of the transmitter (0)")
    add_impairment_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    meta, data = sigmf_names(arguments.name)
    check_outputs([meta, data], [arguments.array, arguments.combiner])
    if not arguments.overwrite and (os.path.exists(meta) or os.path.exists(data)):
        raise InputError(f"the recording {meta} exists; choose another name, or give --overwrite")
    rng = seeded(arguments.seed)
    array, combiner = simulated_hardware(arguments, rng)
    azimuths, symbol = _azimuths(arguments, rng), _symbol(arguments)
    settings = _SOUNDER_DEFAULTS | arguments.chosen if symbol else vars(arguments)
    rate, snapshots = settings["sample_rate"], settings["snapshots"]
    period = symbol.period if symbol else 1
    combiner = combiner and slowed(combiner, period)
    held = arguments.block_length
    if any(arguments.doppler):
        held = snapshots if held == 1 else held  # as estimate --doppler takes it
        _warn_of_aliasing(arguments.doppler, rate / period)
    channel = Channel(
        array,
        azimuths,
        elevation_deg=arguments.elevation,
        power=arguments.power,
        snr_db=arguments.snr,
        fading=arguments.fading,
        block_length=held * period,
        seed=rng,
        combiner=combiner,
        impairments=given_impairments(arguments),
        range_m=arguments.range,
        spread_deg=arguments.spread,
        doppler_hz=arguments.doppler,
        symbol_period=None if symbol else 1 / rate,
        **(_sounding(arguments, symbol, rate, len(azimuths), rng) if symbol else {}),
    )
    total, step = snapshots * arguments.windows * period, max(_CHUNK_VALUES // array.size, 1)
    channels = array.size if combiner is None else combiner.chains
    if 8 * total * channels > shutil.disk_usage(os.path.dirname(data) or os.curdir).free:
        raise InputError(f"the disk has no room for {8e-9 * total * channels:.3g} GB of samples")
    description = Description(array, channels, snapshots, arguments.block_length, symbol)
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
    length = (
        f"{total // period} symbols of {period} samples on" if symbol else f"{total} snapshots of"
    )
    print(f"{meta}: {length} {channels} channels from {array.size} antennas")
    print("true azimuths (deg):", ", ".join(f"{a:.2f}" for a in channel.azimuth_deg) or "none")
    if channel.doppler_hz.any():
        print("true Dopplers (Hz):", ", ".join(f"{shift:g}" for shift in channel.doppler_hz))
    if symbol and len(azimuths):
        print("true delays (ns):", ", ".join(f"{1e9 * delay:.3f}" for delay in channel.delay_s))
        print("a receiver chooses its own zero of delay, so it finds only their differences")
    return 0


def _warn_of_aliasing(doppler_hz: list[float], snapshot_rate: float) -> None:
    if not all(-snapshot_rate <= 2 * shift < snapshot_rate for shift in doppler_hz):
        warnings.warn(
            f"{snapshot_rate:g} snapshots a second show Dopplers within ±{snapshot_rate / 2:g} Hz, "
            f"and others wrap into that span; raise --sample-rate",
            stacklevel=2,
        )


def _symbol(arguments: argparse.Namespace) -> OfdmSymbol | None:
    given = arguments.delay, arguments.fft_size, arguments.carrier_offset
    if not arguments.wideband and given == (None, None, None):
        return None
    return OfdmSymbol.default(arguments.fft_size) if arguments.fft_size else OfdmSymbol.default()


def _sounding(
    arguments: argparse.Namespace,
    symbol: OfdmSymbol,
    rate: float,
    paths: int,
    rng: np.random.Generator,
) -> dict[str, Any]:
    """Return the channel's arguments for a sounder. Random delays span half of the prefix."""
    prefix_s = symbol.prefix / rate
    delays = np.array(arguments.delay or rng.uniform(0, prefix_s / 2, paths))
    if len(delays) and np.ptp(delays) > prefix_s:
        warnings.warn(
            f"the delays span {np.ptp(delays):g} s, past the symbol's prefix of {prefix_s:g} s, so "
            f"they will not be found; give them in seconds, or raise --fft-size",
            stacklevel=2,
        )
    return {
        "delay_s": delays,
        "sample_rate": rate,
        "signal": symbol.waveform(),
        "carrier_offset_hz": arguments.carrier_offset or 0.0,
    }


def _azimuths(arguments: argparse.Namespace, rng: np.random.Generator) -> np.ndarray:
    if arguments.azimuth is None:
        paths = reference.PATHS if arguments.paths is None else arguments.paths
        return reference.random_azimuths(rng, whole_number("--paths", paths, 0, _MAX_PATHS))
    if arguments.paths not in (None, len(arguments.azimuth)):
        raise InputError(f"--azimuth lists {len(arguments.azimuth)} paths; leave out --paths")
    return np.array(arguments.azimuth)


def _truth(channel: Channel, samples: int) -> list[dict[str, Any]]:
    columns: dict[str, Any] = {
        "azimuth_deg": channel.azimuth_deg,
        "elevation_deg": channel.elevation_deg,
        "range_m": [distance if np.isfinite(distance) else None for distance in channel.range_m],
        "power": channel.power,
    }
    if channel.sample_rate is not None:
        columns["delay_s"] = channel.delay_s
    if channel.spread_deg.any():
        columns["spread_deg"] = channel.spread_deg
    if channel.doppler_hz.any():
        columns["doppler_hz"] = channel.doppler_hz
    return [
        {
            "core:sample_start": 0,
            "core:sample_count": samples,
            "core:label": "truth",
            **path_fields(dict(zip(columns, path, strict=True))),
            "gridless:noise_power": channel.noise_power,
        }
        for path in zip(*columns.values(), strict=True)
    ]
