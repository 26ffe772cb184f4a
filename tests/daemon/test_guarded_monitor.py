"""A real monitor and its file on disk, with the clock in the test's hands."""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timezone

import numpy as np
import pytest

from respd.core.errors import CommandError
from respd.core.frame import TraceRow
from respd.daemon.guarded_monitor import GuardedMonitor
from respd.daemon.state_store import StateStore
from respd.methods.registry import ChainSettings
from respd.methods.trace import TraceMethod
from respd.outputs.base import Report
from respd.records.storage import Store
from respd.settings.commands import Pause, SetLimits, Simple
from respd.simulate.rhythm import Rhythm
from tests.support.broker import wait_until

BREATHING = Rhythm().breathe(4000, 24)
STILL = Rhythm()


class Harness:
    """Plays a rhythm to a chain, as the monitor's thread would."""

    def __init__(self, folder):
        self.folder, self.now, self.reports = folder, 1000.0, []
        self.file = folder / "monitors" / "kennel.json"
        self._noise = np.random.default_rng(0)
        self._commands = ()
        self.restart()

    def obey(self, command):
        self.store.reserve(command)
        self.chain.monitor.command(command)
        self._commands += (command,)

    def restart(self, away_seconds=0):
        """As after SIGKILL: the old store gets no chance to write."""
        self.now += away_seconds
        self.store = StateStore(self.folder, "kennel", lambda: self.now)
        self.chain = GuardedMonitor(
            "kennel", ChainSettings(), self.store, ThreadPoolExecutor(1), self.now
        )
        wait_until(lambda: self.chain.advance(None, self.now, None) and not self.chain.fault)

    def play(self, seconds, rhythm, lag_seconds=0.0):
        """The alarms' changes meanwhile. With no rhythm, no rows come."""
        first = len(self.reports)
        for _ in range(round(seconds * 5)):
            self.now += 0.2
            taken = self.now - lag_seconds
            chest = rhythm and rhythm.level(taken - 1000) + self._noise.normal(0, 0.005, 1)
            row = TraceRow(taken, chest) if rhythm else None
            if self.chain.fault:
                time.sleep(0.001)  # the method loads on another thread
            for update in self.chain.advance(row, self.now, None).updates:
                stamp, settings = datetime.now(timezone.utc), self.chain.monitor.settings
                report = Report(
                    "kennel", stamp, update.reading, update.alarms, update.events, None, settings
                )
                report, self._commands = replace(report, commands=self._commands), ()
                self.store.secure(report)
                self.reports.append(report)
        return [(e.alarm, e.change) for report in self.reports[first:] for e in report.events]

    @property
    def reading(self):
        return self.reports[-1].reading


@pytest.fixture
def harness(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "respd.daemon.state_store.DISK_PATIENCE_SECONDS", 60
    )  # CI's disk may be slow
    harness = Harness(tmp_path)
    assert harness.play(30, BREATHING) == []
    return harness


@pytest.fixture
def writes(monkeypatch):
    contents, save = [], Store.save
    monkeypatch.setattr(Store, "save", lambda *both: (contents.append(both[1]), save(*both))[1])
    return contents


def test_ticks_never_overtake_frames_that_are_on_their_way(harness):
    harness.play(3, None)
    for _ in range(20):
        harness.now += 0.1
        harness.chain.advance(None, harness.now, None)
        row = TraceRow(harness.now - 2.9, np.zeros(1))
        assert harness.chain.advance(row, harness.now, None).frame is row


def test_frames_whose_time_stands_still_do_not_stop_the_clock(harness):
    assert harness.play(1, None) == []
    assert harness.play(20, BREATHING, lag_seconds=500) == [("camera_fault", "raised")]


def test_one_exception_costs_no_alarm_and_raises_none(harness, monkeypatch):
    assert harness.play(30, STILL) == [("apnea", "raised")]
    with monkeypatch.context() as patch:
        patch.setattr(TraceMethod, "sample", lambda *_: 1 / 0)
        harness.play(0.2, STILL)
    assert harness.play(30, STILL) == []
    assert harness.reading.alarms == ("apnea",)


