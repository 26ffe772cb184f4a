"""Water or leaves at the picture's edge are no visitor, and do not hide one."""

import cv2
import numpy as np
import pytest

from respd.core.frame import Frame
from respd.settings.commands import Mark
from respd.simulate.kennel import Kennel
from respd.simulate.rhythm import Rhythm
from respd.simulate.scene import Scene, after
from tests.support.animals import NO_DETECTOR
from tests.support.stories import MonitorStory

pytestmark = pytest.mark.slow

FPS = 6


def under_rippling_water(rhythm, scene):
    """In each frame, two thirds of the tiles along the top show something new."""
    random, story = np.random.default_rng(1), MonitorStory(**NO_DETECTOR)
    story.command(Mark(x=150, y=120))
    for frame in Kennel(rhythm, scene).frames(FPS):
        luma, ripples = frame.luma.copy(), random.integers(60, 200, (12, 80), np.uint8)
        where = (random.random((3, 20)) < 2 / 3).repeat(16, 0).repeat(16, 1)
        np.copyto(luma[:48], cv2.resize(ripples, (320, 48)), where=where)
        story.feed([Frame(frame.time, luma)])
    return story


def test_a_patient_who_turns_beside_them_is_found_again():
    story = under_rippling_water(Rhythm().breathe(55, 24), Scene(turns=(28,)))
    assert story.readings[54].rate == pytest.approx(24, abs=2)
    assert story.events == []


def test_a_visitor_from_another_side_is_not_taken_for_a_patient_who_has_stopped():
    scene = Scene(visitor=after(27), turns=(31,))
    story = under_rippling_water(Rhythm().breathe(30, 24).stop(57), scene)
    assert story.readings[26].rate == pytest.approx(24, abs=2)
    assert (set(story.rates(40)), story.standing) == ({None}, ["apnea"])
