"""A real monitor and its file on disk, with the clock in the test's hands."""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timezone

import numpy as np
import pytest

from respd.core.frame import TraceRow
from respd.daemon.guarded_monitor import GuardedMonitor
from respd.daemon.state_store import StateStore
from respd.methods.registry import ChainSettings
from respd.methods.trace import TraceMethod
from respd.outputs.base import Report
from respd.outputs.storage import Store
from respd.settings.commands import Pause, SetLimits
from respd.simulate.rhythm import Rhythm
from tests.support.broker import wait_until

BREATHING = Rhythm().breathe(4000, 24)
STILL = Rhythm()


class Night:
    """Plays a rhythm to a chain, as the monitor's thread would."""

    def __init__(self, folder):
        self.folder, self.now, self.reports = folder, 1000.0, []
        self.file = folder / "monitors" / "kennel.json"
        self._noise = np.random.default_rng(0)
        self.restart()

    def restart(self, away_seconds=0):
        """As after SIGKILL: the old keeper gets no chance to write."""
        self.now += away_seconds
        self.keeper = StateStore(self.folder, "kennel", lambda: self.now)
        self.chain = GuardedMonitor(
            "kennel", ChainSettings(), self.keeper, ThreadPoolExecutor(1), self.now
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
                self.keeper.secure(report)
                self.reports.append(report)
        return [(e.alarm, e.change) for report in self.reports[first:] for e in report.events]

    @property
    def reading(self):
        return self.reports[-1].reading


@pytest.fixture
def night(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "respd.daemon.state_store.DISK_PATIENCE_SECONDS", 60
    )  # CI's disk may be slow
    night = Night(tmp_path)
    assert night.play(30, BREATHING) == []
    return night


@pytest.fixture
def writes(monkeypatch):
    contents, save = [], Store.save
    monkeypatch.setattr(Store, "save", lambda *both: (contents.append(both[1]), save(*both))[1])
    return contents


def test_ticks_never_overtake_frames_that_are_on_their_way(night):
    night.play(1, None)
    for _ in range(20):
        night.now += 0.1
        night.chain.advance(None, night.now, None)
        row = TraceRow(night.now - 0.9, np.zeros(1))
        assert night.chain.advance(row, night.now, None).frame is row


def test_frames_whose_time_stands_still_do_not_stop_the_clock(night):
    assert night.play(1, None) == []
    assert night.play(20, BREATHING, lag_seconds=500) == [("camera_fault", "raised")]


def test_one_exception_costs_no_alarm_and_raises_none(night, monkeypatch):
    assert night.play(30, STILL) == [("apnea", "raised")]
    with monkeypatch.context() as patch:
        patch.setattr(TraceMethod, "sample", lambda *_: 1 / 0)
        night.play(0.2, STILL)
    assert night.play(30, STILL) == []
    assert night.reading.alarms == ("apnea",)


def test_a_chain_that_keeps_throwing_says_why_and_is_retried(night, monkeypatch, caplog):
    with monkeypatch.context() as patch:
        patch.setattr(TraceMethod, "sample", lambda *_: 1 / 0)
        assert night.play(15, BREATHING) == [("camera_fault", "raised")]
        assert "ZeroDivisionError" in night.reports[-1].alarms.active[0].message
        assert night.play(200, BREATHING) == []
    assert len(caplog.records) < 10
    assert night.play(90, BREATHING) == [("camera_fault", "cleared")]
    assert night.reading.rate == pytest.approx(24, abs=1)


def test_an_event_is_on_disk_with_its_alarm_until_the_outbox_has_it(night):
    while not night.play(0.2, STILL):
        pass
    told = night.reports[-1]
    night.restart()
    assert [(t.time, t.events) for t in night.keeper.unconfirmed] == [(told.time, told.events)]
    assert night.play(15, STILL) == []
    assert night.reading.alarms == ("apnea",)
    night.restart()
    assert night.keeper.unconfirmed == ()


def test_a_pause_and_a_limit_survive_and_the_time_away_counts(night):
    night.chain.monitor.command(Pause(seconds=600))
    night.chain.monitor.command(SetLimits(rate_high=33))
    night.play(45, BREATHING)
    night.restart(away_seconds=100)
    night.play(5, BREATHING)
    assert night.reading.paused == pytest.approx(450, abs=3)
    assert night.reports[-1].settings.limits.rate_high == 33


def test_a_power_cut_lengthens_a_pause_by_a_minute_at_most(night):
    night.chain.monitor.command(Pause(seconds=600))
    night.play(200, BREATHING)
    wait_until(lambda: json.loads(night.file.read_text())["content"]["taken"] > night.now - 61)
    saved = json.loads(night.file.read_text())
    saved["content"]["boot"] = "the boot before"
    night.file.write_text(json.dumps(saved))
    night.now = 20.0
    night.restart()
    night.play(2, STILL)
    assert 375 <= night.reading.paused <= 440


def test_a_truncated_file_is_set_aside(night, caplog):
    night.file.write_bytes(night.file.read_bytes()[:100])
    night.restart()
    night.play(20, BREATHING)
    assert night.reading.rate == pytest.approx(24, abs=1)
    assert night.file.with_suffix(".json.damaged").exists()
    assert len(caplog.records) == 1


def test_a_quiet_patient_costs_a_block_in_ten_minutes(night, writes):
    night.play(1300, BREATHING)
    wait_until(lambda: len(writes) >= 2)
    assert len(writes) == 2
    assert night.file.stat().st_size == 4096


def test_a_flood_of_commands_cannot_wear_out_the_card(night, writes):
    for second in range(300):
        night.chain.monitor.command(Pause(seconds=1000 + second))
        night.play(1, BREATHING)
    assert len(writes) < 70
