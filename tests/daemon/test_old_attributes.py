"""A supervisor answers to the names that its attributes had in the last release."""

from contextlib import closing

import pytest

from respd.config.model import MonitorSettings
from respd.daemon.supervisor import Supervisor


def test_bed_and_bedside(tmp_path):
    supervisor = Supervisor("a", MonitorSettings(source="0"), tmp_path, None, print)
    with closing(supervisor.context.keeper), pytest.warns(DeprecationWarning, match="is now"):
        assert (supervisor.bed.name, supervisor.bedside) == ("a", None)
