"""A calm patient is measured in fewer frames, and any other in all of them."""

from functools import cache

import numpy as np
import pytest

from respd.simulate.kennel import Kennel
from respd.simulate.rhythm import Rhythm
from respd.simulate.scene import Scene
from tests.support.sensor import shot
from tests.support.stories import MonitorStory

pytestmark = pytest.mark.slow
FPS, CALM_SECONDS = 15, 66


@cache
def phases():
    """The chest at rest, and full."""
    kennel = Kennel(Rhythm().breathe(4, 15, jitter=0), Scene(size=(160, 120), noise=0))
    return [kennel.frame(time).luma.astype("f4") for time in (0, 1.4)]


def watch(rhythm, **motion):
    """The story, and for each second how many of its frames were measured."""
    story = MonitorStory(motion={"detector": False, **motion})
    (empty, full), measured = phases(), []
    for time in np.arange(int(rhythm.seconds) * FPS) / FPS:
        story.feed([shot(empty + float(rhythm.level(time)) * (full - empty), time, 1)])
        measured.append(story.monitor.sample is not None)
    return story, np.reshape(measured, (-1, FPS)).sum(axis=1)


def test_a_heartbeat_at_nearly_the_thinned_frame_rate_does_not_hide_a_stop():
    rhythm = Rhythm(heartbeat=0.15, heart_rate=215).breathe(CALM_SECONDS, 20).stop(24)
    story, frames = watch(rhythm)
    assert (frames[CALM_SECONDS - 1] in (7, 8), frames[-12]) == (True, FPS)
    assert story.readings[CALM_SECONDS].rate == pytest.approx(20, abs=1)
    assert story.times("apnea") == [pytest.approx(rhythm.stops[0][0] + 20, abs=2)]


def test_panting_brings_all_frames_back():
    story, frames = watch(Rhythm().breathe(CALM_SECONDS, 20).breathe(25, 270, depth=0.5))
    assert (frames[CALM_SECONDS - 1] < FPS, frames[-15]) == (True, FPS)
    assert story.readings[story.now].rate == pytest.approx(270, rel=0.1)


def test_it_can_be_turned_off():
    assert set(watch(Rhythm().breathe(CALM_SECONDS, 20), skip_frames=False)[1]) == {FPS}
