"""Each method's live view, from the real method on rendered pictures."""

import json
from dataclasses import replace
from datetime import datetime, timezone

import numpy as np
import pytest

from respd.core.evidence import Wave
from respd.core.reading import AlarmStatus, Reading
from respd.methods.registry import ChainSettings
from respd.monitor import Monitor
from respd.outputs.base import Report
from respd.simulate.kennel import Kennel
from respd.simulate.rhythm import Rhythm
from respd.simulate.vest import Vest
from respd.web.detail import detail_view
from respd.web.live_view import LiveView
from tests.support import people


def viewed(settings, frames):
    """The view after these frames, as the browser gets it."""
    monitor, live = Monitor(settings), LiveView()
    for frame in frames:
        live.look(0)
        for update in monitor.feed(frame):
            now = datetime.now(timezone.utc)
            report = Report("a", now, update.reading, update.alarms, (), monitor.wave(), settings)
        live.add(frame, monitor)
    return json.loads(json.dumps(detail_view(report, live.look(), depth=True), allow_nan=False))


@pytest.mark.parametrize(
    ("method", "layers"),
    [
        ("cheeks", {"outlines": "Cheeks"}),
        ("rppg", {"outlines": "Face"}),
        ("pose", {"bones": "Skeleton", "arrows": "Flow"}),
    ],
)
def test_a_persons_marks_each_have_a_switch(method, layers):
    view = viewed(ChainSettings(method=method, profile="adult"), people.frames(people.breathing(3)))
    assert view["layers"].items() >= layers.items()
    assert all(view["marks"][layer] for layer in layers)
    assert view["picture"].startswith("data:image/jpeg") and view["size"] == [320, 240]


@pytest.mark.slow
@pytest.mark.parametrize(("method", "layer"), [("motion", "points"), ("eulerian", "arrows")])
def test_an_animals_marks_lie_in_the_measured_region(method, layer):
    view = viewed(ChainSettings(method=method), Kennel(Rhythm().breathe(25, 30)).frames(8))
    assert layer in view["layers"] and view["marks"][layer]
    x, y, width, height = view["region"]
    across, down = np.median(view["marks"][layer], axis=0)[:2]
    assert x < across < x + width and y < down < y + height


@pytest.mark.slow
def test_stickers_have_their_distances_depths_waves_and_spectrum():
    settings = ChainSettings(method="stickers", profile="adult", stickers={"dimension": 3})
    view = viewed(settings, Vest(Rhythm().breathe(20, 18, jitter=0), fps=8).frames())
    assert {"points", "bones", "depth"} <= view["layers"].keys()
    assert len(view["marks"]["labels"]) == len(view["marks"]["points"]) == 5
    stickers, wave = view["stickers"], view["wave"]
    assert stickers["distances"]["mid2-mid3"][-1] == pytest.approx(13, abs=1)
    assert stickers["depths"]["mid2"][-1] == pytest.approx(80, abs=3)
    assert view["depth"]["metres"][0] == pytest.approx(0.8, abs=0.05)
    assert len(wave["raw"]) == len(wave["filtered"]) == len(wave["ago"])
    assert wave["rates"][np.argmax(wave["spectrum"])] == pytest.approx(18, abs=1.5)


def test_the_noise_of_a_still_flank_stays_flat():
    noise = np.random.default_rng(0).normal(0, 0.02, 600)
    wave, now = Wave(60, 10, noise, noise, ()), datetime.now(timezone.utc)
    report = Report("a", now, Reading(60, "still"), AlarmStatus(), (), wave, ChainSettings())
    drawn = detail_view(report, None, depth=False, breath_size=1.0)["wave"]
    assert max(np.abs(drawn[key]).max() for key in ("raw", "filtered", "spectrum")) < 0.1


def test_nothing_is_asked_of_the_method_or_the_frame_while_nobody_looks():
    frame = next(people.frames(people.breathing(1)))
    live = LiveView()
    live.add(replace(frame, luma=None, colour=pytest.fail), monitor=None)
    assert live.look() is None
