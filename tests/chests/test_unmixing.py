"""Two animals that lie against each other, so that one's breath nudges the other."""

from itertools import islice

import numpy as np
import pytest

from respd.chests.unmixing import unmixed
from respd.settings.commands import Mark
from respd.simulate import artwork
from respd.simulate.randomised.stage import SIZE, UNIT, Animal
from respd.simulate.rhythm import Rhythm
from tests.support.animals import FPS, NO_DETECTOR, holds
from tests.support.sensor import shot
from tests.support.stories import MonitorStory

BLEND = np.array([[1, 0.6], [-0.7, 1]])
STOP, PATIENT = 44, (160, 135)


def spectrum(middle, seed):
    """Real and imaginary parts in turn, of an uneven rhythm about the bin `middle`."""
    size = np.exp(-((np.arange(40) - middle) ** 2) / 2)
    parts = size * np.exp(2j * np.pi * np.random.default_rng(seed).random(40))
    return np.c_[parts.real, parts.imag].ravel()


def test_two_blends_give_back_their_rhythms_in_their_order():
    rhythms = np.array([spectrum(13, 0), spectrum(18, 1)])
    blends = BLEND @ rhythms
    likeness = np.corrcoef(unmixed(blends) @ blends, rhythms)[:2, 2:]
    assert np.abs(likeness) == pytest.approx(np.eye(2), abs=0.05)


def test_a_belly_that_lags_behind_its_chest_is_no_second_rhythm():
    chest = spectrum(13, 0)
    late = np.c_[-chest[1::2], chest[::2]].ravel()
    assert unmixed(BLEND @ np.array([chest, late])) is None


def nudged(seed):
    own = Rhythm(seed).breathe(STOP, 20, jitter=0.08).stop(30)
    other = Rhythm(seed + 1).breathe(STOP + 30, 27, jitter=0.08)
    random = np.random.default_rng(seed)
    floor = artwork.floor(SIZE, UNIT, random).mean(axis=2)
    patient = Animal(random, *PATIENT, 1.0, 0.5, lambda time: float(own.level(time)))
    littermate = Animal(random, 150, 75, 0.7, 0.7, lambda time: float(other.level(time)))
    patient.move(None, 0, np.pi / 2, lambda time: 0.2 * float(other.level(time)))
    for time in np.arange(0, STOP + 25, 1 / FPS).tolist():
        yield shot(patient.draw(littermate.draw(floor, time), time), time)


@pytest.mark.slow
def test_a_littermate_that_nudges_the_patient_is_listed_and_hides_no_stop():
    story = MonitorStory(**NO_DETECTOR).feed(nudged(6))
    own, other = story.readings[STOP - 1].chests
    assert (own.rate, other.rate) == pytest.approx((20, 27), abs=2)
    assert holds(own.region, PATIENT) and not holds(other.region, PATIENT)
    assert story.standing == ["apnea"]


@pytest.mark.slow
def test_a_littermate_of_whom_little_shows_but_the_nudge_hides_no_stop():
    story = MonitorStory(**NO_DETECTOR).feed(nudged(3))
    assert story.readings[STOP - 1].rate == pytest.approx(20, abs=2)
    assert story.standing == ["apnea"]


@pytest.mark.slow
def test_a_mark_that_first_takes_the_nudge_gives_way_to_the_chest_that_lies_there():
    frames = nudged(9)
    story = MonitorStory(**NO_DETECTOR).feed(islice(frames, 2))
    story.command(Mark(x=PATIENT[0], y=PATIENT[1])).feed(frames)
    assert story.readings[STOP - 1].rate == pytest.approx(20, abs=2)
    assert story.readings[STOP - 1].vouched_by == "person"
    assert story.standing == ["apnea"]
