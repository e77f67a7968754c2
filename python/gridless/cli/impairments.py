"""The options that give a simulated receiver its faults."""

import argparse

from gridless.model.impairments import Impairments

# For each field of Impairments: the flag, its value's name, and its help.
_OPTIONS = {
    "phase_error_deg": ("--phase-error", "DEG", "of each element, RMS; 360 is uncalibrated"),
    "gain_error_db": ("--gain-error", "DB", "of each element, RMS"),
    "shifter_error_deg": ("--shifter-phase-error", "DEG", "of each of the combiner's weights, RMS"),
    "shifter_error_db": ("--shifter-gain-error", "DB", "of each of the combiner's weights, RMS"),
    "chain_noise": ("--chain-noise", "SHARE", "of the noise that is added after the combiner (0)"),
    "chain_noise_spread_db": ("--chain-noise-spread", "DB", "by which that differs, either way"),
    "bandwidth": ("--bandwidth", "SHARE", "of the sampled band that a filter passes (1)"),
    "skew_samples": ("--skew", "SAMPLES", "by which chains are late or early, at most"),
    "iq_image_db": ("--iq-image", "DB", "the image's level, such as -30"),
}
NOISE = ("chain_noise", "bandwidth")


def add_impairment_arguments(
    parser: argparse.ArgumentParser, fields: tuple[str, ...] = tuple(_OPTIONS)
) -> None:
    """Add an option for each of these fields of ``Impairments``."""
    group = parser.add_argument_group("the receiver's faults")
    for field in fields:
        flag, value, text = _OPTIONS[field]
        group.add_argument(flag, dest=field, metavar=value, type=float, help=text)


def given_impairments(arguments: argparse.Namespace) -> Impairments:
    """Return the faults that the options name, drawn by ``--seed``."""
    given = {name: value for name in _OPTIONS if (value := vars(arguments).get(name)) is not None}
    return Impairments(**given, seed=arguments.seed)
