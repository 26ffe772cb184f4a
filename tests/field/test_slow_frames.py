"""A camera that saves frames while it sees nothing move."""

from functools import cache

import numpy as np
import pytest

from respd.simulate.kennel import Kennel
from respd.simulate.rhythm import Rhythm
from respd.simulate.scene import Scene, after
from tests.support.stories import MonitorStory

STOPS_AT, FPS = 24, 8


@cache
def first_breaths():
    return MonitorStory().feed(Kennel(breathing()).frames(FPS, end=STOPS_AT))


def watch(rhythm, fps, slow_from=STOPS_AT + 1, slow_until=None, **scene):
    """The rhythm begins with `breathing()`."""
    kennel, slow_until = Kennel(rhythm, Scene(**scene)), slow_until or rhythm.seconds
    times = [
        *np.arange(STOPS_AT, slow_from, 1 / FPS),
        *np.arange(slow_from, slow_until, 1 / fps),
        *np.arange(slow_until, rhythm.seconds, 1 / FPS),
    ]
    readings = list(first_breaths().branch().feed(map(kennel.frame, times)).readings.values())
    assert readings[STOPS_AT - 2].rate
    first = {name: r.t for r in reversed(readings) for name in r.alarms}
    return readings, first


def breathing():
    return Rhythm().breathe(STOPS_AT, 30, jitter=0)


@pytest.mark.parametrize("fps", [0.4, 1, 3])
def test_a_stop_rings_in_time(fps):
    _, first = watch(breathing().stop(28), fps)
    assert list(first) == ["apnea"]
    assert first["apnea"] <= STOPS_AT + 23


@pytest.mark.slow
@pytest.mark.parametrize(("fps", "rate"), [(1, 26), (1, 8), (3, 30)])
def test_a_chest_that_goes_on_breathing_is_not_watched_and_has_no_rate(fps, rate):
    readings, first = watch(breathing().breathe(45, rate), fps)
    assert list(first) == ["camera_fault"]
    assert first["camera_fault"] <= STOPS_AT + 17
    assert not any(reading.rate for reading in readings[STOPS_AT + 10 :])


@pytest.mark.slow
def test_a_stop_under_frames_that_were_already_slow_rings_in_the_end():
    _, first = watch(breathing().breathe(20, 26).stop(70), 1)
    assert first["camera_fault"] < first["apnea"] <= STOPS_AT + 20 + 60


@pytest.mark.slow
def test_a_held_breath_raises_nothing():
    readings, first = watch(breathing().stop(12).breathe(20, 30), 1, slow_until=STOPS_AT + 12)
    assert not first
    assert readings[-1].rate == pytest.approx(30, abs=3)


@pytest.mark.slow
def test_an_empty_bed_is_no_camera_fault():
    _, first = watch(breathing().stop(50), 1, slow_from=STOPS_AT + 10, away=after(STOPS_AT))
    assert list(first) == ["absent"]
