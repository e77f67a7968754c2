"""Picture files. Matplotlib is not imported, so a name can be checked before the work starts."""

from pathlib import Path
from typing import Any

from gridless.checks import InputError
from gridless.io.atomic import FileName, whole_file

_FORMATS = ("png", "svg", "pdf")


def check_picture_name(path: FileName) -> str:
    """Return the format that the name's suffix asks for."""
    suffix = Path(path).suffix[1:].lower()
    if suffix not in _FORMATS:
        raise InputError(f"a picture's name must end in .png, .svg or .pdf, unlike {path}")
    return suffix


def save_picture(path: FileName, figure: Any, **options: Any) -> None:
    """Write a Matplotlib figure whole or not at all, with ``savefig``'s options."""
    with whole_file(path, "wb") as stream:
        figure.savefig(stream, format=check_picture_name(path), **options)
