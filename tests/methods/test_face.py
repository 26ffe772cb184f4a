"""The colour methods on frames: the face, the head's turn, and what must not pass for blood."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from respd.breathing.skin_wave import BLOOD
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

DELAY_SECONDS = 1.25  # of the smoothing that takes the pulse out
GREEN = {"rppg": {"algorithm": "green"}}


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


def test_pos_reads_through_white_flicker_and_a_lamps_switch():
    flicker = wobble(100, 0.02)
    person = breathing(12, light=lambda time: (0.9 if time < 5 else 0.6) + flicker(time))
    samples = measure("rppg", person)
    assert samples[-1].pulse == pytest.approx(PULSE, abs=3)
    assert correlation(samples, person, DELAY_SECONDS) > 0.8


def test_a_shaken_photograph_has_no_pulse():
    slow, fast = wobble(18, 2), wobble(85, 0.4)
    samples = measure("rppg", photograph(12, shift=lambda time: (fast(time), slow(time))))
    assert not swings_past_floor(samples)
    assert {sample.pulse for sample in samples} == {None}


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
