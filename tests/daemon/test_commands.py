"""The outcome of a command, from a daemon in the test's own process."""

import shutil
from contextlib import closing, contextmanager, suppress
from datetime import datetime, timedelta, timezone

import pytest

from respd.config.model import Config
from respd.core.errors import CommandError
from respd.daemon.daemon import Daemon
from respd.monitor import Monitor
from respd.settings.commands import Admit, Note, Pause, SetLimits, Simple, Strike
from tests.support.broker import PATIENCE_SECONDS, wait_until


@contextmanager
def running(folder, **keys):
    monitor = {"source": str(folder / "none.csv"), **keys}
    config = Config(state_dir=folder, monitor={"kennel": monitor})
    with closing(Daemon(config)) as daemon:
        wait_until(lambda: daemon.tend() and daemon.latest("kennel"), "a report")
        yield daemon


def obeyed(daemon, *commands):
    """Send them all within one second, and wait for each outcome."""
    for outcome in [daemon.send("kennel", command) for command in commands]:
        outcome.result(PATIENCE_SECONDS)
    return daemon.latest("kennel")


def test_a_command_for_a_patient_who_has_gone_or_one_that_has_expired_is_refused(tmp_path, caplog):
    now = datetime.now(timezone.utc)
    with running(tmp_path) as daemon:
        obeyed(daemon, Admit(name="Bella", patient=1, by="Sam", expires=now + timedelta(hours=1)))
        stale = SetLimits(name="Rex", patient=1), Note(text="5 mg", patient=1)
        for command in (*stale, Simple(command="discharge", patient=1)):
            with pytest.raises(CommandError, match="for another patient, and Bella is here now"):
                obeyed(daemon, command)
        with pytest.raises(CommandError, match="expired"):
            obeyed(daemon, Pause(expires=now))
        report = obeyed(daemon, SetLimits(rate_high=45, patient=2))
        assert (report.name, report.alarms.discharged, report.alarms.paused) == ("Bella", False, 0)
        obeyed(daemon, Simple(command="discharge", patient=2))
        with pytest.raises(CommandError, match="Bella has been discharged"):
            obeyed(daemon, Note(text="5 mg", patient=2))
        assert obeyed(daemon, Admit(name="Mia", patient=2)).patient == 3
        with pytest.raises(CommandError, match="for Bella, and Mia is here now"):
            obeyed(daemon, Pause(patient=2, by="Sam"))
        line = "command refused: pause by=Sam: the patient has changed"
        wait_until(lambda: line in caplog.text, "the refusal in the log")


@pytest.mark.slow
def test_a_request_is_obeyed_once_even_across_a_restart(tmp_path):
    admit = Admit(name="Bella", patient=1, request="a1")
    with running(tmp_path) as daemon:
        obeyed(daemon, admit, admit)
        assert obeyed(daemon, admit).patient == 2
    with running(tmp_path) as daemon:
        assert obeyed(daemon, admit).patient == 2
        with pytest.raises(CommandError, match="was another command"):
            obeyed(daemon, Pause(request="a1"))


def test_set_clears_a_name_or_a_limit_and_checks_the_resting_one(tmp_path, caplog):
    caplog.set_level("INFO")
    with running(tmp_path, rate_low=8) as daemon:
        obeyed(daemon, SetLimits(name="Rex", rate_low=12, rate_high=50))
        with pytest.raises(CommandError, match=r"resting limit \(200\) must lie between"):
            obeyed(daemon, SetLimits(rate_resting=200, clear="rate_high"))
        report = obeyed(daemon, SetLimits(clear="name,rate_low"))
    limits = report.settings.limits
    assert (report.name, limits.rate_low, limits.rate_high) == (None, 8, 50)
    assert "command: set name=none rate_low=default" in caplog.messages


def test_only_a_note_that_exists_can_be_struck_out(tmp_path):
    with running(tmp_path) as daemon:
        with pytest.raises(CommandError, match="no note or count to strike out"):
            obeyed(daemon, Strike())
        obeyed(daemon, Note(text="5 mg", request="n1"))
        obeyed(daemon, Strike(id="n1"))


def test_a_recording_that_cannot_start_says_why(tmp_path):
    with running(tmp_path, record_reserve_mb=10**9) as daemon:
        try:
            obeyed(daemon, Simple(command="record_start"))
        except CommandError as error:
            cause = str(error)
        else:  # the disk was slow to answer
            cause = wait_until(lambda: daemon.latest("kennel").recording_fault, "the cause")
        assert "MB are free" in cause and not daemon.latest("kennel").recording


@pytest.mark.slow
def test_an_alarm_has_its_id_in_the_file_before_anyone_is_told_of_it(tmp_path):
    """So a kill at any moment leaves the id with the alarm."""
    with running(tmp_path / "killed") as daemon:
        (before,) = wait_until(lambda: daemon.latest("kennel").alarms.active, "camera_fault")
        wait_until(lambda: list((tmp_path / "killed" / "monitors").glob("*.json")), "the file")
        shutil.copytree(tmp_path / "killed" / "monitors", tmp_path / "again" / "monitors")
    with running(tmp_path / "again") as daemon:
        (after,) = daemon.latest("kennel").alarms.active
    assert before.id.endswith("Z-camera_fault")
    assert (after.id, after.started) == (before.id, before.started)


def test_no_flood_keeps_an_acknowledgement_out(tmp_path):
    with running(tmp_path) as daemon:
        outcomes = []
        for _ in range(5):
            for _ in range(50):
                with suppress(CommandError):
                    daemon.send("kennel", Simple(command="resume"))
            outcomes.append(daemon.send("kennel", Simple(command="acknowledge")))
        assert [outcome.exception(PATIENCE_SECONDS) for outcome in outcomes] == [None] * 5


@pytest.mark.slow
def test_a_command_that_a_failure_undid_is_not_confirmed(tmp_path, monkeypatch):
    obey = Monitor.command

    def obey_and_break(monitor, command):
        obey(monitor, command)
        monitor.tick = lambda *_: 1 / 0

    with running(tmp_path) as daemon:
        with monkeypatch.context() as patch, pytest.raises(CommandError, match="send it again"):
            patch.setattr(Monitor, "command", obey_and_break)
            daemon.send("kennel", Pause()).result(PATIENCE_SECONDS)
        assert not daemon.latest("kennel").reading.paused
        daemon.send("kennel", Pause()).result(PATIENCE_SECONDS)
        assert daemon.latest("kennel").reading.paused
