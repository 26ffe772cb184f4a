"""Faults by which release 0.1.0 lost an alarm, each told through the whole monitor."""

import numpy as np
import pytest

from respd.core.frame import Box, TraceRow
from respd.methods.registry import ChainSettings
from respd.models.detector import Detection, Detections
from respd.settings.commands import Simple
from respd.simulate.kennel import Kennel
from respd.simulate.rhythm import Rhythm
from respd.simulate.scene import ALWAYS, Scene, after
from tests.support.scenes import trace_rows
from tests.support.stories import MonitorStory

FPS = 6


def gasping(every, seconds):
    rhythm = Rhythm(1)
    while rhythm.seconds < seconds:
        rhythm.stop(every).gasp()
    return rhythm


@pytest.mark.slow
@pytest.mark.parametrize("heart_rate", [60, 95, 140])
def test_a_heartbeat_of_a_third_of_a_breath_does_not_end_apnea_after_a_restart(heart_rate):
    heart = {"heartbeat": 0.33, "heart_rate": heart_rate}
    story = MonitorStory().trace(Rhythm(**heart).breathe(50, 18).stop(30))
    story.restart().trace(Rhythm(**heart).stop(80))
    assert story.standing == ["apnea"]
    assert set(story.rates(70)) == {None}


@pytest.mark.slow
@pytest.mark.parametrize("restart", [True, False])
def test_gasps_do_not_end_apnea_however_old_the_stop(restart):
    story = MonitorStory().trace(Rhythm().breathe(40, 18).stop(30 if restart else 220))
    (story.restart() if restart else story).trace(gasping(6, 90))
    assert "apnea" in story.standing
    assert not story.times("apnea", "cleared")


@pytest.mark.slow
@pytest.mark.parametrize("method", ["motion", "eulerian"])
def test_a_curtain_does_not_become_the_patient_after_a_restart_or_a_new_search(method):
    kennel = Kennel(Rhythm().breathe(30, 24).stop(90), Scene(curtain=after(56)))
    story = MonitorStory(method=method).feed(kennel.frames(FPS, end=55))
    story.restart(3600, method=method).feed(kennel.frames(FPS, 57, 88))
    story.command(Simple(command="calibrate")).feed(kennel.frames(FPS, 88))
    assert story.readings[29].rate == pytest.approx(24, abs=1.5)
    assert (story.standing, story.times("apnea", "cleared")) == (["apnea"], [])
    assert set(story.rates(46)) == {None}


@pytest.mark.parametrize("breathes", [True, False])
def test_the_seconds_that_a_flapping_camera_saw_add_up(breathes):
    rhythm = Rhythm().breathe(40, 20)
    rows = trace_rows(rhythm.breathe(180, 20) if breathes else rhythm.stop(180))
    seen = rows[(rows[:, 0] < 30) | (rows[:, 0] % 25 >= 6)]
    story = MonitorStory().feed(TraceRow(row[0], row[1:]) for row in seen)
    assert "camera_fault" in story.standing
    assert ("apnea" in story.standing, bool(story.times("apnea"))) == (not breathes,) * 2


@pytest.mark.slow
@pytest.mark.parametrize("heart_rate", [72, 110])
def test_what_may_be_a_persons_pulse_does_not_end_apnea(heart_rate):
    rhythm = Rhythm(heartbeat=0.25, heart_rate=heart_rate).breathe(50, 14).stop(150)
    times, level = trace_rows(rhythm).T
    drift = 0.3 * np.sin(2 * np.pi * times / 45)
    story = MonitorStory(profile="adult").feed(map(TraceRow, times, (level + drift)[:, None]))
    assert (story.standing, story.times("apnea", "cleared")) == (["apnea"], [])


@pytest.mark.slow
def test_a_rhythm_in_the_detectors_box_does_not_take_over(monkeypatch):
    kennel = Kennel(Rhythm().breathe(30, 24).stop(60), Scene(toy=ALWAYS, curtain=after(25)))
    mistaken = Detections(Detection(Box(0, 0, 70, 240), 0.9), None)
    monkeypatch.setattr("respd.patient.detector_scheduler.detect", lambda *_: mistaken)
    story = MonitorStory().feed(kennel.frames(FPS))
    assert story.readings[29].rate == pytest.approx(24, abs=1.5)
    assert story.standing == ["apnea"]


@pytest.mark.parametrize(
    ("before", "now"),
    [
        ({"method": "eulerian"}, {"method": "eulerian", "eulerian": {"measure": "average"}}),
        ({"method": "stickers"}, {"method": "stickers", "stickers": {"unit": "cm"}}),
    ],
)
def test_a_saved_depth_is_not_used_in_another_unit(before, now):
    assert ChainSettings(**before).options.wave_unit != ChainSettings(**now).options.wave_unit
    story = MonitorStory(**before).trace(Rhythm().breathe(40, 50, depth=40))
    story.restart(**now).trace(Rhythm().breathe(60, 50))
    assert story.readings[story.now].depth == pytest.approx(1, abs=0.3)
    assert not story.times("apnea")


def test_since_breath_is_what_the_alarm_counts():
    story = MonitorStory().trace(Rhythm().breathe(40, 18)).trace(gasping(7, 40))
    assert story.readings[story.times("apnea")[0]].since_breath == pytest.approx(20.5, abs=0.6)


@pytest.mark.parametrize("gap", [0.4, 1.2, 2, 3.5])
def test_frames_that_keep_going_missing_give_the_right_rate_or_none(gap):
    rhythm = Rhythm(3).breathe(120, 32)
    rows = trace_rows(rhythm, 15)
    seen = rows[(rows[:, 0] < 20) | (rows[:, 0] % (3.3 * gap + 1) >= gap)]
    story = MonitorStory().feed(TraceRow(row[0], row[1:]) for row in seen)
    shown = [(t, each.rate) for t, each in story.readings.items() if t > 25 and each.rate]
    assert [rate for _, rate in shown] == pytest.approx([rhythm.rate(t) for t, _ in shown], abs=3)
    assert story.readings[19].rate
    assert not story.times("apnea")
