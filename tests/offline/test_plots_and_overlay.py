"""The plot, the calibration sheet and the overlay."""

import json
import re

import cv2
import numpy as np
import pytest

from respd.capture.files import open_file
from respd.core.reading import AlarmStatus, Reading, Standing, Update
from respd.offline.overlay import (
    GREEN,
    MARGIN,
    PANEL_HEIGHT,
    PRIORITIES,
    RED,
    WHITE,
    YELLOW,
    _draw_alarms,
)
from respd.simulate.rhythm import Rhythm
from respd.simulate.vest import Vest
from respd.simulate.video import write_video
from tests.support.animals import FPS, LARGE, SMALL, holds, two_animals
from tests.support.command import analyze, respd
from tests.support.scenes import RATE, clip, write_trace


def pixels_of(picture, colour):
    return np.abs(picture.astype(int) - colour).max(axis=2) < 40


pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    folder = tmp_path_factory.mktemp("drawn")
    files = "--plot", folder / "plot.svg", "--sheet", folder / "sheet.svg"
    # Few frames a second, since each is drawn and encoded.
    with open_file(clip("apnea")) as frames:
        pictures = ((f.time, f.colour()) for n, f in enumerate(frames) if n % 2 == 0 and n < 400)
        video = write_video(folder / "$x^$ 犬.mkv", pictures, 5)
    options = "--method", "eulerian", "--set", "apnea_seconds=10", "--overlay", folder / "seen.mp4"
    run = respd("analyze", video, "--json", *options, *files)
    assert (run.returncode, run.stderr) == (0, "")
    return folder, [json.loads(line) for line in run.stdout.splitlines()]


def test_the_plot_names_its_input_breaths_rate_and_alarm(drawn):
    plot = (drawn[0] / "plot.svg").read_text()
    for text in ("$x^$ 犬.mkv", "Raw wave", "Filtered wave", " apnea", "limits"):
        assert text in plot
    assert int(re.search(r"(\d+) breaths -->", plot)[1]) == pytest.approx(12, abs=2)
    assert float(re.search(r"median rate ([\d.]+)", plot)[1]) == pytest.approx(RATE, abs=1)


def test_the_sheet_shows_the_region_that_was_measured(drawn):
    folder, readings = drawn
    assert f"Region {readings[20]['region']}" in (folder / "sheet.svg").read_text()


def test_the_overlay_shows_region_flow_and_alarm_at_their_times(drawn):
    folder, readings = drawn
    with open_file(folder / "seen.mp4") as frames:
        seen = {
            round(f.time, 1): f.colour()[:-PANEL_HEIGHT].copy() for f in frames if f.time % 1 < 0.1
        }
    breathing, alarmed = seen[21], seen[38]
    box = cv2.boundingRect(pixels_of(breathing, GREEN).astype(np.uint8))
    assert box == pytest.approx(2 * np.array(readings[20]["region"]), abs=5)
    assert pixels_of(breathing, YELLOW).sum() > 100
    assert not pixels_of(breathing[:20], PRIORITIES["critical"]).any()
    assert pixels_of(alarmed[:20], PRIORITIES["critical"]).mean() > 0.7


def test_the_overlay_of_a_litter_shows_who_has_stopped_before_the_alarm(tmp_path):
    frames = two_animals(small_stops=46)[: 60 * FPS : 2]
    pictures = ((f.time, np.dstack([f.luma] * 3)) for f in frames)
    video = write_video(tmp_path / "litter.mkv", pictures, FPS // 2)
    litter = "--set", "patients=2", "--set", "motion.detector=false"
    assert respd("analyze", video, *litter, "--overlay", tmp_path / "seen.mp4").returncode == 0
    with open_file(tmp_path / "seen.mp4") as frames:
        last = next(f.colour().copy() for f in frames if f.time > 59)
    for colour, place in (GREEN, LARGE), (RED, SMALL):
        box = cv2.boundingRect(pixels_of(last[:-PANEL_HEIGHT], colour).astype(np.uint8))
        assert holds(box, 2 * np.array(place))
    assert not pixels_of(last[-PANEL_HEIGHT:], GREEN).any()


def test_a_long_alarm_goes_on_in_a_second_line_of_the_banner():
    message = "Patient 2 (top right): No breathing for 20 s. Go to the patient now. Seen to breathe"
    alarms = Standing("apnea", "critical", message, 0), Standing("absent", "warning", "Gone.", 0)
    picture = np.zeros((480, 640, 3), np.uint8)
    _draw_alarms(picture, Update(Reading(1, "still"), AlarmStatus(alarms)))
    letters = pixels_of(picture, WHITE)
    assert letters[30:60].any() and not letters[:, -MARGIN:].any()
    rows = [tuple(picture[y, 0]) for y in (15, 45, 75)]
    assert rows == [PRIORITIES[each] for each in ("critical", "critical", "warning")]


def test_the_stickers_views_join_the_plot(tmp_path):
    frames = Vest(Rhythm().breathe(8), fps=5).frames()
    video = write_video(tmp_path / "vest.mkv", ((f.time, f.colour()) for f in frames), 5)
    analyze(video, "--method", "stickers", "--plot", tmp_path / "plot.svg")
    assert "left-mid3" in (tmp_path / "plot.svg").read_text()


def test_an_input_too_short_to_measure_still_has_a_plot(tmp_path):
    short = write_trace(tmp_path / "short.csv", Rhythm().stop(0.5))
    run = respd("analyze", short, "--plot", tmp_path / "plot.png")
    assert (run.returncode, run.stderr) == (0, "")
    assert "too short" in run.stdout
    assert cv2.imread(tmp_path / "plot.png").shape[1] > 1000
