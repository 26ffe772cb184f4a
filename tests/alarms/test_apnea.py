"""Stories of `apnea`, told on evidence."""

import pytest

from respd.settings.profiles import PROFILES
from tests.support.stories import AlarmStory


def in_apnea():
    story = AlarmStory().breathe(60).still(30)
    assert story.standing == ["apnea"]
    return story


@pytest.mark.parametrize("profile", PROFILES)
def test_raised_at_the_profiles_time_after_the_last_breath(profile):
    limits = PROFILES[profile]
    story = AlarmStory(limits).breathe(60, 20).still(200)
    assert story.times("apnea") == [60 + limits.apnea_seconds]
    assert [(alarm.name, alarm.priority) for alarm in story.status.active] == [
        ("apnea", "critical")
    ]


def test_what_never_breathed_is_no_signal():
    story = AlarmStory().search(400)
    assert (story.times("no_signal"), story.times("apnea")) == ([60], [])


@pytest.mark.parametrize("rate", [4, 5, 7])
def test_slow_breathing_is_not_apnea(rate):
    assert not AlarmStory(lag=3).breathe(400, rate).times("apnea")


def test_slowing_down_at_once_is_not_apnea():
    story = AlarmStory(lag=3).breathe(60).breathe(300, 5)
    assert story.standing == ["rate_low"]
    assert not story.times("apnea")


def test_fewer_than_four_breaths_a_minute():
    story = AlarmStory().breathe(60, 6)
    for _ in range(6):
        story.breath(after=18)
    assert story.times("apnea")[0] <= 60 + 64
    assert "Fewer than 4" in story.status.active[0].message


def test_a_long_search_is_not_held_against_the_first_breaths():
    assert not AlarmStory().search(200).breathe(100, 8).times("apnea")


def test_a_sleepers_pause_is_not_apnea():
    assert not AlarmStory().breathe(60).breath(after=17).breathe(60).events


def test_gasps_do_not_hold_it_off():
    story = AlarmStory().breathe(60)
    for _ in range(5):
        story.gasp(after=12)
    assert story.times("apnea") == [80]
    assert "apnea" in story.standing
    assert AlarmStory().breathe(60).gasp(12).gasp(6).still(10).times("apnea") == [80]


def test_twitches_do_not_hold_it_off():
    story = AlarmStory().breathe(60)
    for _ in range(5):
        story.still(5).move(2)
    assert story.times("apnea") == [80]


def test_a_collapse_rings_within_30_s_of_the_movement():
    story = AlarmStory().breathe(60).move(40).search(60)
    assert story.times("apnea") == [100 + 27]


def test_breaths_listed_late_after_movement_are_in_time():
    story = AlarmStory().breathe(60, 30).move(5)
    story.lag = 15
    assert not story.search(5).breathe(60, 30).events


def test_motion_too_fast_to_count_is_breathing():
    assert not AlarmStory().breathe(30).pant(200).times("apnea")
    assert in_apnea().pant(2).still(2).standing == ["apnea"]
    assert in_apnea().pant(4).standing == []


def test_three_breaths_in_a_row_end_it():
    story = in_apnea().breath(after=1).breath(after=9).still(3)
    assert story.standing == ["apnea"]
    story.breath(after=6).breathe(200, 7)
    assert (story.times("apnea", "cleared"), story.times("apnea")) == ([111], [80])


def test_breaths_slower_than_the_low_limit_do_not_end_it():
    assert not in_apnea().breathe(200, 5).times("apnea", "cleared")


@pytest.mark.parametrize(
    "happening",
    [
        lambda story: story.breath(after=5, depth=2).still(30),
        lambda story: story.move(60).search(30),
        lambda story: story.blind(60).search(30),
        lambda story: story.move(5).away(100),
        lambda story: story.restart(away_seconds=9000).search(100),
        lambda story: story.do("search").search(100),
        lambda story: story.do("acknowledge").still(100),
        lambda story: story.breath(1).breath(3).still(2).blind(4).breath(1).still(5),
    ],
    ids=["gasp", "moves", "fault", "unseen", "restart", "reload", "acknowledged", "broken run"],
)
def test_nothing_else_ends_it(happening):
    story = happening(in_apnea())
    assert "apnea" in story.standing
    assert (story.times("apnea"), story.times("apnea", "cleared")) == ([80], [])


def test_a_short_gap_is_not_a_breath():
    assert AlarmStory().breathe(60).still(10).blind(4).still(30).times("apnea") == [84]


def test_the_count_runs_again_after_a_camera_fault():
    story = AlarmStory().breathe(60).blind(600).search(60)
    assert story.times("apnea") == [687]


def test_a_slow_breather_is_given_time_to_be_found_again():
    story = AlarmStory().breathe(120, 7).blind(60).search(33).breathe(60, 7)
    assert not story.restart().search(33).breathe(60, 7).times("apnea")


def test_breathing_that_stops_during_a_restart():
    assert AlarmStory().breathe(60).restart(away_seconds=5).search(60).times("apnea") == [60 + 27]


def test_a_daemon_that_keeps_restarting_still_gets_there():
    story = AlarmStory().breathe(60)
    for _ in range(8):
        story.restart().search(12)
    assert story.standing == ["apnea"]


def test_a_camera_that_keeps_failing_still_gets_there():
    story = AlarmStory().breathe(60)
    for _ in range(30):
        story.blind(1).still(9)
    assert story.times("apnea") == [82]


def test_a_patient_who_comes_back_and_does_not_breathe():
    story = AlarmStory().breathe(60).move(5).away(100).move(5).search(60)
    assert story.times("apnea") == [170 + 27]
    assert story.standing == ["apnea"]


def test_the_message_counts_from_the_last_breath_though_the_count_has_waited():
    story = AlarmStory().breathe(60).still(10).blind(4).still(10)
    assert story.status.active[0].message.startswith("No breath seen for 24 s")
