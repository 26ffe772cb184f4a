"""Fades, coughs and long stops, told through a whole monitor on a trace."""

import numpy as np
import pytest

from respd.core.frame import TraceRow
from respd.simulate.rhythm import Rhythm
from tests.support.stories import MonitorStory


def fading(rhythm, seconds, depth):
    for each in np.linspace(1, depth, seconds // 15):
        rhythm.breathe(15, 20, depth=each)
    return rhythm


@pytest.mark.slow
@pytest.mark.parametrize("seconds", [60, 900])
def test_the_usual_depth_does_not_follow_a_fade(seconds):
    story = MonitorStory().trace(
        fading(Rhythm().breathe(60, 20), seconds, 0.12).breathe(45, 20, depth=0.12)
    )
    assert [(alarm.name, alarm.priority) for alarm in story.status.active] == [
        ("shallow", "critical")
    ]


def test_a_restart_gives_no_new_usual_depth():
    story = MonitorStory().trace(Rhythm().breathe(70, 20)).restart()
    assert story.trace(Rhythm().breathe(60, 20, depth=0.22)).standing == ["shallow"]


def test_a_fit_of_coughs_is_not_called_not_breathing_and_the_stop_after_it_is():
    rhythm, random = Rhythm().breathe(40, 15), np.random.default_rng(0)
    times = np.arange(0, 110, 0.05)
    coughs = np.convolve(random.normal(size=len(times)), np.hanning(5), "same") * 0.15
    levels = rhythm.stop(80).level(times) + coughs * ((times > 42) & (times < 80))
    story = MonitorStory().feed(
        map(TraceRow, times, (levels + random.normal(0, 0.01, len(times)))[:, None])
    )
    assert 85 < story.times("apnea")[0] <= 103


def test_breaths_that_return_after_a_long_stop_and_a_gap_end_it():
    story = MonitorStory().trace(Rhythm().breathe(40, 20).stop(220)).stall(6)
    assert "apnea" not in story.trace(Rhythm().breathe(30, 20)).standing


def test_a_heartbeat_is_no_breath_after_a_change_of_method_in_a_stop():
    heart = {"heartbeat": 0.25, "heart_rate": 72}
    story = MonitorStory(method="eulerian").trace(Rhythm(**heart).breathe(40, 18).stop(10))
    story.restart().trace(Rhythm(**heart).stop(40))
    assert (story.standing, set(story.rates(55))) == (["apnea"], {None})


@pytest.mark.slow
def test_noise_as_large_as_a_breath_does_not_end_apnea():
    story, random = MonitorStory(), np.random.default_rng(0)
    rhythm, times = Rhythm().breathe(40, 20).stop(160), np.arange(0, 200, 0.05)
    levels = rhythm.level(times) + random.normal(0, np.where(times > 70, 1, 0.01))
    story.feed(map(TraceRow, times, levels[:, None]))
    assert (len(story.times("apnea")), story.times("apnea", "cleared")) == (1, [])
