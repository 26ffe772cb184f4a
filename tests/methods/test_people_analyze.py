"""The three methods for people, and the pulse, through the real command."""

from functools import cache

import numpy as np
import pytest

from tests.support.command import analyze
from tests.support.people import PULSE, breathing, photograph, video, wobble

pytestmark = pytest.mark.slow

LOSSLESS = "rawvideo"  # FFV1 gives the same frames, and takes 10 ms to write and read each
ALLOWED_ERROR = {"pose": 1, "cheeks": 2, "rppg": 2}
STOPPING = breathing(29, then_stops=25)
STOPPED_AT = STOPPING.rhythm.stops[0][0]


@cache
def readings_of(path, method, *settings):
    options = [word for setting in settings for word in ("--set", setting)]
    return analyze(path, "--profile", "adult", "--method", method, *options)


def error(readings, person):
    return max(abs(reading["rate"] - person.rhythm.rate(reading["t"])) for reading in readings)


@pytest.fixture(scope="module")
def stopping(tmp_path_factory):
    return video(tmp_path_factory.mktemp("stopping"), STOPPING, LOSSLESS)


@pytest.fixture(scope="module")
def still(tmp_path_factory):
    """Compressed hard, with a key frame each second: as 60/min, that could be a pulse."""
    return video(tmp_path_factory.mktemp("still"), photograph(30), crf=27, keyframe_seconds=1)


@pytest.fixture(scope="module")
def swaying(tmp_path_factory):
    person = photograph(30, shift=lambda time: (0, wobble(20, 0.7)(time)))
    return video(tmp_path_factory.mktemp("swaying"), person)


@pytest.mark.parametrize("method", ALLOWED_ERROR)
def test_the_rate_is_right_and_apnea_follows_though_the_heart_beats_on(stopping, method):
    readings = readings_of(stopping, method)
    assert error(readings[21:29], STOPPING) <= ALLOWED_ERROR[method]
    assert all(r["rate"] is None for r in readings if r["t"] > STOPPED_AT + 15)
    alarmed = [reading["t"] for reading in readings if "apnea" in reading["alarms"]]
    assert STOPPED_AT + 15 <= alarmed[0] <= STOPPED_AT + 23
    assert alarmed[-1] == readings[-1]["t"]


@pytest.mark.parametrize("method", ALLOWED_ERROR)
def test_a_photograph_has_no_rate_and_no_pulse(still, method):
    readings = readings_of(still, method)
    assert readings[-1]["region"]  # it was found, and measured
    assert {(reading["rate"], reading["pulse"]) for reading in readings} == {(None, None)}


@pytest.mark.parametrize("method", ["cheeks", "rppg"])
def test_colour_that_a_codec_drags_along_with_a_swaying_face_is_no_breath(swaying, method):
    assert {reading["rate"] for reading in readings_of(swaying, method)} == {None}


def test_the_green_channel_gives_pulse_and_rate_with_their_running_figures(stopping):
    readings = readings_of(stopping, "rppg", "rppg.algorithm=green")
    assert all(reading["pulse"] is None for reading in readings[:9])
    assert all(abs(reading["pulse"] - PULSE) <= 3 for reading in readings[10:])
    assert error(readings[21:29], STOPPING) <= 2
    rates = [reading["rate"] for reading in readings if reading["rate"]]
    last = readings[-1]
    assert last["pulse_mean"] == pytest.approx(PULSE, abs=1)
    assert 0 <= last["pulse_sd"] < 1
    assert last["rate_mean"] == pytest.approx(np.mean(rates), abs=0.02)
    assert last["rate_sd"] == pytest.approx(np.std(rates), abs=0.02)


def test_pose_measures_a_person_lying_down_and_adds_the_pulse(tmp_path):
    person = breathing(22, turned_degrees=90, pulse=95)
    readings = readings_of(video(tmp_path, person, crf=8), "pose", "pulse=true")
    assert error(readings[17:], person) <= 1
    assert all(abs(reading["pulse"] - 95) <= 3 for reading in readings[11:])


def test_the_pulse_alone_carries_the_rate_and_its_slow_waves_do_not_put_off_apnea(tmp_path):
    shows = {"rise_pixels": 0, "flush_share": 0, "sinus_share": 0.12, "weakening_share": 0.3}
    person = breathing(42, then_stops=30, mayer=1, recoil_pixels=0.1, **shows)
    readings, stopped_at = (
        readings_of(video(tmp_path, person, LOSSLESS, fps=10), "rppg"),
        person.rhythm.stops[0][0],
    )
    assert error(readings[36:41], person) <= 2
    assert set(readings[38]["carried_by"]) == {"interval", "height"}
    assert all(r["rate"] is None for r in readings if r["t"] > stopped_at + 15)
    assert all("apnea" in r["alarms"] for r in readings if r["t"] > stopped_at + 24)
    assert readings[-1]["carried_by"] == []
    assert readings[-1]["pulse"] == pytest.approx(0.94 * PULSE, abs=3)  # as slow as breathed out


def test_hard_compression_is_named_as_the_cause(still):
    assert "too much compression" in readings_of(still, "rppg")[-1]["note"]
