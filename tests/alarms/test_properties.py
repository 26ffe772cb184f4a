"""The safety rules hold for any order of readings, commands, faults and restarts."""

from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from respd.settings.profiles import PROFILES
from tests.support.stories import AlarmStory

SECONDS = st.one_of(st.integers(1, 6), st.integers(1, 40))
TROUBLE = {"apnea", "no_signal", "absent", "camera_fault"}


def acts(name, *arguments):
    return st.tuples(st.just(name), *arguments)


def commands(*names):
    return acts("do", st.sampled_from(names))


BREATHING = acts("breathe", SECONDS, st.sampled_from([4, 5, 8, 20, 34, 45, 90, 300]))
LONE_BREATH = acts("breath", st.integers(1, 25), st.sampled_from([0.4, 1.0, 2.0]))
RESTART = acts("restart", st.sampled_from([-3600, 0, 5, 3600]))
PAUSE = acts("do", st.just("pause"), SECONDS)
QUIET = st.one_of(
    *(acts(name, SECONDS) for name in ("still", "search", "gasp")),
    commands("acknowledge", "resume", "test"),
)
NO_BREATH = st.one_of(
    QUIET, *(acts(name, SECONDS) for name in ("move", "away", "blind")), commands("search")
)
ANYTHING = st.one_of(
    BREATHING, LONE_BREATH, acts("pant", SECONDS), NO_BREATH, RESTART, PAUSE, commands("reset")
)
LIMITS = st.sampled_from(list(PROFILES.values()))
PAST = st.lists(ANYTHING, max_size=12)


def play(story, script):
    for name, *arguments in script:
        getattr(story, name)(*arguments)
    return story


def names(status):
    return {alarm.name for alarm in status.active}


def breathing_after(limits, past):
    """Whatever happened before, a patient who now breathes well, with no pause in force."""
    story = play(AlarmStory(limits), past).do("resume").breathe(45, 21)
    assert not names(story.status) & TROUBLE
    return story


@given(LIMITS, PAST, st.lists(st.one_of(NO_BREATH, RESTART), max_size=25))
def test_only_breathing_ends_apnea(limits, past, script):
    story = breathing_after(limits, past).still(25)
    start = story.now
    play(story, script)
    assert all("apnea" in names(story.statuses[t]) for t in range(start, story.now + 1))


@pytest.mark.slow
@given(LIMITS, st.lists(st.one_of(LONE_BREATH, NO_BREATH), max_size=25))
def test_apnea_ends_only_after_three_breaths_no_slower_than_the_low_limit(limits, script):
    story, breaths = AlarmStory(limits).breathe(30, 21).still(25), []
    for act in script:
        play(story, [act])
        breaths += [story.now] if act[0] == "breath" else []
    for cleared in story.times("apnea", "cleared"):
        *_, first, second, third = [time for time in breaths if time <= cleared - 2]
        assert max(second - first, third - second) <= 60 / limits.rate_low


@given(LIMITS, PAST, st.lists(QUIET, max_size=8))
def test_a_stop_in_view_rings_on_time(limits, past, script):
    story = breathing_after(limits, past)
    due = story.now + limits.apnea_seconds
    play(story, script).still(25)
    assert "apnea" in names(story.statuses[due])


@pytest.mark.slow
@settings(max_examples=40)
@given(LIMITS, PAST, st.lists(NO_BREATH, min_size=1, max_size=6))
def test_never_silent(limits, past, loop):
    """However the trouble repeats, a warning stands within five minutes and keeps returning."""
    story = play(AlarmStory(limits), past).do("resume")
    start = story.now
    while story.now < start + 700:
        play(story, loop).search(1)
    warned = [t for t in range(start + 1, story.now + 1) if names(story.statuses[t]) & TROUBLE]
    assert warned[0] <= start + 300
    assert all(later <= max(t + 61, start + 300) for t, later in pairwise([*warned, story.now]))


@pytest.mark.slow
@settings(max_examples=30)
@given(LIMITS, PAST, st.integers(8, 40))
def test_restarts_cannot_hold_apnea_off(limits, past, life):
    story = breathing_after(limits, past)
    for _ in range(8):
        story.restart().search(life)
    assert "apnea" in story.standing


@given(LIMITS, st.lists(ANYTHING, max_size=30))
def test_no_new_apnea_while_the_camera_is_faulty(limits, script):
    story, blind = AlarmStory(limits), set()
    for act in script:
        start = story.now
        play(story, [act])
        blind.update(range(start + 1, story.now + 1) if act[0] == "blind" else ())
    for t in story.times("apnea"):
        assert t not in blind
        assert "camera_fault" not in names(story.statuses[t])


@given(LIMITS, st.lists(ANYTHING, max_size=30))
def test_events_tell_the_same_story_as_the_standing_alarms(limits, script):
    story, told, acknowledged = AlarmStory(limits), {}, False
    for act in script:
        if act[0] == "restart":
            story.still(1)  # the daemon saves after an update, never between it and a command
        play(story, [act])
    for t, status in story.statuses.items():
        for event in (event for when, event in story.events if when == t):
            assert (event.alarm in told) == (event.change != "raised")
            assert "None" not in event.message
            told[event.alarm] = event.priority
            if event.change == "cleared":
                del told[event.alarm]
            else:
                acknowledged = event.change == "acknowledged"
        assert told == {alarm.name: alarm.priority for alarm in status.active}
        assert status.acknowledged == (acknowledged and bool(told))
        assert not status.paused or set(told) <= {"test"}


@pytest.mark.slow
@given(PAST, st.integers(1, 100), st.lists(st.one_of(BREATHING, NO_BREATH, RESTART), max_size=15))
def test_a_pause_never_outlasts_its_length(past, seconds, script):
    story = play(AlarmStory(), past).do("pause", seconds)
    start = story.now
    play(story, script).still(seconds)
    for t in range(start + 1, story.now + 1):
        assert story.statuses[t].paused <= max(start + seconds - t, 0)
