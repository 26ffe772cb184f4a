"""The timing of breaths, against waves whose phases are known."""

from dataclasses import replace

import numpy as np
import pytest

from respd.core.evidence import Wave
from respd.core.sample import Past, Sample
from respd.dsp.filters import HZ
from respd.offline.analysis import AnalysisJob, AnalysisSettings, measure
from respd.offline.breaths.timing import time_breaths
from respd.offline.breaths.wave_log import WaveLog
from respd.offline.wanted import Wanted
from respd.records.step import Step
from respd.simulate.rhythm import EXHALE_SHARE, INHALE_SHARE, Rhythm
from respd.simulate.scene import Scene
from tests.support.command import SHARED
from tests.support.scenes import RATE, clip, trace_rows

PERIOD = 4.0


def steady(seconds, rhythm=None):
    return (rhythm or Rhythm()).breathe(seconds, 60 / PERIOD, jitter=0)


def analysed(path, inhale=None, marks=()):
    wanted = Wanted(breaths=path.with_name("unused.csv"), inhale=inhale)
    return measure(AnalysisJob(path, AnalysisSettings(), marks), wanted)


def breaths_of(folder, rows, inhale=None):
    np.savetxt(folder / "a.csv", rows, "%.4f", ",", header="time,chest (mm)", comments="")
    return analysed(folder / "a.csv", inhale).breaths


def assert_on_time(breaths, period=PERIOD, within=0.06):
    """`within` is in periods. The end comes early, since breathing out tails off."""
    phases = np.array([(b.onset, b.peak, b.end) for b in breaths]) / period
    late = phases - np.round(phases[:, :1]) - [0, INHALE_SHARE, INHALE_SHARE + EXHALE_SHARE]
    assert np.abs(late).mean(axis=0).max() < within
    assert np.abs(late).max() < 3 * within


@pytest.mark.parametrize(("sign", "inhale"), [(1, "up"), (-1, "down")])
def test_each_breath_has_its_phases_and_depth_whichever_way_up_it_is(tmp_path, sign, inhale):
    rows = trace_rows(steady(60), noise=0.02) * [1, 3 * sign]
    rows[:, 1] += 0.02 * rows[:, 0]
    breaths = breaths_of(tmp_path, rows)
    assert [round(b.onset / PERIOD) for b in breaths][-12:] == list(range(2, 14))
    assert_on_time(breaths)
    assert [b.depth for b in breaths] == pytest.approx([3] * len(breaths), rel=0.12)
    assert np.mean([b.pause for b in breaths[:-1]]) == pytest.approx(0.2 * PERIOD, abs=0.3)
    assert {(b.inhale, b.guessed) for b in breaths} == {(inhale, True)}


@pytest.mark.parametrize("inhale", ["down", 5 * PERIOD + 2])
def test_a_person_overrules_the_guess_by_a_direction_or_a_moment(tmp_path, inhale):
    breaths = breaths_of(tmp_path, trace_rows(steady(60)), inhale)
    assert len(breaths) >= 12
    assert {(b.inhale, b.guessed) for b in breaths} == {("down", False)}
    onsets = np.array([b.onset for b in breaths]) % PERIOD
    assert onsets == pytest.approx(INHALE_SHARE * PERIOD, abs=0.3)


def test_a_moment_at_which_nothing_was_measured_settles_nothing(tmp_path, caplog):
    assert all(b.guessed for b in breaths_of(tmp_path, trace_rows(steady(30)), 500.0))
    assert "stays a guess" in caplog.text


def test_a_stop_is_a_pause_and_a_hole_is_none(tmp_path):
    rows = trace_rows(steady(60, steady(40).stop(24)))
    rows[(rows[:, 0] > 89) & (rows[:, 0] < 91), 1] = np.nan
    breaths = {round(b.onset / PERIOD): b for b in breaths_of(tmp_path, rows)}
    assert_on_time(breaths.values())
    assert breaths[9].pause == pytest.approx(24.8, abs=0.4)
    assert not breaths.keys() & {*range(10, 16), 22}
    assert breaths[21].pause is None and breaths[28].pause


def test_the_log_outlasts_a_wave_that_is_turned_over_and_a_past_that_is_rewritten():
    """The monitor turns its wave at 20 s. At 50 s the method takes a region that moves the other
    way and twice as far, with hindsight."""
    log, rhythm, times = WaveLog(), steady(80), np.arange(80 * HZ) / HZ
    level = rhythm.level(times)
    tops = np.arange(20) * PERIOD + INHALE_SHARE * PERIOD
    for tick, time in enumerate(times):
        gain = -2 if time >= 50 else 1
        sample = Sample(time, gain * level[tick])
        if time == 50:
            sample = replace(sample, restarted=True, past=Past(time, HZ, gain * level[: tick + 1]))
        wave = None
        if tick and time.is_integer():
            turned = 20 <= time < 50
            raw = (-1 if turned else abs(gain)) * level[: tick + 1]
            counted = tops + turned * PERIOD / 2
            counted = counted[(counted < time - 1) & (counted > time - 6)]
            wave = Wave(time, HZ, raw, raw, tuple(counted))
        log.add(Step(sample=sample, wave=wave))
    before, after = ([*time_breaths(stretch)] for stretch in log.stretches())
    assert_on_time(before + after)
    assert [round(b.onset / PERIOD) for b in before] == list(range(1, 12))
    assert {(b.inhale, round(b.depth)) for b in before} == {("up", 1)}
    assert len(after) >= 6 and {(b.inhale, round(b.depth)) for b in after} == {("down", 2)}


@pytest.mark.slow
def test_a_filmed_flank_is_timed_and_its_depth_is_in_pixels():
    analysis = analysed(clip("steady"), marks=[(160, 120)])
    assert len(analysis.breaths) >= 12
    assert_on_time(analysis.breaths, 60 / RATE, within=0.08)
    assert analysis.depth_unit == "px"
    swell = Scene().swell_pixels  # at the outline; the tiles within it move less
    assert swell / 2 < np.median([b.depth for b in analysis.breaths]) < 1.1 * swell


@pytest.mark.slow
@pytest.mark.shared
def test_a_real_belt_s_phases_are_as_long_as_its_labels_say():
    from benchmarks import breath_timing

    belts = SHARED / "acceptance/data/belts"
    truth = breath_timing.labelled(belts / "normal.phases")
    late = np.array([*breath_timing.errors(truth, breath_timing.by_respd(belts / "normal.csv"))])
    assert len(late) >= 0.9 * len(truth)
    assert np.nanmean(np.abs(late[:, 3:]), axis=0).max() < 0.2
