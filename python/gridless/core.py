"""The compiled core, in the fastest build that this processor runs."""

import os
from importlib import import_module
from importlib.util import find_spec
from typing import Any


def _load() -> Any:
    if find_spec("gridless._core") is None:
        raise ImportError(
            "the compiled core of gridless is missing for this Python; "
            "build it with ./run in a checkout, or with pip install"
        )
    portable = import_module("gridless._core")
    wanted = os.environ.get("GRIDLESS_CORE") != "portable" and portable.supports_avx2()
    if wanted and find_spec("gridless._core_avx2"):
        return import_module("gridless._core_avx2")
    return portable


core = _load()
