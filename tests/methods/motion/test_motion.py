"""The `motion` method on the simulated kennel: it measures the subject, and never the scene."""

from dataclasses import replace
from functools import cache

import cv2
import numpy as np
import pytest

from respd.capture.files import open_file
from respd.simulate.kennel import Kennel
from respd.simulate.rhythm import Rhythm
from respd.simulate.scene import ALWAYS, TURN_SECONDS, Scene, after
from respd.simulate.vest import Blanket
from respd.simulate.video import write_video
from tests.support.command import DATA
from tests.support.sensor import shot
from tests.support.stories import MonitorStory

pytestmark = pytest.mark.slow

FPS, STOP = 6, 28
NO_DETECTOR = {"motion": {"detector": False}}


def stops(rate=22, heartbeat=0.0, at=STOP):
    return Rhythm(heartbeat=heartbeat).breathe(at, rate).stop(32)


def filmed(rhythm, scene, spoil=lambda frame: frame, **settings):
    return MonitorStory(**settings).feed(map(spoil, Kennel(rhythm, scene).frames(FPS)))


@cache
def undisturbed():
    """The story of `stops()` in a plain scene, until a second before the stop."""
    return MonitorStory().feed(Kennel(stops()).frames(FPS, end=STOP - 1))


def assert_measures_then_rings(story, rhythm):
    stop = rhythm.stops[0][0]
    rates = [rate for rate in story.rates(stop - 13, stop - 2) if rate]
    assert len(rates) >= 9
    assert rates == pytest.approx([rhythm.rate(stop - 7)] * len(rates), abs=1.5)
    assert set(story.rates(stop + 15)) == {None}
    assert stop + 16 <= story.times("apnea")[0] <= stop + 23
    assert set(story.standing) - {"irregular"} == {"apnea"}


DISTRACTIONS = {
    "a toy swings": Scene(toy=ALWAYS),
    "a toy starts": Scene(toy=after(STOP + 4)),
    "a curtain starts": Scene(curtain=after(STOP + 2)),
    "the mount sways": Scene(sway_pixels=0.5),
    "a lamp flickers": Scene(flicker_seconds=3),
    "the infrared lamp comes and goes": Scene(infrared=tuple((t, t + 2) for t in range(14, 80, 4))),
    "a clock is burnt in": Scene(clock=True),
    "under a blanket in the dark": Scene(blanket=True, infrared=ALWAYS),
}
LATE_DISTRACTIONS = {
    "a visitor leans in": Scene(visitor=after(STOP + 2)),
    "a visitor comes and goes": Scene(visitor=((STOP + 3, STOP + 11),)),
    "the body twitches": Scene(twitches=tuple(range(STOP + 6, STOP + 27, 4))),
}


@pytest.mark.parametrize("scene", DISTRACTIONS.values(), ids=DISTRACTIONS)
def test_a_stop_rings_whatever_else_goes_on(scene):
    rhythm = stops()
    assert_measures_then_rings(filmed(rhythm, scene), rhythm)


@pytest.mark.parametrize("scene", LATE_DISTRACTIONS.values(), ids=LATE_DISTRACTIONS)
def test_a_stop_rings_whatever_follows_it(scene):
    rest = Kennel(stops(), scene).frames(FPS, STOP - 1)
    assert_measures_then_rings(undisturbed().branch().feed(rest), stops())


@pytest.mark.parametrize("scene", [Scene(curtain=ALWAYS), Scene(visitor=ALWAYS)])
def test_the_animal_is_chosen_over_what_moved_from_the_start(scene):
    rhythm = stops(at=36)
    assert_measures_then_rings(filmed(rhythm, scene), rhythm)


@pytest.mark.parametrize("scene", [Scene(toy=ALWAYS), Scene(blanket=True, curtain=ALWAYS)])
def test_the_detector_is_not_needed(scene):
    rhythm = stops(at=36)
    story = filmed(rhythm, scene, **NO_DETECTOR)
    assert_measures_then_rings(story, rhythm)
    assert story.readings[30].vouched_by == "motion"


