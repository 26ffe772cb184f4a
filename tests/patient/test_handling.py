"""A patient seems to leave: it is covered, is lifted out, or walks out."""

import cv2
import numpy as np
import pytest

from respd.core.frame import Frame
from respd.simulate.kennel import Kennel
from respd.simulate.rhythm import Rhythm
from respd.simulate.scene import ALWAYS, Scene, after
from tests.support.animals import FPS, NO_DETECTOR
from tests.support.stories import MonitorStory

pytestmark = pytest.mark.slow

COMES, GOES, STOP = 24, 30, 36


def handled(scene):
    """The `scene` takes the place of the bare patient, while the visitor's back hides both."""
    rhythm = Rhythm().breathe(STOP, 24).stop(35)
    noise = np.random.default_rng(1).normal(size=(240, 320))
    coat = np.clip(70 + 480 * cv2.GaussianBlur(noise, (0, 0), 6), 0, 255).astype("u1")
    swap = (COMES + GOES) / 2
    for kennel, start, end in (Kennel(rhythm), 0, swap), (Kennel(rhythm, scene), swap, None):
        for frame in kennel.frames(FPS, start=start, end=end):
            luma = frame.luma.copy()
            if rows := round(190 * np.clip(min(frame.time - COMES, GOES - frame.time) / 1.2, 0, 1)):
                luma[-rows:, 80:240] = coat[:rows, 80:240]
            yield Frame(frame.time, luma)


def test_a_stop_just_after_a_blanket_was_laid_on_the_patient_is_no_absence():
    story = MonitorStory(**NO_DETECTOR).feed(handled(Scene(blanket=True)))
    assert "absent" in {reading.state for reading in story.readings.values()}
    assert (story.standing, story.times("absent")) == (["apnea"], [])


def test_a_patient_who_is_lifted_out_is_absent():
    story = MonitorStory(**NO_DETECTOR).feed(handled(Scene(away=ALWAYS)))
    assert (story.standing, story.times("apnea")) == (["absent"], [])
    assert set(story.rates(GOES + 3)) == {None}


def test_a_curtain_beside_the_bed_does_not_bring_back_a_patient_who_has_left():
    scene = Scene(seed=3, away=after(26), curtain=after(20))
    story = MonitorStory(**NO_DETECTOR).feed(Kennel(Rhythm(3).breathe(70, 24), scene).frames(FPS))
    assert story.readings[24].rate
    assert (set(story.rates(32)), story.standing) == ({None}, ["absent"])
