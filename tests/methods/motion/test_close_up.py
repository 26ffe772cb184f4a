"""A patient who is too small for the shrunken picture."""

from functools import cache

import cv2
import numpy as np
import pytest

from respd.core.frame import Frame
from respd.settings.commands import Mark
from respd.settings.parsing import parse_command
from respd.simulate import artwork
from respd.simulate.randomised.stage import SIZE, UNIT, Animal
from respd.simulate.rhythm import Rhythm
from tests.support.animals import NO_DETECTOR, holds
from tests.support.sensor import noisy
from tests.support.stories import MonitorStory

pytestmark = pytest.mark.slow

FPS, TIMES, CORNER = 5, 4, (640, 480)
CHEST = CORNER[0] + 160, CORNER[1] + 120


@cache
def hall():
    """Sixteen floors, and on one of them a loop of two breaths."""
    random = np.random.default_rng(1)
    floor = artwork.floor(SIZE, UNIT, random).mean(axis=2)
    rhythm = Rhythm().breathe(5, 24, jitter=0)
    animal = Animal(random, 160, 120, 0.45, 0.3, lambda t: float(rhythm.level(t)))
    beds = [animal.draw(floor, n / FPS) for n in range(5 * FPS)]
    return np.tile(floor, (TIMES, TIMES)).astype("u1"), beds


def film(start, end, *, breathing=True, size=None):
    room, beds = hall()
    for n in range(start * FPS, end * FPS):
        picture, bed = room.copy(), beds[n % len(beds) * breathing]
        picture[CORNER[1] :, CORNER[0] :][: SIZE[1], : SIZE[0]] = noisy(bed, n, 1)
        picture = cv2.resize(picture, size, interpolation=cv2.INTER_AREA) if size else picture
        yield Frame(n / FPS, picture, predicted=True)


@pytest.fixture(scope="module")
def found():
    story = MonitorStory(**NO_DETECTOR).command(Mark(x=CHEST[0], y=CHEST[1]))
    return story.feed(film(0, 40))


@pytest.fixture
def story(found):
    return found.branch()


def test_it_is_measured_in_a_window_round_the_mark_and_its_stop_rings_through_a_restart(story):
    reading = story.readings[story.now]
    assert reading.rate == pytest.approx(24, abs=1)
    assert holds(reading.region, CHEST)
    assert max(reading.region[2:]) < 128  # two tiles of the shrunken picture
    story.feed(film(40, 50, breathing=False)).restart(**NO_DETECTOR)
    assert story.feed(film(50, 68, breathing=False)).standing == ["apnea"]
    assert story.feed(film(70, 85)).standing == []


def test_neither_a_stray_mark_nor_a_new_size_of_picture_costs_the_measurement(story):
    story.command(Mark(x=50, y=50)).feed(film(40, 50))
    assert story.readings[story.now].rate is None
    story.command(parse_command(b"unmark")).feed(film(50, 52))
    assert story.readings[story.now].rate
    story.feed(film(52, 70, size=(960, 720)))
    assert (story.readings[story.now].rate, story.events) == (pytest.approx(24, abs=1), [])
