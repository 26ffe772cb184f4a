"""Stories of the alarms about rate and pattern, told on evidence."""

import numpy as np
import pytest

from respd.settings.profiles import PROFILES
from tests.support.stories import AlarmStory


@pytest.mark.parametrize(
    ("rate", "alarm", "priority"),
    [(5, "rate_low", "critical"), (45, "rate_high", "warning"), (70, "rate_high", "critical")],
)
def test_raised_after_15_s_past_a_limit(rate, alarm, priority):
    story = AlarmStory().breathe(30).breathe(14, rate).breathe(6).breathe(40, rate)
    assert [(t, e.alarm, e.priority) for t, e in story.events] == [(65, alarm, priority)]
    assert f"Breathing {rate} times a minute" in story.status.active[0].message


def test_rate_high_escalates_and_stays_critical_until_it_clears():
    story = AlarmStory().breathe(30, 45).breathe(30, 70).breathe(30, 45)
    assert story.times("rate_high", "escalated") == [45]
    assert (story.status.active[0].priority, story.status.active[0].seconds) == ("critical", 75)
    assert story.breathe(30).times("rate_high", "cleared") == [100]


def test_too_fast_to_count_is_critical():
    (alarm,) = AlarmStory().pant(15).status.active
    assert (alarm.name, alarm.priority) == ("rate_high", "critical")
    assert "too fast to count" in alarm.message


def test_a_rate_that_hovers_at_the_limit_rings_once():
    story = AlarmStory()
    for _ in range(5):
        story.breathe(20, 41).breathe(20, 39)
    assert len(story.events) == 1
    assert story.breathe(40, 39).standing == []


def test_losing_the_rate_is_no_recovery():
    story = AlarmStory().breathe(20, 50).move(30).blind(20).restart().search(15)
    assert story.standing == ["rate_high"]


def test_a_restless_patients_fast_seconds_add_up():
    assert AlarmStory().breathe(10, 50).move(5).breathe(10, 50).times("rate_high") == [20]


def test_gasping_is_irregular():
    story = AlarmStory().breathe(60).gasp(7).gasp(7).gasp(7).still(1)
    assert story.standing == ["apnea", "irregular"]
    assert story.breathe(100).standing == ["irregular"]
    assert story.breathe(30).standing == []


def test_a_burst_of_snatched_breaths_is_not_gasping():
    assert AlarmStory().breathe(60).gasp(2).gasp(1).gasp(2).breathe(10).times("irregular") == []


def run(story, depths, pause):
    for after, depth in zip([pause] + [3] * len(depths), depths, strict=False):
        story.breath(after, depth)


def test_waxing_and_waning_with_pauses_is_irregular():
    story = AlarmStory().breathe(60)
    for _ in range(4):
        run(story, [0.5, 0.9, 1.3, 1.5, 1.3, 0.9, 0.5], pause=12)
    assert "Cheyne-Stokes" in next(e.message for _, e in story.events if e.alarm == "irregular")


def test_sighs_and_pauses_in_sleep_are_not():
    story = AlarmStory().breathe(60)
    for _ in range(5):
        run(story, [1, 1, 1, 2.5, 1, 1, 1], pause=12)
        story.breathe(9).breath(after=12, depth=2.5).breathe(9)
    assert not story.events


def test_ten_minutes_over_30_at_rest():
    story = AlarmStory().breathe(300, 34).move(10).breathe(10, 28).breathe(400, 34)
    assert [(t, e.alarm, e.priority) for t, e in story.events] == [(650, "rate_rising", "advisory")]
    assert story.breathe(210, 20).standing == []


def test_a_rabbit_has_no_resting_limit():
    assert not AlarmStory(PROFILES["rabbit"]).breathe(900, 50).events


def test_a_quarter_over_the_patients_own_baseline_even_across_restarts():
    story = AlarmStory().breathe(1200, 16).breathe(700, 19)
    assert not story.events
    story.restart().breathe(300, 21).restart().breathe(3000, 21)
    assert story.times("rate_rising") == [2500]
    assert "usual 16 a minute" in story.status.active[0].message


@pytest.mark.slow
def test_the_baseline_does_not_follow_a_slow_rise():
    story = AlarmStory().breathe(1800, 14)
    for rate in np.linspace(14, 24, 12):
        story.breathe(900, rate)
    assert story.standing == ["rate_rising"]


def test_a_new_patient_has_a_new_baseline():
    assert not AlarmStory().breathe(1200, 14).do("reset").breathe(1200, 24).events
