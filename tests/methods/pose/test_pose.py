"""Where the pose method puts its box, when it holds it, and what it measures there."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import cv2
import numpy as np
import pytest

from respd.core.errors import CommandError
from respd.methods.pose.body import ROIS, Body
from tests.support.people import (
    breathing,
    correlation,
    frames,
    measure,
    method_for,
    photograph,
    wobble,
)
from tests.support.stories import MonitorStory


def body(**places):
    points = np.full((17, 2), np.nan)
    for name, place in places.items():
        points[{"nose": 0, "shoulders": [5, 6], "hips": [11, 12]}[name]] = place
    return Body(points, 1.0, 0.0)


LANDMARKS = {"throat": (200, 80), "sternum": (200, 150), "navel": (200, 250), "tip": (255, 100)}


@pytest.mark.parametrize(
    ("roi", "held"),
    [
        ("full", {"sternum", "navel", "tip"}),
        ("chest", {"sternum"}),
        ("jugulum", {"throat"}),
        ("abdomen", {"navel"}),
        ("shoulders", {"throat", "tip"}),
    ],
)
@pytest.mark.parametrize("degrees", [0, 35, 180])
def test_each_roi_holds_what_it_is_named_for_however_the_person_lies(roi, held, degrees):
    """`tip` is that of a shoulder."""
    turn = cv2.getRotationMatrix2D((200, 200), degrees, 1)

    def lying(*points):
        return np.c_[points, np.ones(len(points))] @ turn.T

    shoulders, hips = lying((250, 100), (150, 100)), lying((240, 300), (160, 300))
    box = body(nose=lying((200, 40))[0], shoulders=shoulders, hips=hips).part(roi)
    outline = box.corners.astype(np.float32)
    places = zip(LANDMARKS, lying(*LANDMARKS.values()), strict=True)
    assert {name for name, at in places if cv2.pointPolygonTest(outline, at, False) > 0} == held


def test_unseen_hips_lie_on_the_far_side_from_the_nose():
    assert body(nose=(260, 100), shoulders=[(200, 50), (200, 150)]).trunk == pytest.approx(
        (-150, 0)
    )


@pytest.mark.parametrize("flow", ["lucas-kanade", "farneback", "dis"])
def test_each_flow_back_end_gives_the_rise_in_pixels(flow):
    person = breathing(3)
    samples = measure("pose", person, pose={"flow": flow})
    assert correlation(samples, person) > 0.98
    assert np.ptp([sample.value for sample in samples]) == pytest.approx(1.5, rel=0.25)


@pytest.mark.parametrize("degrees", [35, -90, 180])
def test_the_rise_is_towards_the_head_however_the_person_lies(degrees):
    person = breathing(3, turned_degrees=degrees)
    assert correlation(measure("pose", person), person) > 0.98


def test_a_grey_camera_will_do():
    person, method = breathing(3), method_for("pose")
    samples = [method.sample(replace(frame, colour=None)) for frame in frames(person)]
    assert correlation(samples, person) > 0.98


def test_the_roi_changes_on_command_and_says_that_the_wave_restarts():
    method, film = method_for("pose"), frames(breathing(3))
    regions = set()
    for roi in ROIS:
        method.set_roi(roi)
        first, second = method.sample(next(film)), method.sample(next(film))
        assert (first.restarted, second.restarted, first.details.roi) == (True, False, roi)
        regions.add(first.region)
    assert len(regions) == len(ROIS)
    with pytest.raises(CommandError, match="jugulum"):
        method.set_roi("tail")


@pytest.mark.slow
def test_a_held_box_is_measured_on_when_the_model_loses_the_person():
    def covered(time, rgb):
        if time > 3:
            rgb[:100] = rgb[:, :80] = rgb[:, 195:] = 120
        return rgb

    person = breathing(10)
    samples = measure("pose", person, covered, pose={"min_confidence": 0.5})
    assert samples[-1].details.confidence == 0
    assert not any(sample.restarted or sample.left for sample in samples[1:])
    assert correlation(samples[45:], person) > 0.95


@pytest.mark.slow
def test_a_visitor_does_not_draw_the_box_away():
    visitor = next(photograph(1).frames())[1]

    def visited(time, rgb):
        if time < 3:
            return np.hstack([rgb, np.zeros_like(rgb)])
        rgb[:100] = 120  # so that the model prefers the visitor
        return np.hstack([rgb, visitor])

    method = method_for("pose")
    samples = list(map(method.sample, frames(breathing(12), visited)))
    assert method.marks().bones[..., 0].min() > 320
    assert samples[-1].region == samples[0].region


@pytest.mark.slow
def test_the_box_follows_a_person_who_moves():
    person = breathing(8, shift=lambda time: (np.interp(time, [3, 4], [0, 60]), 0))
    # Without a wall that stays, it would be the camera that moves.
    wall = (
        np.random.default_rng(0).integers(0, 255, (30, 40, 3), np.uint8).repeat(8, 0).repeat(8, 1)
    )
    samples = measure("pose", person, lambda _, rgb: np.vstack([rgb, wall]))
    moving = [sample.time for sample in samples if sample.moving]
    assert 3 <= moving[0] < 3.6 and 4 <= moving[-1] < 6
    assert samples[-1].region.x - samples[0].region.x == pytest.approx(60, abs=25)
    assert correlation(samples[65:], person) > 0.95


@pytest.mark.slow
@pytest.mark.parametrize(("speed", "left"), [(45, True), (1e4, False)])
def test_only_a_person_who_is_seen_to_go_has_left(speed, left):
    def going(time, rgb):
        matrix = np.array([[1, 0, speed * max(time - 3, 0)], [0, 1, 0]], float)
        return cv2.warpAffine(rgb, matrix, (320, 240), borderValue=(120, 120, 120))

    assert measure("pose", breathing(13), going)[-1].left == left


@pytest.mark.slow
def test_a_swaying_mount_and_a_flickering_lamp_are_not_breathing():
    sway, flicker = wobble(20, 0.7), wobble(26, 0.05)
    still = photograph(30, shift=lambda t: (sway(t) / 2, sway(t)), light=lambda t: 0.9 + flicker(t))
    story = MonitorStory(method="pose", profile="adult").feed(frames(still, fps=6))
    assert story.readings[story.now].region
    assert set(story.rates(1)) == {None}


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings", [{"region": (320, 0, 320, 240)}, {"ignore": [(0, 0, 320, 240)]}]
)
def test_region_and_ignore_choose_between_two_people(settings):
    other, person = next(photograph(1).frames())[1], breathing(3)
    samples = measure("pose", person, lambda _, rgb: np.hstack([other, rgb]), **settings)
    assert samples[-1].region.x >= 320
    assert correlation(samples, person) > 0.98


def test_a_region_outside_the_picture_finds_nobody():
    [note] = {sample.note for sample in measure("pose", photograph(0.3), region=(900, 900, 50, 50))}
    assert note.startswith("no person is in view")


@pytest.mark.slow
def test_the_box_outlives_a_restart_in_which_the_model_sees_nobody():
    before, after = method_for("pose"), method_for("pose", pose={"min_confidence": 0.99})
    person = breathing(3)
    last = list(map(before.sample, frames(person)))[-1]
    after.recall(json.loads(json.dumps(before.memory(), allow_nan=False)))
    samples = list(map(after.sample, frames(person)))
    assert samples[-1].region == pytest.approx(last.region, abs=1)
    assert correlation(samples, person) > 0.98


def test_the_model_may_run_beside_the_frames_and_the_marks_can_be_hidden():
    film = frames(breathing(3))
    with ThreadPoolExecutor(1) as executor:
        method = method_for("pose", executor, pose={"show_skeleton": False})
        method.sample(next(film))
    assert method.sample(next(film)).value is not None
    marks = method.marks()
    assert (marks.bones, marks.arrows.shape[1], marks.outlines[0].shape) == (None, 4, (4, 2))
