"""The mount or the bed moves after the last breath. That is no sign of life."""

import numpy as np
import pytest

from respd.settings.commands import Mark
from respd.simulate import artwork
from respd.simulate.randomised.stage import SIZE, UNIT, Animal, moved, ramp
from respd.simulate.rhythm import Rhythm
from tests.support.animals import NO_DETECTOR
from tests.support.sensor import shot
from tests.support.stories import MonitorStory

pytestmark = pytest.mark.slow

STOP, FPS = 30, 6


def lying(seed, scale, swell):
    random, rhythm = np.random.default_rng(seed), Rhythm(seed).breathe(STOP, 20).stop(60)
    floor = artwork.floor(SIZE, UNIT, random).mean(axis=2)
    return floor, Animal(random, 160, 120, scale, swell, lambda t: float(rhythm.level(t))), random


def watched(draw):
    story = MonitorStory(**NO_DETECTOR)
    story.command(Mark(x=160, y=120))
    story.feed(shot(draw(time), time) for time in np.arange(0, STOP + 27, 1 / FPS).tolist())
    assert story.readings[STOP].rate == pytest.approx(20, abs=2)
    return story


def test_a_creeping_mount_does_not_put_apnea_off():
    floor, animal, _ = lying(0, scale=1, swell=0.6)
    story = watched(lambda time: moved(animal.draw(floor, time), 0, 0.16 * time))
    assert story.times("apnea") == [pytest.approx(STOP + 21, abs=2)]


@pytest.mark.parametrize("seed", [4, 7])
def test_a_bed_that_rocks_just_as_a_flank_rose_is_no_breathing(seed):
    floor, animal, random = lying(seed, scale=0.6, swell=0.25)
    animal.breathe_obliquely(random)
    across, down = animal.motions[0][0].sum(axis=(0, 1))
    animal.move(
        None, 0, np.arctan2(down, across), lambda t: 0.1 * np.sin(2.4 * t) * ramp(t, STOP + 1, 99)
    )
    story = watched(lambda time: animal.draw(floor, time))
    assert story.times("apnea") == [pytest.approx(STOP + 22, abs=3)]
