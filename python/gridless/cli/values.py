"""Parsers for the values of options."""

import argparse
import re

from gridless.io.text import frequency


def hertz(text: str) -> float:
    """Parse a frequency such as ``2.4e9``, ``2.4G`` or ``433 MHz``."""
    value = frequency(text) or 0.0
    if not 0 < value < float("inf"):
        raise argparse.ArgumentTypeError(f"{text!r} is not a frequency such as 2.4e9 or 2.4GHz")
    return value


def offset_hertz(text: str) -> float:
    """Parse a frequency that may be zero or negative, such as ``-25e3`` or ``-25kHz``."""
    try:
        return float(text)
    except ValueError:
        return -hertz(text[1:]) if text.startswith("-") else hertz(text)


def seconds(text: str) -> float:
    """Parse a time such as ``2e-8`` or ``20ns``."""
    number, *unit = re.split(r"([munp]?)s$", text.replace("µ", "u"))
    try:
        return float(number) / 1000 ** " munp".index("".join(unit) or " ")
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a time such as 2e-8 or 20ns") from None


def allow_negative_values(parser: argparse.ArgumentParser) -> None:
    """Keep a value such as -1e5 or -5ns from being taken for a flag."""
    parser._negative_number_matcher = re.compile(r"-\.?\d")


def count(text: str) -> int:
    """Parse a whole number above zero, such as ``20`` or ``1e5``."""
    try:
        value = float(text)
    except ValueError:
        value = 0.0
    if not (1 <= value <= 2**53 and value.is_integer()):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least 1")
    return int(value)


def index(text: str) -> int:
    """Parse a channel's number, which counts from 0."""
    if not re.fullmatch(r"[0-9]{1,9}", text):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a channel's number; count from 0 and separate them with spaces, "
            f"after the captures"
        )
    return int(text)