def test_a_chain_that_keeps_throwing_says_why_and_is_retried(harness, monkeypatch, caplog):
    with monkeypatch.context() as patch:
        patch.setattr(TraceMethod, "sample", lambda *_: 1 / 0)
        assert harness.play(15, BREATHING) == [("camera_fault", "raised")]
        assert "ZeroDivisionError" in harness.reports[-1].alarms.active[0].message
        assert harness.play(200, BREATHING) == []
    assert len(caplog.records) < 10
    assert harness.play(90, BREATHING) == [("camera_fault", "cleared")]
    assert harness.reading.rate == pytest.approx(24, abs=1)


def test_an_event_is_on_disk_with_its_alarm_until_the_outbox_has_it(harness):
    while not harness.play(0.2, STILL):
        pass
    told = harness.reports[-1]
    harness.restart()
    assert [(t.time, t.events) for t in harness.store.unconfirmed] == [(told.time, told.events)]
    assert harness.play(15, STILL) == []
    assert harness.reading.alarms == ("apnea",)
    harness.obey(SetLimits(command="set", rate_high=41))  # any later write drops it
    harness.play(1, STILL)
    harness.restart()
    assert harness.store.unconfirmed == ()


def test_a_pause_and_a_limit_survive_and_the_time_away_counts(harness):
    harness.chain.monitor.command(Pause(seconds=600))
    harness.chain.monitor.command(SetLimits(rate_high=33))
    harness.play(45, BREATHING)
    harness.restart(away_seconds=100)
    harness.play(5, BREATHING)
    assert harness.reading.paused == pytest.approx(450, abs=3)
    assert harness.reports[-1].settings.limits.rate_high == 33


def test_a_power_cut_lengthens_a_pause_by_a_minute_at_most(harness):
    harness.chain.monitor.command(Pause(seconds=600))
    harness.play(200, BREATHING)
    wait_until(lambda: json.loads(harness.file.read_text())["content"]["taken"] > harness.now - 61)
    saved = json.loads(harness.file.read_text())
    saved["content"]["boot"] = "the boot before"
    harness.file.write_text(json.dumps(saved))
    harness.now = 20.0
    harness.restart()
    harness.play(2, STILL)
    assert 375 <= harness.reading.paused <= 440


def test_a_truncated_file_is_set_aside(harness, caplog):
    harness.file.write_bytes(harness.file.read_bytes()[:100])
    harness.restart()
    harness.play(20, BREATHING)
    assert harness.reading.rate == pytest.approx(24, abs=1)
    assert harness.file.with_suffix(".json.damaged").exists()
    assert len(caplog.records) == 1


@pytest.mark.slow
def test_a_quiet_patient_costs_a_block_in_ten_minutes(harness, writes):
    harness.play(1300, BREATHING)
    wait_until(lambda: len(writes) >= 2)
    assert len(writes) == 2
    assert harness.file.stat().st_size == 4096


def test_in_a_flood_each_command_is_saved_or_refused(harness, writes):
    obeyed = 0
    for second in range(150):
        with suppress(CommandError):
            harness.obey(SetLimits(command="set", rate_high=41 + second / 10))
            obeyed += 1
            harness.play(1, BREATHING)
            assert writes[-1]["memory"]["limits"] == harness.store.memory["limits"]
    assert 100 <= obeyed == len(writes) < 110


def test_a_command_is_saved_after_a_flapping_camera_has_spent_the_writes(harness, writes):
    for second in range(80):  # changes that no command made
        harness.chain.monitor.command(Pause(seconds=1000 + second))
        harness.play(1, BREATHING)
    assert len(writes) < 70
    harness.obey(Simple(command="resume"))
    harness.play(1, BREATHING)
    harness.restart()
    harness.play(2, BREATHING)
    assert not harness.reading.paused
