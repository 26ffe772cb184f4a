"""The evidence gate, on waves: what counts as breathing, and what does not."""

import numpy as np
import pytest

from respd.breathing.breath_detector import BreathDetector
from respd.core.frame import TraceRow
from respd.core.sample import Sample
from respd.settings.subject import SubjectSettings
from respd.simulate.rhythm import Rhythm
from tests.support.stories import MonitorStory


def noise(count, slope, seed=0):
    """Of unit spread, with power that falls as frequency to `slope`: 0 white, 2 a random walk."""
    spectrum = np.fft.rfft(np.random.default_rng(seed).standard_normal(count))
    values = np.fft.irfft(spectrum / (np.arange(len(spectrum)) + 3) ** (slope / 2), count)
    return values / values.std()


def run_wave(rhythm, hz=15, add=lambda t: 0.01 * noise(len(t), 0), keep=None, **settings):
    times = np.arange(0, rhythm.seconds, 1 / hz)
    rows = np.column_stack([times, rhythm.level(times) + add(times)])
    if keep:
        rows = rows[keep(times)]
    return MonitorStory(**settings).feed(TraceRow(row[0], row[1:]) for row in rows)


def assert_follows(story, rhythm, start, end=None, within=1.0):
    seconds = range(start, round(end or story.now))
    errors = [abs(r.rate - rhythm.rate(t)) for t in seconds if (r := story.readings[t]).rate]
    assert len(errors) >= 0.9 * len(seconds)
    assert np.mean(errors) <= within


def assert_rings_in_time(story, rhythm):
    stop = rhythm.stops[0][0]
    assert stop + 17 <= story.times("apnea")[0] <= stop + 23
    assert "apnea" in story.standing
    assert set(story.rates(stop + 15)) == {None}


@pytest.mark.parametrize("rate", [5, 7, 10, 20, 45, 90, 180, 285])
def test_every_rate_reads_as_itself_and_soon(rate):
    rhythm = Rhythm(1).breathe(max(45, 7 * 60 / rate), rate)
    story = run_wave(rhythm, hz=30)
    first = next(t for t, reading in story.readings.items() if reading.rate)
    assert first <= max(15, 4 * 60 / rate)
    assert_follows(story, rhythm, first, within=max(0.5, 0.02 * rate))


@pytest.mark.parametrize("after", [5, 9, 35, 66, 250])
def test_a_sudden_change_of_rate_is_followed_without_apnea(after):
    rhythm = Rhythm(2).breathe(45, 20).breathe(80, after, depth=0.5 if after > 100 else 1)
    story = run_wave(rhythm, hz=30)
    assert_follows(story, rhythm, 90, within=max(1, 0.03 * after))
    assert not story.times("apnea")


@pytest.mark.slow
def test_panting_and_slow_breathing_by_turns():
    rhythm = Rhythm(3)
    for _ in range(3):
        rhythm.breathe(35, 16).breathe(35, 200, depth=0.5)
    assert not run_wave(rhythm, hz=30).times("apnea")


@pytest.mark.parametrize(("rate", "hz"), [(380, 30), (230, 10)])
def test_too_fast_to_count_is_rate_high_and_never_apnea(rate, hz):
    story = run_wave(Rhythm(4).breathe(30, 24).breathe(70, rate, depth=0.7), hz=hz)
    assert story.standing == ["rate_high"]
    assert not story.times("apnea")
    assert set(story.rates(70)) == {None}


@pytest.mark.slow
@pytest.mark.parametrize("slope", [0, 1, 2])
def test_ten_minutes_of_noise_give_no_rate(slope):
    story = run_wave(Rhythm().stop(600), add=lambda t: noise(len(t), slope))
    assert set(story.rates(1)) == {None}
    assert story.standing == ["no_signal"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("slope", "spread"), [(0, 0.3), (1, 0.12), (2, 0.12)])
def test_noise_does_not_carry_on_when_the_breathing_stops(slope, spread, seed):
    rhythm = Rhythm(seed).breathe(60, 18).stop(70)
    story = run_wave(rhythm, add=lambda t: spread * noise(len(t), slope, seed))
    assert_follows(story, rhythm, 35, 60)
    assert_rings_in_time(story, rhythm)


