"""A head that turns pulls at the chest, much further than a breath moves it."""

import numpy as np
import pytest

from respd.settings.commands import Mark
from respd.simulate import artwork
from respd.simulate.randomised.stage import SIZE, UNIT, Animal, ramp
from respd.simulate.rhythm import Rhythm
from tests.support.animals import NO_DETECTOR
from tests.support.sensor import shot
from tests.support.stories import MonitorStory

FPS, STOP = 6, 26


@pytest.mark.slow
def test_it_is_no_breathing_by_itself():
    random, rhythm = np.random.default_rng(7), Rhythm(7).breathe(STOP, 20).stop(60)
    floor = artwork.floor(SIZE, UNIT, random).mean(axis=2)
    animal = Animal(
        random, 160, 120, random.uniform(0.5, 1), 0.25, lambda t: float(rhythm.level(t))
    )

    def pull(pace, pixels):
        return lambda t: pixels * np.sin(pace * t) * ramp(t, STOP + 1, 99, 2)

    for _ in range(2):
        radians, pace, pixels = random.uniform((0, 1, 0.6), (6.3, 2.6, 1.8))
        animal.move("head", 30, radians, pull(pace, pixels), drag=0.05)
    story = MonitorStory(**NO_DETECTOR).command(Mark(x=160, y=120))
    story.feed(shot(animal.draw(floor, t), t) for t in np.arange(0, STOP + 30, 1 / FPS).tolist())
    assert story.readings[STOP].rate == pytest.approx(20, abs=2)
    assert story.times("apnea") == [pytest.approx(STOP + 21, abs=3)]
    assert set(story.rates(STOP + 15)) == {None}
