"""What every test shares."""

import ctypes
import gc
from collections import Counter

import pytest
from hypothesis import HealthCheck, settings

from respd.cli.heap import M_MMAP_THRESHOLD, M_TRIM_THRESHOLD
from respd.core.blas import start_no_blas_pool
from tests.support.command import SHARED

start_no_blas_pool()
if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
    # Freed pictures are used again, where each would otherwise be paged in anew.
    mallopt(M_MMAP_THRESHOLD, 32 << 20)
    mallopt(M_TRIM_THRESHOLD, 256 << 20)
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What is imported stays for good, so the garbage collector need not search it."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """The files with the most slow tests go first, so that the workers end together."""
    slow = Counter(item.path for item in items if item.get_closest_marker("slow"))
    items.sort(key=lambda item: -slow[item.path])


def pytest_runtest_setup(item):
    if item.get_closest_marker("shared") and not SHARED.is_dir():
        pytest.skip(f"needs the folder {SHARED}")
