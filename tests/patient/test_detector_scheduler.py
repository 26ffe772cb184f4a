"""NanoDet as a hint: it may steer the choice, and its failures must change nothing."""

from concurrent.futures import Future
from dataclasses import replace

import cv2
import numpy as np
import pytest

from respd.core.errors import InputError
from respd.core.frame import Box, Frame
from respd.methods.registry import ChainSettings
from respd.models.detector import Detection, Detections, detect
from respd.monitor import Monitor
from respd.simulate.kennel import Kennel
from respd.simulate.rhythm import Rhythm
from respd.simulate.scene import ALWAYS, Scene
from tests.support.animals import FPS, two_animals
from tests.support.command import DATA
from tests.support.stories import MonitorStory

CPU = ["CPUExecutionProvider"]


def photo(name):
    return cv2.cvtColor(cv2.imread(str(DATA / name)), cv2.COLOR_BGR2RGB)


def test_it_tells_a_cat_from_a_person_and_says_where():
    picture = np.full((480, 640, 3), 128, np.uint8)
    picture[130:330, :300] = cv2.resize(photo("chelsea.png"), (300, 200))
    picture[90:390, 340:] = cv2.resize(photo("astronaut.png"), (300, 300))
    seen = detect(picture, CPU)
    assert seen.animal.box.x + seen.animal.box.width / 2 == pytest.approx(150, abs=60)
    assert seen.person.box.x + seen.person.box.width / 2 == pytest.approx(480, abs=60)


def test_it_sees_each_of_a_litter_once():
    picture = np.full((480, 640, 3), 128, np.uint8)
    picture[20:220, :300] = picture[260:460, 340:] = cv2.resize(photo("chelsea.png"), (300, 200))
    boxes = [each.box for each in detect(picture, CPU).of_kind(human=False)]
    assert sorted(box.x + box.width / 2 for box in boxes) == pytest.approx([150, 490], abs=60)


def test_it_sees_nobody_in_a_blank_grey_picture():
    seen = detect(np.full((240, 320), 90, np.uint8), CPU)
    assert (seen.animal, seen.person) == (None, None)


@pytest.mark.slow
@pytest.mark.parametrize(("profile", "measured"), [("dog", False), ("adult", True)])
def test_a_person_in_an_empty_kennel_is_no_dog(profile, measured):
    rhythm, kennel = Rhythm().breathe(25, 16), Kennel(Rhythm().stop(25), Scene(away=ALWAYS))
    person = cv2.resize(photo("astronaut.png"), (200, 200), interpolation=cv2.INTER_AREA)
    y, x = np.mgrid[:200, :200].astype("f4")
    chest = np.exp(-(((y - 130) / 40) ** 2) - ((x - 80) / 50) ** 2)

    def visited(time):
        picture = kennel.picture(time).copy()
        risen = y + 0.8 * float(rhythm.level(time)) * chest
        picture[40:, 60:260] = cv2.remap(person, x, risen, cv2.INTER_CUBIC)
        return Frame(time, cv2.cvtColor(picture, cv2.COLOR_RGB2GRAY), lambda: picture)

    story = MonitorStory(profile=profile).feed(map(visited, kennel.times(10)))
    assert (story.readings[24].rate is not None) == measured
    assert ("a person is in view" in (story.readings[24].note or "")) != measured


class Broken:
    """An executor whose work fails, or never ends."""

    def __init__(self, error):
        self._error = error

    def submit(self, _):
        future = Future()
        if self._error:
            future.set_exception(self._error)
        return future


@pytest.mark.slow
@pytest.mark.parametrize("error", [None, InputError("no such model")], ids=["hangs", "fails"])
def test_a_broken_detector_costs_no_rate_and_no_alarm(error):
    story = MonitorStory()
    story.monitor = Monitor(ChainSettings(), executor=Broken(error))
    frames = Kennel(Rhythm().breathe(22, 24).stop(26)).frames(8)
    story.feed(replace(frame, colour=None) for frame in frames)
    assert story.readings[21].rate == pytest.approx(24, abs=1)
    assert story.standing == ["apnea"]


@pytest.mark.slow
def test_of_two_animals_the_larger_is_the_patient_whichever_the_detector_sees_best(monkeypatch):
    small, large = Detection(Box(205, 135, 100, 70), 0.6), Detection(Box(25, 55, 160, 110), 0.3)
    seen = Detections(small, other_animals=(large,))
    monkeypatch.setattr("respd.patient.detector_scheduler.detect", lambda *_: seen)
    story = MonitorStory().feed(two_animals()[: FPS * 25])
    assert story.readings[24].rate == pytest.approx(18, abs=2)
    assert story.readings[24].vouched_by == "motion"  # so a person is asked to confirm it
