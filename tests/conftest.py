import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real series."""
    folder = os.environ.get("BAYESCOUNT_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs the real series: set BAYESCOUNT_DATA to their folder")
    return Path(folder)


@pytest.fixture
def ctrl_c():
    """Python's usual handler of Ctrl-C, which a background job starts without."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield signal.default_int_handler
    signal.signal(signal.SIGINT, before)
