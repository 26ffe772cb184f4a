"""The colour methods on frames: the face, the head's turn, and what must not pass for blood."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from respd.methods.face.skin_wave import BLOOD
from tests.support.people import (
    PULSE,
    breathing,
    correlation,
    frames,
    measure,
    method_for,
    photograph,
    swings_past_floor,
    wobble,
)

DELAY_SECONDS = 2.05  # of the filters that take the pulse and the Mayer waves out
GREEN = {"rppg": {"algorithm": "green"}}
NO_BREATH_SHOWS = {"rise_pixels": 0, "flush_share": 0}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "settings", "tint"),
    [("cheeks", {}, BLOOD), ("rppg", {}, BLOOD), ("rppg", GREEN, np.ones(3))],
)
def test_a_lamp_is_neither_breathing_nor_a_pulse_even_in_the_colour_of_blood(name, settings, tint):
    slow, fast = wobble(18, 0.015), wobble(80, 0.01)
    lit = photograph(11, light=lambda time: 0.9 + tint * (slow(time) + fast(time)))
    samples = measure(name, lit, **settings)
    assert not swings_past_floor(samples)
    assert {sample.pulse for sample in samples} == {None}
    assert samples[-1].note == "the light on the face is changing"


@pytest.mark.slow
def test_pos_reads_through_white_flicker_and_a_lamps_switch():
    flicker = wobble(100, 0.02)
    person = breathing(12, light=lambda time: (0.9 if time < 5 else 0.6) + flicker(time))
    samples = measure("rppg", person, rppg={"cues": ["colour"]})
    assert samples[-1].pulse == pytest.approx(PULSE, abs=3)
    assert correlation(samples, person, DELAY_SECONDS) > 0.8


@pytest.mark.slow
def test_a_shaken_photograph_has_no_pulse():
    slow, fast = wobble(18, 2), wobble(85, 0.4)
    samples = measure("rppg", photograph(12, shift=lambda time: (fast(time), slow(time))))
    assert not swings_past_floor(samples)
    assert {sample.pulse for sample in samples} == {None}


@pytest.mark.slow
@pytest.mark.parametrize(("limit", "turned"), [(10, True), (30, False)])
def test_a_tilted_head_is_skipped_with_a_note_until_it_is_the_resting_pose(limit, turned):
    def tilting(time, rgb):
        matrix = cv2.getRotationMatrix2D((145, 60), np.interp(time, [4, 4.5], [0, 18]), 1)
        return cv2.warpAffine(rgb, matrix, (320, 240))

    samples = measure("cheeks", breathing(12), tilting, cheeks={"max_roll": limit})
    assert (samples[75].note == "the head is turned past cheeks.max_roll") == turned
    assert (samples[75].value is None) == turned
    assert samples[-1].value is not None


def test_the_cheeks_lie_under_the_eyes_of_a_small_face_in_a_large_picture():
    method = method_for("cheeks")
    for frame in frames(photograph(3), lambda _, rgb: np.pad(rgb, ((240, 0), (320, 0), (0, 0)))):
        method.sample(frame)
    left, right = (outline.mean(axis=0) for outline in method.marks().outlines)
    assert (*left, *right) == pytest.approx((455, 295, 475, 296), abs=3)


@pytest.mark.slow
def test_a_fixed_oval_needs_no_face():
    def smeared(_, rgb):
        return cv2.blur(rgb, (25, 25))

    assert measure("rppg", breathing(1), smeared)[-1].note == "no face is in view"
    last = measure("rppg", breathing(11), smeared, rppg={"oval": (125, 32, 42, 52)})[-1]
    assert last.pulse == pytest.approx(PULSE, abs=3)
    assert last.region == pytest.approx((125, 32, 42, 52), abs=1)


def test_an_ignored_face_is_not_measured():
    samples = measure("rppg", breathing(1), ignore=[(100, 0, 100, 110)])
    assert {sample.note for sample in samples} == {"no face is in view"}


def test_a_grey_picture_says_so():
    frame = next(frames(photograph(1), lambda _, rgb: rgb[..., [1, 1, 1]]))
    for grey in (frame, replace(frame, colour=None)):
        assert method_for("cheeks").sample(grey).note == "the picture has no colour"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cue", "shows"),
    [("shoulders", {"rise_pixels": 1.5, "turned_degrees": 90}), ("nod", {"nod_pixels": 0.6})],
)
def test_motion_carries_the_wave_where_colour_shows_no_breath(cue, shows):
    person = breathing(14 if cue == "shoulders" else 27, **{**NO_BREATH_SHOWS, **shows})
    samples = measure("cheeks", person)
    assert samples[-1].carried_by == (cue,)
    assert correlation(samples[-60:], person, 1.25 * (cue == "nod")) > 0.95


def test_colour_alone_takes_no_motion():
    person = breathing(8, flush_share=0, nod_pixels=0.3)
    samples = measure("rppg", person, rppg={"cues": ["colour"]})
    assert samples[-1].carried_by == ("colour",)
    assert not swings_past_floor(samples)


@pytest.mark.slow
def test_a_photograph_that_is_rocked_says_so():
    def rocking(time, rgb):
        matrix = cv2.getRotationMatrix2D((60, 60), wobble(18, 0.7)(time), 1)
        return cv2.warpAffine(rgb, matrix, (320, 240), borderMode=cv2.BORDER_REFLECT)

    samples = measure("rppg", photograph(8), rocking)
    assert not swings_past_floor(samples)
    assert samples[-1].note.startswith("head and shoulders move as one")


def test_a_dim_face_says_why_it_has_no_pulse():
    samples = measure("rppg", photograph(11, light=lambda _: 0.22))
    assert samples[30].pulse_note == "no pulse: it takes 10 s of a still face"
    assert samples[-1].pulse_note == "no pulse: too little light"


def test_one_cue_of_the_pulse_alone_is_refused():
    with pytest.raises(ValueError, match="must name a second cue"):
        method_for("rppg", rppg={"cues": ["height"]})
