"""Through the whole monitor: a visitor's breathing is not the patient's."""

from functools import cache
from itertools import islice, pairwise

import numpy as np
import pytest

from respd.simulate.person import Person
from respd.simulate.rhythm import Rhythm
from tests.support.people import PHOTO, RATE, breathing, frames
from tests.support.stories import MonitorStory

pytestmark = pytest.mark.slow

FPS = 6
STOP, END = 30, 72  # seconds
WALK_SECONDS = 3
WIDTH = 600  # of the room, whose left 320 pixels show the patient
BESIDE, IN_FRONT = 340, 50  # where the visitor's left edge comes to rest
PATIENT = breathing(STOP, then_stops=END - STOP)


def visited(arrival, place, stay=END):
    """An edit for `frames`: somebody walks in from the right, breathes there, and walks back."""
    wall = np.random.default_rng(0).integers(0, 255, (30, (WIDTH - 320) // 8, 3), np.uint8)
    wall = wall.repeat(8, 0).repeat(8, 1)
    rhythm = Rhythm().breathe(END + 10, 14)
    film = Person(PHOTO[:, ::-1].copy(), rhythm, size=(240, 240), seed=1).frames(FPS)

    def edit(time, rgb):
        room = np.hstack([rgb, wall])
        inside = min(time - arrival, arrival + stay - time)
        if inside > 0:
            left = round(np.interp(inside, [0, WALK_SECONDS], [WIDTH, place]))
            room[:, left : left + 240] = next(film)[1][:, : WIDTH - left]
        return room

    return edit


@cache
def before_any_visit():
    """The story at each second at which somebody arrives."""
    story, film = (
        MonitorStory(method="pose", profile="adult"),
        frames(PATIENT, visited(END, 0), FPS),
    )
    return {
        end: story.feed(islice(film, FPS * (end - start))).branch()
        for start, end in pairwise([0, 22, STOP + 5, STOP + 25])
    }


def visit(patient, arrival, place, stay=END):
    film = islice(frames(patient, visited(arrival, place, stay), FPS), FPS * arrival, None)
    return before_any_visit()[arrival].branch().feed(film)


@pytest.mark.parametrize(
    ("arrival", "place"),
    [(STOP + 5, BESIDE), (STOP + 5, IN_FRONT), (STOP + 25, IN_FRONT)],
    ids=["beside", "in front", "in front, during the alarm"],
)
def test_apnea_rings_and_stands_though_a_visitor_breathes(arrival, place):
    story = visit(PATIENT, arrival, place)
    assert story.readings[STOP].rate == pytest.approx(RATE, abs=1)
    [rung] = story.times("apnea")
    assert STOP + 15 < rung <= STOP + 25
    assert all("apnea" in story.readings[second].alarms for second in range(rung, story.now + 1))
    assert set(story.rates(STOP + 15)) == {None}


def test_the_patient_is_measured_again_when_the_visitor_has_gone():
    story = visit(breathing(58), 22, IN_FRONT, stay=14)
    assert story.readings[30].note.startswith("somebody else is at the patient's place")
    assert story.rates(55) == pytest.approx([RATE] * len(story.rates(55)), abs=1)
    assert not story.times("apnea")
