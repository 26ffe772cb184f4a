"""How a sick animal's breathing really ends, told on evidence."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from respd.alarms.policy import AlarmPolicy
from respd.settings.profiles import PROFILES
from respd.settings.subject import SubjectSettings
from tests.support.stories import AlarmStory


def configured(**keys):
    story = AlarmStory()
    story.machine.policy = AlarmPolicy.of(SubjectSettings(**keys))
    return story


def priorities(story):
    return {alarm.name: alarm.priority for alarm in story.status.active}


@pytest.mark.parametrize(("rest", "within"), [(21, 45), (11, 75), (5, 110)])
def test_spasms_do_not_hold_apnea_off(rest, within):
    story = AlarmStory().breathe(60)
    for _ in range(15):
        story.move(4).still(rest)
    assert story.times("apnea")[0] <= 60 + within
    assert not story.times("apnea", "cleared")


@pytest.mark.parametrize("interrupt", [AlarmStory.restart, lambda story: story.do("search")])
def test_an_interruption_late_in_a_stop_takes_only_a_few_seconds_off(interrupt):
    assert interrupt(AlarmStory().breathe(60).still(16)).search(20).times("apnea") == [83]


def test_a_chest_that_is_hidden_is_given_time_and_is_not_called_not_breathing():
    assert not AlarmStory().breathe(60).hide(24).search(8).breathe(30).events
    (alarm,) = AlarmStory().breathe(60).hide(46).status.active
    assert (alarm.name, alarm.title) == ("apnea", "No breath measured")
    assert "hides the chest" in alarm.message


def test_a_chest_that_heaves_is_not_measured_and_the_alarm_says_so():
    (alarm,) = AlarmStory().breathe(60).heave(70).status.active
    assert (alarm.name, "heaves" in alarm.message) == ("no_signal", True)


@pytest.mark.parametrize(("depth", "priority"), [(0.5, None), (0.3, "warning"), (0.15, "critical")])
def test_faint_breaths_are_shallow_after_30_s(depth, priority):
    story = AlarmStory().breathe(60).breathe(28, depth=depth)
    assert not story.events
    assert priorities(story.breathe(6, depth=depth)).get("shallow") == priority
    assert priorities(story.restart().still(5)).get("shallow") == priority
    assert not story.breathe(15).standing


def test_a_deep_breath_now_and_then_does_not_hold_shallow_off():
    story = AlarmStory().breathe(60)
    for _ in range(4):
        story.breathe(24, depth=0.15).breathe(3)
    assert priorities(story) == {"shallow": "critical"}


def test_a_ripple_neither_holds_apnea_off_nor_ends_it():
    story = AlarmStory().breathe(60).breathe(25, 30, depth=0.05).breathe(25, 30, depth=0.15)
    assert (story.times("apnea"), story.times("apnea", "cleared")) == ([80], [])


@pytest.mark.parametrize("trouble", [AlarmStory.blind, AlarmStory.move])
def test_an_unwatched_patient_is_an_emergency_unless_someone_knows(trouble):
    story = trouble(AlarmStory().breathe(60), 700)
    (raised, _), (escalated, event) = story.events
    assert (escalated - raised, event.priority) == (300, "critical")
    known = trouble(trouble(AlarmStory().breathe(60), 304).do("acknowledge"), 1000)
    unmeasured, never = trouble(AlarmStory(), 1000), configured(unwatched_seconds=0).breathe(60)
    for story in known, unmeasured, trouble(never, 1000):
        assert list(priorities(story).values()) == ["warning"]


TROUBLE = st.tuples(
    st.sampled_from(["move", "blind", "hide", "heave", "still", "away", "restart"]),
    st.integers(1, 25),
)


@pytest.mark.slow
@settings(max_examples=40)
@given(st.lists(TROUBLE, min_size=1, max_size=5))
def test_something_critical_rings_within_615_s_however_the_trouble_repeats(loop):
    story = AlarmStory().breathe(60)
    while story.now < 60 + 616:
        for name, seconds in [*loop, ("move", 1)]:
            getattr(story, name)(seconds)
    told = [event for t, event in story.events if t <= 60 + 615]
    assert any(event.priority == "critical" or event.alarm == "absent" for event in told)


def test_an_alarm_is_the_same_one_after_a_pause_and_a_restart():
    story = AlarmStory().breathe(60).still(25)
    (before,) = story.status.active
    story.do("pause", 10).still(5).restart().search(1)
    assert [alarm.serial for alarm in story.status.held] == [before.serial]
    (after,) = story.search(4).status.active
    assert after == replace(before, seconds=before.seconds + 10)
    assert story.breathe(20).still(25).status.active[0].serial != before.serial


def test_the_test_alarm_leaves_an_acknowledgement_alone():
    story = AlarmStory().breathe(60).still(25).do("acknowledge").do("test").still(15)
    assert all(story.statuses[t].acknowledged for t in range(86, 101))


def test_a_standing_alarm_quotes_the_limit_of_today():
    story = AlarmStory().breathe(40, 50)
    story.machine.limits = replace(PROFILES["dog"], rate_high=45)
    assert "limit of 45" in story.breathe(2, 50).status.active[0].message


def test_the_config_sets_a_priority_or_turns_an_alarm_off():
    story = configured(alarms={"rate_high": "advisory", "apnea": "off"}).breathe(60, 90).still(80)
    assert priorities(story) == {"no_signal": "warning", "rate_high": "advisory"}
    assert story.status.off == ("apnea",)


def test_trend_takes_coming_and_going_as_normal():
    story = configured(mode="trend").breathe(60).move(5).away(900).search(400).breathe(200, 70)
    assert not story.breathe(60).still(400).blind(1700).events
    assert priorities(story.blind(900)) == {"camera_fault": "warning"}
    assert "rate_high" in story.breathe(320, 50).standing