EMPTY = {
    "toy": {"toy": ALWAYS},
    "curtain": {"curtain": ALWAYS},
    "sway": {"sway_pixels": 1.0},
    "lamp": {"flicker_seconds": 2.5},
    "clock": {"clock": True, "infrared": ALWAYS},
}


@pytest.mark.parametrize("props", EMPTY.values(), ids=EMPTY)
def test_an_empty_kennel_has_no_rate(props):
    """Only the toy could pass for an animal with the detector, which looks every few seconds."""
    detector = {"detector": "toy" in props}
    story = filmed(Rhythm().stop(64), Scene(away=ALWAYS, **props), motion=detector)
    assert set(story.rates(1)) == {None}
    assert story.standing == ["no_signal"]


@pytest.mark.parametrize("photo", ["chelsea.png", "astronaut.png"])
def test_a_shaken_photograph_has_no_rate(photo):
    picture = cv2.imread(str(DATA / photo), cv2.IMREAD_GRAYSCALE)

    def frame(time):
        swing = np.sin(2 * np.pi * 0.3 * time + np.sin(0.4 * time))
        move = cv2.getRotationMatrix2D((220, 150), 0.3 * swing, 1)
        move[:, 2] += -40 + swing, -30 + 2 * swing
        return shot(cv2.warpAffine(picture, move, (320, 240), flags=cv2.INTER_CUBIC), time, 2)

    assert set(MonitorStory().feed(map(frame, np.arange(0, 45, 1 / FPS))).rates(1)) == {None}


def test_a_heartbeat_on_a_still_flank_is_not_breathing():
    rhythm = stops(heartbeat=0.2)
    assert_measures_then_rings(filmed(rhythm, Scene(swell_pixels=1.2)), rhythm)


@pytest.mark.parametrize("flagged", [True, False])
def test_smeared_frames_are_neither_breaths_nor_movement(flagged):
    def smear(frame):
        if frame.time % 3 > 0.45:
            return frame
        luma = frame.luma.copy()
        luma[70:] = luma[70]
        return replace(frame, luma=luma, damaged=flagged)

    rhythm = stops()
    assert_measures_then_rings(filmed(rhythm, Scene(), smear), rhythm)


def test_a_picture_that_pulses_at_each_key_frame(tmp_path):
    rhythm = stops(rate=14, at=36)
    pictures = Kennel(rhythm, Scene(swell_pixels=1.5, clock=True, noise=4)).pictures(FPS)
    path = tmp_path / "coarse.mkv"
    write_video(path, pictures, FPS, crf=29, keyframe_seconds=2)
    with open_file(path) as frames:
        assert_measures_then_rings(MonitorStory().feed(frames), rhythm)


def test_a_picture_that_shifts_at_each_key_frame_has_no_rate():
    def pulse(frame):
        into = round(frame.time * FPS) % (2 * FPS)
        luma = frame.luma.copy()
        move = np.float32([[1, 0, 0], [0, 1, 0.3 * np.exp(-into / 6)]])
        luma[80:160, 100:220] = cv2.warpAffine(luma, move, luma.shape[::-1])[80:160, 100:220]
        return replace(frame, luma=luma, predicted=True, key_frame=into == 0)

    assert set(filmed(Rhythm().stop(45), Scene(), pulse).rates(1)) == {None}


def test_the_flank_is_found_again_after_turning_over():
    rate = 8  # the slower it breathes, the longer that takes
    kennel = Kennel(Rhythm().breathe(100, rate), Scene(turns=(45,), toy=ALWAYS))
    story = MonitorStory().feed(kennel.frames(FPS))
    assert (story.readings[48].state, story.readings[48].rate) == ("moving", None)
    assert story.rates(90, 99) == pytest.approx([rate] * 10, abs=1.5)
    assert not story.events
    x, y, width, height = story.readings[99].region
    flank = kennel.flank(99)
    assert x < flank.x + flank.width / 2 < x + width
    assert y < flank.y + flank.height / 2 < y + height


def test_a_collapse_rings():
    rhythm = Rhythm(heartbeat=0.1).breathe(30, 22).stop(50)
    story = filmed(rhythm, Scene(turns=(31,), curtain=after(25)))
    assert story.times("apnea")[0] <= 31 + TURN_SECONDS + 30
    assert set(story.rates(40)) == {None}
    assert story.standing == ["apnea"]


