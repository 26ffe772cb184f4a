"""The `eulerian` method."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import chain

import cv2
import numpy as np
import pytest

from respd.methods.registry import ChainSettings
from respd.monitor import Monitor
from respd.settings.commands import Simple
from respd.simulate.kennel import Kennel
from respd.simulate.rhythm import Rhythm
from respd.simulate.scene import ALWAYS, Scene
from tests.support.command import SHARED, analyze
from tests.support.scenes import RATE, STOPS_AT, clip
from tests.support.sensor import shot

pytestmark = pytest.mark.slow

FPS = 6
SETTINGS = ChainSettings(method="eulerian")


def readings_of(monitor, frames):
    return [update.reading for frame in frames for update in monitor.feed(frame)]


def overlap(one, other):
    return all(one[i] < other[i] + other[i + 2] and other[i] < one[i] + one[i + 2] for i in (0, 1))


@pytest.mark.parametrize("measure", ["flow", "average"])
def test_the_command_gives_the_rate_then_apnea_then_the_rate_again(measure):
    options = "--method", "eulerian", "--set", f"eulerian.measure={measure}"
    readings = analyze(clip("recovers"), *options)
    for reading in readings[15:STOPS_AT] + readings[-10:]:
        assert reading["rate"] == pytest.approx(RATE, abs=1)
        assert reading["alarms"] == []
    assert {reading["rate"] for reading in readings[STOPS_AT + 10 : 53]} == {None}
    assert all(reading["alarms"] == ["apnea"] for reading in readings[STOPS_AT + 22 : 54])


@pytest.mark.parametrize(
    "trap",
    [{}, {"sway_pixels": 0.5}, {"flicker_seconds": 3}, {"toy": ALWAYS}, {"curtain": ALWAYS}],
    ids=str,
)
def test_the_scene_is_not_breathing(trap):
    readings = readings_of(Monitor(SETTINGS), Kennel(Rhythm().stop(22), Scene(**trap)).frames(FPS))
    assert {(reading.rate, reading.region) for reading in readings} == {(None, None)}


@pytest.mark.parametrize(("rate", "grain", "first"), [(20, 2, 16), (45, 1, 24)])
def test_a_body_may_swing_as_a_pure_sine(rate, grain, first):
    random = np.random.default_rng(0)
    textures = random.normal(size=(2, 240, 320)).astype("f4")
    floor, fur = (cv2.GaussianBlur(textures[n], (0, 0), s) for n, s in enumerate((2, grain)))
    outline = cv2.ellipse(np.zeros_like(floor), (160, 120), (80, 48), 0, 0, 360, 1, -1)

    def frames():
        for time in np.arange(0, 52, 1 / FPS):
            rise = 2 * np.sin(2 * np.pi * rate / 60 * min(time, 28))
            shift = np.array([[1, 0, 0], [0, 1, rise]])
            inside, body = (cv2.warpAffine(layer, shift, (320, 240)) for layer in (outline, fur))
            grey = inside * (160 + 100 * grain * body) + (1 - inside) * (80 + 100 * floor)
            yield shot(grey, time, 1)

    readings = readings_of(Monitor(SETTINGS), frames())
    assert [reading.rate for reading in readings[first:28]] == pytest.approx(
        [rate] * (28 - first), abs=1
    )
    assert (readings[-1].rate, readings[-1].alarms[0]) == (None, "apnea")


def test_a_sway_that_moves_the_subject_more_than_the_floor_does_not_hold_off_apnea():
    rhythm = Rhythm().breathe(26, RATE).stop(26)
    near, far = (Kennel(rhythm, Scene(sway_pixels=pixels)) for pixels in (0.5, 0.38))
    x, y, width, height = near.flank()
    body = np.s_[y - 20 : y + height + 20, x - 20 : x + width + 20]

    def frames():
        for close, distant in zip(near.frames(FPS), far.frames(FPS), strict=True):
            distant.luma[body] = close.luma[body]
            yield distant

    readings = readings_of(Monitor(SETTINGS), frames())
    assert readings[24].rate == pytest.approx(RATE, abs=1.5)
    assert (readings[-1].rate, readings[-1].alarms) == (None, ("apnea",))


def test_the_flank_is_found_again_after_turning_over():
    kennel = Kennel(Rhythm().breathe(62, 24), Scene(turns=(22,)))
    readings = readings_of(Monitor(SETTINGS), kennel.frames(FPS))
    assert (readings[24].state, readings[24].rate) == ("moving", None)
    assert not any(reading.alarms for reading in readings)
    assert readings[-1].rate == pytest.approx(kennel.rhythm.rate(readings[-1].t), abs=1)
    assert readings[-1].region != readings[20].region
    assert overlap(readings[-1].region, kennel.flank(60))


def test_calibrate_takes_a_new_region_without_a_break_in_the_rate():
    kennel, monitor = Kennel(Rhythm().breathe(34, RATE)), Monitor(SETTINGS)
    readings_of(monitor, kennel.frames(FPS, 0, 22))
    monitor.command(Simple(command="calibrate"))
    readings, restarts = [], 0
    for frame in kennel.frames(FPS, 22):
        readings += readings_of(monitor, [frame])
        restarts += monitor.sample.restarted
    assert restarts == 1
    assert [reading.rate for reading in readings] == pytest.approx([RATE] * len(readings), abs=1)
    arrows = monitor.method.marks().arrows
    assert len(arrows) > 10
    assert all(overlap((x, y, 1, 1), readings[-1].region) for x, y, _, _ in arrows)


@pytest.mark.parametrize("confined", [{"ignore": [(0, 0, 320, 240)]}, {"region": (0, 0, 40, 40)}])
def test_the_settings_can_hide_the_subject(confined):
    monitor = Monitor(ChainSettings(method="eulerian", **confined))
    readings = readings_of(monitor, Kennel(Rhythm().breathe(18, RATE)).frames(FPS))
    assert {reading.region for reading in readings} == {None}


def test_panting_is_inside_the_default_band():
    readings = readings_of(
        Monitor(SETTINGS), Kennel(Rhythm().breathe(20, 200, jitter=0)).frames(15)
    )
    assert readings[-1].rate == pytest.approx(200, abs=2)


def test_calibration_may_run_beside_the_frames():
    kennel = Kennel(Rhythm().breathe(26, RATE))
    with ThreadPoolExecutor(1) as executor:
        monitor = Monitor(SETTINGS, executor=executor)
        readings_of(monitor, kennel.frames(FPS, 0, 15))
        executor.submit(int).result()  # all before it is done
        assert readings_of(monitor, kennel.frames(FPS, 15))[-1].rate == pytest.approx(RATE, abs=1)


def test_a_new_size_of_picture_and_damaged_frames_are_lived_through():
    rhythm = Rhythm().breathe(46, RATE)
    small = Kennel(rhythm, Scene(size=(241, 181))).frames(FPS, 0, 20)
    frames = chain(small, Kennel(rhythm).frames(FPS, 20))
    smeared = (
        replace(frame, luma=frame.luma[::-1], damaged=True) if number % 37 == 36 else frame
        for number, frame in enumerate(frames)
    )
    readings = readings_of(Monitor(SETTINGS), smeared)
    assert [readings[18].rate, readings[-1].rate] == pytest.approx([RATE, RATE], abs=1)
    assert not any(reading.alarms for reading in readings)


@pytest.mark.shared
def test_a_real_empty_cage_under_infrared_has_no_rate():
    readings = analyze(
        SHARED / "samples" / "empty-chamber.wmv",
        "--method",
        "eulerian",
        "--set",
        "eulerian.calibration_seconds=6",
    )
    assert {reading["region"] for reading in readings} == {None}
