"""`stickers` and `depth` through the real command, on recordings that the real SDK plays."""

import cv2
import numpy as np
import pytest

from respd.simulate.rhythm import Rhythm
from respd.simulate.vest import Blanket, Vest
from respd.simulate.video import write_video
from tests.support.command import analyze
from tests.support.realsense import SMALL, record

pytestmark = pytest.mark.slow

STOPS = Rhythm(1).breathe(30, 20).stop(24)
STILL = Rhythm().stop(32)


def stickers(**options):
    return ["--method=stickers", *(f"--set=stickers.{k}={v}" for k, v in options.items())]


def assert_rate_then_apnea(readings):
    stop = STOPS.stops[0][0]
    for reading in readings[int(stop) - 5 : int(stop)]:
        assert reading["rate"] == pytest.approx(STOPS.rate(reading["t"]), abs=1)
    alarmed = [reading for reading in readings if reading["alarms"]]
    assert alarmed[0]["alarms"] == ["apnea"]
    assert alarmed[0]["t"] == pytest.approx(stop + 20, abs=3)
    assert alarmed[-1] is readings[-1]
    assert {reading["rate"] for reading in alarmed} == {None}


def assert_no_rate(readings):
    assert len(readings) >= STILL.seconds - 1
    assert {reading["rate"] for reading in readings} == {None}
    assert {reading["state"] for reading in readings} == {"searching"}


@pytest.fixture
def scratch(tmp_path):
    """Recordings are too large to leave lying about."""
    yield tmp_path
    for path in tmp_path.rglob("*.db3"):
        path.unlink()


def test_four_blue_stickers_in_centimetres_give_the_rate_and_then_apnea(scratch):
    vest = {"count": 4, "colour": "blue"}
    path = record(scratch / "a.db3", Vest(STOPS, **SMALL, **vest).frames())
    assert_rate_then_apnea(analyze(path, *stickers(**vest, unit="cm")))


def test_a_3d_run_is_plotted_and_its_recordings_replay(scratch):
    path = record(scratch / "a.db3", Vest(STOPS, **SMALL).frames())
    options = stickers(dimension=3, views='["distances", "depths", "spectrum"]')
    outputs = "--record", scratch / "out", "--record-video", "--plot", scratch / "a.png"
    readings = analyze(path, *options, *outputs)
    assert_rate_then_apnea(readings)
    assert readings[28]["phase_degrees"] < 20 < readings[28]["volume_ml"]
    (video,), (log,) = (scratch.glob(f"out/*{end}") for end in ("_video.db3", "_stickers.csv"))
    assert analyze(video, *options) == readings
    assert_rate_then_apnea(analyze(log))
    plot = cv2.imread(str(scratch / "a.png"))
    assert np.mean(plot[-300:] < 200) > 0.01


def test_a_still_vest_gives_no_rate_in_2d_in_3d_or_from_its_log(scratch):
    path = record(scratch / "a.db3", Vest(STILL, **SMALL).frames())
    assert_no_rate(analyze(path, *stickers(), "--record", scratch / "out"))
    assert_no_rate(analyze(path, *stickers(dimension=3)))
    assert_no_rate(analyze(next(scratch.glob("out/*_stickers.csv"))))


@pytest.mark.parametrize(
    ("rhythm", "check"), [(STOPS, assert_rate_then_apnea), (STILL, assert_no_rate)]
)
def test_2d_needs_only_a_video_and_its_key_frames_are_not_breaths(tmp_path, rhythm, check):
    pictures = ((f.time, f.colour()) for f in Vest(rhythm, fps=8, noise=3).frames())
    path = write_video(tmp_path / "a.mkv", pictures, 8, crf=25, keyframe_seconds=2)
    check(analyze(path, *stickers()))


@pytest.mark.parametrize(
    ("rhythm", "check"), [(STOPS, assert_rate_then_apnea), (STILL, assert_no_rate)]
)
def test_depth_measures_a_plain_blanket_in_the_dark(scratch, rhythm, check):
    check(analyze(record(scratch / "a.db3", Blanket(rhythm, **SMALL).frames()), "--method=depth"))