def test_a_hand_that_strokes_and_withdraws_is_not_the_animal_leaving():
    story = filmed(Rhythm().breathe(30, 22).stop(55), Scene(arm=((34, 42),)))
    assert story.standing == ["apnea"]


def test_an_animal_that_comes_back_is_measured_again():
    story = filmed(Rhythm().breathe(105, 22), Scene(away=((25, 70),), toy=ALWAYS))
    assert set(story.rates(35, 72)) == {None}
    assert [event.alarm for _, event in story.events] == ["absent", "absent"]
    assert story.rates(100, 104) == pytest.approx([22] * 5, abs=1.5)


def test_region_and_ignore_confine_it():
    rhythm = Rhythm().breathe(25, 22)
    x, y, width, height = Kennel(rhythm).flank()
    around = (max(x - 50, 0), max(y - 50, 0), width + 100, height + 100)
    assert filmed(rhythm, Scene(), region=around).readings[24].rate == pytest.approx(22, abs=1)
    assert set(filmed(rhythm, Scene(), region=(0, 0, 48, 48)).rates(1)) == {None}
    assert set(filmed(rhythm, Scene(), ignore=[around]).rates(1)) == {None}


def test_a_dreamer_who_twitches_is_still_measured():
    seed = 1
    rhythm = Rhythm(seed).breathe(25, 16).breathe(70, 20, depth=0.7, jitter=0.2)
    twitches = tuple(np.sort(np.random.default_rng(seed).uniform(30, 90, 7)))
    story = filmed(rhythm, Scene(seed=seed, twitches=twitches, infrared=ALWAYS))
    errors = [abs(r.rate - rhythm.rate(t)) for t, r in story.readings.items() if t > 30 and r.rate]
    assert len(errors) > 55
    assert np.mean(errors) < 1
    assert not story.events


def test_faint_slow_breathing_in_a_grainy_picture():
    rhythm = Rhythm().breathe(50, 11).stop(30)
    story = filmed(rhythm, Scene(swell_pixels=0.2, infrared=ALWAYS))
    assert story.readings[1].state == "searching"
    assert story.rates(45, 50) == pytest.approx([11] * 6, abs=1)
    assert story.standing == ["apnea"]


def test_the_noise_of_a_distant_depth_picture_is_not_breathing():
    frames = Blanket(Rhythm().stop(90), (320, 240), 8, metres=2, seed=2).frames()
    story = MonitorStory(method="depth", profile="adult", depth={"detector": False}).feed(frames)
    assert set(story.rates(1)) == {None}


def test_being_carried_out_is_absent_and_not_apnea():
    scene = Scene(arm=((24, 31),), away=after(28))
    story = filmed(Rhythm().breathe(72, 22), scene)
    assert [event.alarm for _, event in story.events] == ["absent"]


@pytest.mark.parametrize(("rate", "pixels", "grain"), [(30, 2, 12), (12, 8, 0), (90, 1, 0)])
def test_a_body_that_heaves_as_a_plain_sine(rate, pixels, grain):
    """Fast enough to change each tile in a frame, and with or without a floor to judge sway by."""
    random = np.random.default_rng(0)
    textures = random.normal(0, 5, (240, 320, 2)).astype("f4")
    floor, coat = cv2.split(cv2.GaussianBlur(textures, (0, 0), 1.3))
    body = cv2.ellipse(np.zeros_like(floor), (160, 120), (80, 48), 0, 0, 360, 1, -1)

    def frame(time):
        move = np.array([[1, 0, 0], [0, 1, pixels * np.sin(2 * np.pi * rate / 60 * min(time, 30))]])
        cover, fur = (cv2.warpAffine(layer, move, (320, 240)) for layer in (body, body * coat))
        return shot((70 + grain * floor) * (1 - cover) + 160 * cover + 25 * fur, time, 1)

    story = MonitorStory().feed(map(frame, np.arange(0, 54, 1 / FPS)))
    assert story.rates(26, 29) == pytest.approx([rate] * 4, abs=1)
    assert story.times("apnea")[0] >= 45
