import pytest

from tests.support.browser import chromium


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def whole_browser():
    """For what the headless shell lacks, such as the wake lock. A module may use only one."""
    with chromium(whole=True) as browser:
        yield browser