@pytest.mark.parametrize(("rate", "heart_rate"), [(12, 60), (20, 95), (30, 110), (45, 180)])
@pytest.mark.parametrize("heartbeat", [0.1, 0.35])
def test_the_heartbeat_of_a_still_chest_is_not_breathing(rate, heart_rate, heartbeat):
    rhythm = Rhythm(5, heartbeat=heartbeat, heart_rate=heart_rate).breathe(50, rate).stop(90)
    story = run_wave(rhythm)
    assert_follows(story, rhythm, 30, 50)
    assert_rings_in_time(story, rhythm)


def test_breathing_that_fades_away_leaves_no_heartbeat_in_its_place():
    rhythm = Rhythm(6, heartbeat=0.12).breathe(40, 20)
    for depth in np.geomspace(1, 0.15, 12):
        rhythm.breathe(12, 20, depth=depth)
    story = run_wave(rhythm.stop(60))
    assert story.standing == ["apnea", "shallow"]
    assert max(rate or 0 for rate in story.rates(1)) < 30


@pytest.mark.slow
@pytest.mark.parametrize("rate", [12, 20, 30])
@pytest.mark.parametrize("every", [7, 12, 17])
def test_gasps_do_not_hold_the_alarm_off(rate, every):
    rhythm = Rhythm(8).breathe(45, rate)
    for _ in range(6):
        rhythm.stop(every).gasp()
    assert_rings_in_time(run_wave(rhythm), rhythm)


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
def test_jerks_and_steps_are_not_breaths(sign):
    rhythm = Rhythm(9).breathe(45, 16).stop(60)

    def upsets(t):
        return sign * (4 * ((t > 50) & (t % 9 < 0.3)) + 3 * (t > 57) + 0.01 * noise(len(t), 0))

    assert_rings_in_time(run_wave(rhythm, add=upsets), rhythm)


@pytest.mark.parametrize("rate", [8, 20])
def test_the_wave_may_be_either_way_up(rate):
    rhythm = Rhythm(10).breathe(70, rate).stop(40)
    story = run_wave(rhythm, add=lambda t: -2 * rhythm.level(t))
    assert_rings_in_time(story, rhythm)


@pytest.mark.slow
@pytest.mark.parametrize("depth", [0.2, 4])
def test_a_sudden_change_of_depth_is_still_breathing(depth):
    rhythm = Rhythm(11).breathe(50, 22).breathe(60, 22, depth=depth).breathe(50, 22)
    story = run_wave(rhythm)
    assert not story.times("apnea")
    assert story.readings[100].depth == pytest.approx(depth, rel=0.7)


def test_a_pause_just_short_of_the_limit_does_not_ring():
    assert not run_wave(Rhythm(12).breathe(45, 20).stop(15).breathe(30, 20)).times("apnea")


@pytest.mark.slow
def test_ten_minutes_of_very_uneven_breathing_do_not_ring():
    rhythm = Rhythm(13).breathe(30, 16).breathe(600, 16, jitter=0.35)
    story = run_wave(rhythm)
    assert not story.times("apnea")
    assert_follows(story, rhythm, 30, within=2)
    assert story.readings[25].regularity > story.readings[500].regularity + 0.15


@pytest.mark.parametrize("gap", [0.6, 1.0])
def test_a_source_that_stutters_is_still_measured(gap):
    rhythm = Rhythm(14).breathe(90, 26)
    story = run_wave(rhythm, hz=10, keep=lambda t: t % 3 >= gap)
    assert_follows(story, rhythm, 30, within=1.5)
    assert not story.standing


def test_several_columns_are_one_movement():
    rhythm = Rhythm(15).breathe(50, 20)
    times = np.arange(0, 50, 0.05)
    level = rhythm.level(times)
    columns = np.column_stack([0.05 * noise(len(times), 0), level, 7 - level])
    columns[::9, 1] = np.nan
    story = MonitorStory().feed(map(TraceRow, times, columns))
    assert_follows(story, rhythm, 20)


