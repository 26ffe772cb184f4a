"""What is left when breathing stops must not pass for a chest that heaves, or for usual breaths."""

import numpy as np
import pytest

from respd.breathing.breath_detector import BreathDetector
from respd.core.frame import TraceRow
from respd.core.sample import Sample
from respd.settings.subject import SubjectSettings
from respd.simulate.rhythm import Rhythm
from tests.support.stories import MonitorStory


@pytest.mark.parametrize("apart", [2.5, 4.5])
def test_gasps_in_quick_succession_do_not_put_apnea_off(apart):
    rhythm = Rhythm(heartbeat=0.05).breathe(40, 20)
    while rhythm.seconds < 66:
        rhythm.stop(apart - 0.9).gasp()
    assert MonitorStory().trace(rhythm).times("apnea") == [pytest.approx(61, abs=2)]


def test_a_heart_that_slows_to_a_breaths_pace_does_not_end_apnea():
    times = np.arange(0, 130, 0.1)
    heart = 0.125 * np.sin(2 * np.pi * np.cumsum(np.interp(times, (60, 80), (90, 35))) / 600)
    levels = Rhythm().breathe(40, 20).level(times) + heart
    story = MonitorStory().feed(map(TraceRow, times, levels[:, None]))
    assert ("apnea" in story.standing, story.times("apnea", "cleared")) == (True, [])


@pytest.mark.slow
def test_shallow_stands_for_as_long_as_the_breaths_stay_faint():
    story = MonitorStory().trace(Rhythm().breathe(60, 20).breathe(420, 20, depth=0.28))
    assert (story.standing, len(story.events)) == (["shallow"], 1)


def test_a_ripple_shows_no_rate_after_a_restart():
    story = MonitorStory().trace(Rhythm().breathe(40, 20).stop(10)).restart()
    story.trace(Rhythm().breathe(40, 20, depth=0.07))
    assert ("apnea" in story.standing, set(story.rates(50))) == (True, {None})


@pytest.mark.parametrize(("noise", "stops"), [(0.2, True), (1, True), (0.5, False)])
def test_noise_that_sets_in_neither_hides_a_stop_nor_makes_one(noise, stops):
    rhythm, times = Rhythm().breathe(40 if stops else 90, 20), np.arange(0, 90, 0.05)
    noises = np.random.default_rng(0).normal(0, np.where(times > 42, noise, 0.01))
    story = MonitorStory().feed(map(TraceRow, times, (rhythm.level(times) + noises)[:, None]))
    assert story.times("apnea") == [pytest.approx(62, abs=3)] * stops
    assert not story.times("apnea", "cleared")


@pytest.mark.parametrize(
    ("before", "shown"), [(1, pytest.approx(1, abs=0.2)), (0.25, pytest.approx(0.25, abs=0.07))]
)
def test_only_a_patient_who_breathed_well_has_a_new_usual_depth_after_it_shifts(before, shown):
    rhythm = Rhythm().breathe(60, 20).breathe(30, 20, depth=before).breathe(90, 20, depth=0.25)
    detector, random = BreathDetector(SubjectSettings()), np.random.default_rng(0)
    for tick in range(1700):
        value = float(rhythm.level(tick / 10) + random.normal(0, 0.005))
        detector.add(Sample(tick / 10, value, moving=900 < tick < 950, displaced=tick == 957))
        if tick % 10 == 0:
            evidence = detector.assess(tick / 10)
    assert evidence.depth == shown
