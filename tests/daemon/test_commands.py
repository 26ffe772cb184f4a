"""The outcome of a command, from a daemon in the test's own process."""

from contextlib import closing

import pytest

from respd.config.model import Config
from respd.core.errors import CommandError
from respd.daemon.daemon import Daemon
from respd.monitor import Monitor
from respd.settings.commands import Pause
from tests.support.broker import PATIENCE_SECONDS, wait_until


def test_a_command_that_a_failure_undid_is_not_confirmed(tmp_path, monkeypatch):
    obey = Monitor.command

    def obey_and_break(monitor, command):
        obey(monitor, command)
        monitor.tick = lambda *_: 1 / 0

    config = Config(state_dir=tmp_path, monitor={"kennel": {"source": str(tmp_path / "none.csv")}})
    with closing(Daemon(config)) as daemon:
        wait_until(lambda: daemon.tend() and daemon.latest("kennel"), "a report")
        with monkeypatch.context() as patch, pytest.raises(CommandError, match="send it again"):
            patch.setattr(Monitor, "command", obey_and_break)
            daemon.send("kennel", Pause()).result(PATIENCE_SECONDS)
        assert not daemon.latest("kennel").reading.paused
        daemon.send("kennel", Pause()).result(PATIENCE_SECONDS)
        assert daemon.latest("kennel").reading.paused
