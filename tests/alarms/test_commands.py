"""What people do to the alarms, and what of it outlives a restart."""

from tests.support.stories import AlarmStory


def test_a_pause_takes_alarms_down_and_they_return_when_it_lapses():
    story = AlarmStory().breathe(60).still(30).do("pause", 100).still(1)
    assert (story.standing, story.status.paused) == ([], 99)
    assert "paused" in story.events[-1][1].message
    story.still(120)
    assert (story.times("apnea"), story.status.paused) == ([80, 190], 0)


def test_a_patient_is_lifted_out_and_put_back_in_a_pause():
    story = AlarmStory().breathe(60).do("pause", 600).move(5).still(200).move(5).do("resume")
    assert not story.search(15).breathe(60).events


def test_a_pause_lasts_an_hour_at_most():
    assert AlarmStory().do("pause", 10**6).search(1).status.paused == 3599


def test_a_pause_keeps_what_is_left_of_it_through_a_restart():
    story = AlarmStory().breathe(60).do("pause", 600).still(100)
    assert story.restart(away_seconds=50).search(1).status.paused == 449
    assert story.restart(away_seconds=-7200).search(1).status.paused == 448
    assert story.restart(away_seconds=7200).search(30).standing == ["apnea"]


def test_an_acknowledgement_lapses_when_an_alarm_escalates_or_another_is_raised():
    story = AlarmStory().breathe(20, 45).do("acknowledge").do("acknowledge").breathe(30, 45)
    assert story.status.acknowledged
    assert story.times("rate_high", "acknowledged") == [21]
    assert not story.breathe(15, 70).status.acknowledged
    assert story.do("acknowledge").still(10).status.acknowledged
    assert not story.still(15).status.acknowledged


def test_nothing_can_be_acknowledged_in_advance():
    assert not AlarmStory().breathe(30).do("acknowledge").still(30).status.acknowledged


def test_alarms_keep_their_age_and_acknowledgement_through_a_restart():
    story = AlarmStory().breathe(60).still(30).do("acknowledge").still(1)
    before, told = story.status.active[0], len(story.events)
    (after,) = story.restart(away_seconds=40).search(1).status.active
    assert (after.message, after.seconds) == (before.message, before.seconds + 41)
    assert story.status.acknowledged
    assert len(story.events) == told


def test_reset_forgets_the_patient_but_not_the_camera():
    story = AlarmStory().breathe(60).still(30).blind(10).do("reset").blind(1)
    assert story.standing == ["camera_fault"]
    assert story.search(100).standing == ["no_signal"]


def test_reset_ends_a_pause():
    assert AlarmStory().do("pause", 600).do("reset").search(1).status.paused == 0


def test_the_test_alarm_rings_for_ten_seconds_even_in_a_pause():
    story = AlarmStory().breathe(30).do("pause", 600).do("test").breathe(30)
    assert [(t, event.change) for t, event in story.events] == [(31, "raised"), (41, "cleared")]


def test_the_most_urgent_alarm_comes_first():
    story = AlarmStory().breathe(700, 34).breathe(20, 45).still(30)
    assert story.standing == ["apnea", "rate_high", "rate_rising"]


def test_the_duty_changes_only_when_something_happens():
    story = AlarmStory().breathe(30)
    for happening in story.breathe, story.still, story.blind:
        happening(400)
        duty = story.machine.memory().duty
        assert all(happening(3).machine.memory().duty == duty for _ in range(50))
