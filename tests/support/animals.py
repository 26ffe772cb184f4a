"""Two animals in one picture."""

from functools import cache

import numpy as np

from respd.simulate import artwork
from respd.simulate.randomised.stage import SIZE, UNIT, Animal
from respd.simulate.rhythm import Rhythm
from tests.support.sensor import shot
from tests.support.stories import MonitorStory

FPS = 8
LARGE, SMALL = (105, 110), (255, 170)
NO_DETECTOR = {"motion": {"detector": False}}


@cache
def two_animals(large_stops=200, small_stops=200, seconds=75):
    """The large one breathes 18 times a minute, and the small one 30 times."""
    random = np.random.default_rng(1)
    floor, animals = artwork.floor(SIZE, UNIT, random).mean(axis=2), []
    for place, scale, rate, stop in (LARGE, 1.0, 18, large_stops), (SMALL, 0.6, 30, small_stops):
        rhythm = Rhythm(rate).breathe(stop, rate).stop(80)
        animals.append(Animal(random, *place, scale, 0.7, lambda t, r=rhythm: float(r.level(t))))
    times = np.arange(0, seconds, 1 / FPS).tolist()
    return [shot(animals[1].draw(animals[0].draw(floor, time), time), time) for time in times]


def watched_until(seconds, patients=1):
    """The story so far. Until one of the two stops, every film of them is the same."""
    return _watched_until(seconds, patients).branch()


@cache
def _watched_until(seconds, patients):
    if not seconds:
        return MonitorStory(**NO_DETECTOR, patients=patients)
    start = (seconds - 1) // 10 * 10
    return watched_until(start, patients).feed(two_animals()[FPS * start : FPS * seconds])


def holds(region, point):
    return all(0 <= point[i] - region[i] <= region[i + 2] for i in (0, 1))
