"""The first choice among things that move, in the randomised simulator's scenes."""

from itertools import takewhile

import cv2
import numpy as np
import pytest

from respd.chests.verification import SignatureEvidence
from respd.core.frame import Frame
from respd.settings.commands import Mark, Simple
from respd.simulate import artwork
from respd.simulate.randomised import FPS, Episode
from respd.simulate.randomised.stage import SIZE, UNIT, Animal, moved
from respd.simulate.rhythm import Rhythm
from tests.support.sensor import shot
from tests.support.stories import MonitorStory

pytestmark = pytest.mark.slow


def frames(episode, seconds):
    pictures = takewhile(lambda each: each[0] < seconds, episode.pictures())
    return (Frame(time, picture) for time, picture in pictures)


def two_animals(larger, smaller, seconds):
    """Two animals with these rhythms, one lying against the other."""
    random = np.random.default_rng(1)
    floor = artwork.floor(SIZE, UNIT, random).mean(axis=2)
    large = Animal(random, 125, 110, 1.0, 0.7, lambda time: float(larger.level(time)))
    small = Animal(random, 215, 150, 0.6, 0.7, lambda time: float(smaller.level(time)))

    def frame(time):
        return shot(small.draw(large.draw(floor, time), time), time)

    return list(map(frame, np.arange(0, seconds, 1 / FPS).tolist()))


def side_by_side(*scene):
    return MonitorStory(motion={"detector": False}).feed(two_animals(*scene))


def test_a_dog_that_the_detector_half_takes_for_a_person_is_measured_late_and_under_a_note():
    episode = Episode(1107, chosen=[], seconds=80)
    story = MonitorStory().feed(frames(episode, 46))
    assert set(story.rates(1, 30)) == {None}
    assert story.readings[45].rate == pytest.approx(episode.rhythm.rate(45), rel=0.2)
    assert "may be a person" in story.readings[45].note


@pytest.mark.parametrize("kind", ["any_thing", "any_surface", "any_swelling", "insect"])
def test_the_chest_is_chosen_over_another_motion_which_does_not_hide_its_stop(kind):
    episode = Episode(2, chosen=[kind], seconds=40)
    story = MonitorStory(motion={"detector": False}).feed(frames(episode, episode.stop + 26))
    last = int(episode.stop) - 1
    assert story.readings[last].rate == pytest.approx(episode.rhythm.rate(last), abs=2.5)
    assert "apnea" in story.standing


def test_a_larger_animal_that_shows_its_breath_late_takes_the_place_of_the_smaller():
    smaller = Rhythm(2).breathe(80, 30, jitter=0.12)
    story = side_by_side(Rhythm(1).stop(12).breathe(40, 16).stop(30), smaller, 78)
    assert story.readings[16].rate == pytest.approx(30, abs=3)
    assert story.readings[50].rate == pytest.approx(16, abs=2)
    assert story.standing == ["apnea"]


def test_a_patient_that_stops_just_after_it_was_found_is_not_replaced_by_its_neighbour():
    story = side_by_side(Rhythm(1).breathe(17, 20).stop(40), Rhythm(2).stop(12).breathe(45, 30), 50)
    assert story.readings[16].rate == pytest.approx(20, abs=2)
    assert story.standing == ["apnea"]


def test_a_doubtful_motion_that_nothing_vouches_for_is_not_taken_on_its_first_cycles(monkeypatch):
    monkeypatch.setattr("respd.chests.score.ChestScore.__call__", lambda _, rows: [2.0] * len(rows))
    story = side_by_side(Rhythm(1).breathe(30, 20), Rhythm(2).stop(30), 28)
    assert set(story.rates(1, 21)) == {None}
    assert story.readings[27].rate == pytest.approx(20, abs=2)


def test_a_quick_rhythm_at_a_mark_is_not_taken_before_a_slower_one_could_show():
    frames = two_animals(Rhythm(1).breathe(14, 20), Rhythm(2).breathe(14, 40), 14)
    story = MonitorStory(motion={"detector": False}).command(Mark(x=180, y=135)).feed(frames)
    assert set(story.rates(1, 9)) == {None}
    assert story.readings[13].rate == pytest.approx(40, abs=2)


@pytest.fixture
def first_signature_fails(monkeypatch):
    log_odds, signatures = SignatureEvidence.log_odds, []

    def first_refuses(shape, *cycle):
        if shape.since == -np.inf:  # a trial, before the choice
            return log_odds(shape, *cycle)
        signatures.append(shape.signature)
        return -9.0 if shape.signature is signatures[0] else log_odds(shape, *cycle)

    monkeypatch.setattr(SignatureEvidence, "log_odds", first_refuses)


def test_a_first_signature_that_gives_no_rate_is_made_anew(first_signature_fails):
    story = side_by_side(Rhythm(1).breathe(40, 20).stop(30), Rhythm(2).stop(70), 64)
    assert story.readings[15].rate is None
    assert story.readings[38].rate == pytest.approx(20, abs=2)
    assert story.standing == ["apnea"]


def test_a_chest_beside_a_first_choice_that_gave_no_rate_is_no_scenery(first_signature_fails):
    story = side_by_side(Rhythm(1).breathe(15, 20).stop(40), Rhythm(2).breathe(55, 30), 52)
    assert story.readings[51].rate == pytest.approx(30, abs=3)


def test_a_large_panel_that_slides_beside_the_patient_does_not_take_its_place():
    random, rhythm = np.random.default_rng(1), Rhythm(1).breathe(45, 24).stop(30)
    floor = artwork.floor(SIZE, UNIT, random).mean(axis=2)
    animal = Animal(random, 75, 120, 0.8, 0.7, lambda time: float(rhythm.level(time)))
    panel = 120 + 100 * cv2.GaussianBlur(random.normal(size=floor.shape), (0, 0), 1.5).astype("f4")

    def frame(time):
        picture = animal.draw(floor, time)
        picture[50:190, 170:290] = moved(panel, 2 * np.sin(2 * time), 0)[50:190, 170:290]
        return shot(picture, time)

    story = MonitorStory(motion={"detector": False})
    story.feed(map(frame, np.arange(0, 70, 1 / FPS).tolist()))
    assert story.readings[44].rate == pytest.approx(24, abs=2)
    assert story.standing == ["apnea"]


def test_a_mark_does_not_vouch_for_another_chest_that_is_found_after_calibrate():
    frames = two_animals(Rhythm(1).stop(32).breathe(40, 18), Rhythm(2).breathe(24, 30).stop(50), 70)
    story = MonitorStory(motion={"detector": False}).command(Mark(x=215, y=150))
    story.feed(frames[: 30 * FPS]).command(Simple(command="calibrate")).feed(frames[30 * FPS :])
    assert story.readings[22].vouched_by == "person"
    assert story.readings[68].rate == pytest.approx(18, abs=2)
    assert story.readings[68].vouched_by == "motion"
