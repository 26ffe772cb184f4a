"""What every test shares."""

import pytest
from hypothesis import HealthCheck, settings

import respd  # noqa: F401  (sets thread counts before NumPy loads)
from tests.support.command import SHARED

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_runtest_setup(item):
    if item.get_closest_marker("shared") and not SHARED.is_dir():
        pytest.skip(f"needs the folder {SHARED}")
