import os
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def datasets():
    folder = os.environ.get("GRIDLESS_DATASETS")
    if not folder:
        pytest.skip("measured data is not in the repository; set GRIDLESS_DATASETS to its folder")
    return Path(folder)
