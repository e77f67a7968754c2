from importlib import import_module

import pytest

from gridless import core as loader

BUILDS = sorted({import_module("gridless._core"), loader.core}, key=repr)


@pytest.fixture(scope="session", params=BUILDS, ids=lambda module: module.__name__)
def core(request):
    """Each build of the core that this processor runs."""
    return request.param
