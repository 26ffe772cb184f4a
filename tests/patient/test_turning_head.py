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

pytestmark = pytest.mark.slow

FPS, TURNS_AT, END = 6, 26, 54


def looking_about(rhythm):
    random = np.random.default_rng(0)
    floor = artwork.floor(SIZE, UNIT, random).mean(axis=2)
    animal = Animal(random, 150, 120, 1, 0.3, lambda t: float(rhythm.level(t)))
    for radians, pace in (0, 0.9), (np.pi / 2, 0.57):
        animal.move(
            "head",
            32,
            radians,
            lambda t, pace=pace: 1.5 * np.tanh(2 * np.sin(pace * t)) * ramp(t, TURNS_AT, 99, 3),
            drag=0.04,
        )
    story = MonitorStory(**NO_DETECTOR).command(Mark(x=150, y=120))
    times = np.arange(0, END, 1 / FPS).tolist()
    return story.feed(shot(animal.draw(floor, time), time) for time in times)


def test_the_breaths_beneath_it_are_counted():
    story = looking_about(Rhythm().breathe(END, 18))
    assert (story.events, story.readings[END - 2].rate) == ([], pytest.approx(18, abs=2))


def test_it_is_no_breathing_by_itself():
    story = looking_about(Rhythm().breathe(TURNS_AT + 3, 18).stop(END))
    assert story.times("apnea") == [pytest.approx(TURNS_AT + 23, abs=4)]
