"""Whatever comes, the default chain goes on, warns of nothing, and shows no rate for it."""

import numpy as np
import pytest

from respd.core.errors import InputError
from respd.core.frame import Frame, TraceRow
from respd.simulate.kennel import Kennel
from respd.simulate.rhythm import Rhythm
from respd.simulate.scene import Scene
from tests.support.stories import MonitorStory

pytestmark = pytest.mark.filterwarnings("error")
NO_DETECTOR = {"motion": {"detector": False}}

PICTURES = {
    "white": lambda random, t: np.full((120, 160), 255),
    "snow": lambda random, t: random.integers(256, size=(120, 160)),
    "tiny": lambda random, t: random.integers(100, 120, size=(32, 33)),
    "a strip": lambda random, t: random.integers(100, 120, size=(35, 901)),
    "strobe": lambda random, t: np.full((120, 160), 60 + 190 * (t % 1 < 0.5)),
    "stripes": lambda random, t: np.tile(np.arange(160) % 2 * 255, (120, 1)),
    "a pan": lambda random, t: np.tile(127 + 99 * np.sin(np.arange(160) / 3 + 40 * t), (120, 1)),
}


@pytest.mark.slow
@pytest.mark.parametrize("draw", PICTURES.values(), ids=PICTURES)
def test_odd_pictures(draw):
    random = np.random.default_rng(0)
    frames = (
        Frame(t, draw(random, t).astype("u1"), predicted=True) for t in np.arange(0, 45, 0.125)
    )
    assert set(MonitorStory(**NO_DETECTOR).feed(frames).rates(1)) == {None}


def test_a_picture_too_small_to_measure_is_refused():
    with pytest.raises(InputError, match="too small"):
        MonitorStory().feed([Frame(0.0, np.full((20, 200), 128, "u1"))])


@pytest.mark.slow
@pytest.mark.parametrize(("fps", "size"), [(4.5, (320, 240)), (60, (161, 241))])
def test_any_frame_rate_and_shape(fps, size):
    story = MonitorStory(**NO_DETECTOR).feed(
        Kennel(Rhythm().breathe(25, 20), Scene(size=size)).frames(fps)
    )
    assert story.readings[24].rate == pytest.approx(20, abs=1)


@pytest.mark.slow
@pytest.mark.parametrize("columns", [1, 3])
@pytest.mark.parametrize(
    "shape", [np.zeros_like, lambda t: t % 3, np.floor, lambda t: 1e12 + t * t]
)
def test_traces_that_are_flat_drift_or_tick(shape, columns):
    times = np.arange(0, 70, 0.1)
    story = MonitorStory().feed(
        map(TraceRow, times, np.repeat(shape(times)[:, None], columns, axis=1))
    )
    assert set(story.rates(1)) == {None}
    assert story.standing == ["no_signal"]


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_a_trace_in_any_unit_that_stops_dead(scale):
    times = np.arange(0, 70, 0.1)
    values = scale * (5 + np.sin(2 * np.pi * np.minimum(times, 39) / 3))
    story = MonitorStory().feed(map(TraceRow, times, values[:, None]))
    assert story.readings[30].rate == pytest.approx(20, abs=0.2)
    assert 56 <= story.times("apnea")[0] <= 62
    assert story.standing == ["apnea"]