def test_after_a_restart_it_searches_before_it_says_still():
    story = MonitorStory().trace(Rhythm().breathe(30, 20)).restart().trace(Rhythm().stop(30))
    assert [story.readings[t].state for t in (35, 55)] == ["searching", "still"]


@pytest.mark.slow
@pytest.mark.parametrize(("rate", "heart_rate"), [(30, 65), (60, 140), (24, 48)])
def test_a_heartbeat_does_not_end_apnea_after_a_restart(rate, heart_rate):
    heart = {"heartbeat": 0.08, "heart_rate": heart_rate}
    story = MonitorStory().trace(Rhythm(**heart).breathe(40, rate).stop(30))
    story.restart().trace(Rhythm(**heart).stop(45))
    assert "apnea" in story.standing
    assert set(story.rates(60)) == {None}


def test_a_very_short_limit_never_shows_a_rate_beside_a_new_apnea():
    story = run_wave(Rhythm().breathe(30, 20).stop(15), apnea_seconds=5)
    assert set(story.rates(story.times("apnea")[0])) == {None}


@pytest.mark.parametrize("rate", [7, 9, 12])
def test_the_rate_goes_within_15_s_of_the_last_breath(rate):
    rhythm = Rhythm(16).breathe(50, rate).stop(20)
    last = max(t for t, reading in run_wave(rhythm).readings.items() if reading.rate)
    assert last < rhythm.stops[0][0] + 14.7


@pytest.mark.parametrize("seed", range(4))
def test_a_heart_that_beats_harder_after_the_stop_is_no_shallow_breathing(seed):
    rhythm = Rhythm(seed).breathe(60, 35).stop(40)

    def heart(t):
        beats = np.sin(2 * np.pi * 2.2 * t) * (1 + 0.25 * noise(len(t), 1, seed))
        return 0.1 * beats * (t > rhythm.stops[0][0]) + 0.004 * noise(len(t), 0)

    assert_rings_in_time(run_wave(rhythm, add=heart), rhythm)


class Shapes:
    """Evidence by which each cycle is clearly the chest's, but for those within a span."""

    def __init__(self, start, end, log_odds):
        self._span, self._log_odds = (start, end), log_odds

    def log_odds(self, start, cycle):
        return self._log_odds if self._span[0] < start < self._span[1] else 4.0


def breaths_with(**evidence):
    """The times of the breaths that are listed in a minute of one each 3 s."""
    rhythm, detector = Rhythm().breathe(62, 20, jitter=0), BreathDetector(SubjectSettings())
    for n, time in enumerate(np.arange(0, 60.05, 0.1).tolist()):
        detector.add(Sample(time, float(rhythm.level(time)), 0.01, matched=True, **evidence))
        listed = detector.assess(time).breaths if n % 10 == 0 else ()
    return np.array([breath.time for breath in listed])


def test_a_cycle_of_doubtful_shape_counts_among_clear_breaths_and_an_alien_one_does_not():
    every = len(breaths_with())
    assert len(breaths_with(shape=Shapes(30.5, 33.5, -0.5))) == every
    assert len(breaths_with(shape=Shapes(30.5, 33.5, -3))) == every - 1


@pytest.mark.parametrize("log_odds", [-0.01, -0.5, -1.4])
def test_no_more_than_two_doubtful_cycles_follow_the_last_breath(log_odds):
    clear = breaths_with(shape=Shapes(30.5, 99, -99))
    assert 1 <= len(breaths_with(shape=Shapes(30.5, 99, log_odds))) - len(clear) <= 2


def test_a_method_that_still_gives_a_check_is_obeyed():
    with pytest.warns(DeprecationWarning, match="Sample.shape"):
        assert 27 < breaths_with(check=lambda start, _: start < 30.5)[-1] < 35


def test_breaths_that_are_lost_while_the_chest_heaves_do_not_lower_the_rate():
    story = run_wave(
        Rhythm(1).breathe(80, 20), add=lambda t: 2 * np.clip(t - 45, 0, 7) + 0.01 * noise(len(t), 0)
    )
    assert min(rate for rate in story.rates(30) if rate) > 18
