"""The list of recent alarms."""

from contextlib import closing

import pytest

from respd.core.errors import CommandError
from respd.records.alarm_log import MOST_ALARMS, AlarmLog
from respd.settings.commands import Label, Seen
from tests.support.reports import ReportStory


def test_an_alarm_stays_through_its_end_and_a_restart_until_it_is_seen(tmp_path):
    with closing(AlarmLog(tmp_path)) as log:
        story = ReportStory(log.publish, name="Rex").breathe(60).still(30).breathe(60).do("test")
        story.breathe(30, 45)
    with closing(AlarmLog(tmp_path)) as log:
        story.publish = log.publish
        story.restart().command(Seen()).breathe(5, 45)
        stop, fast = log.recent("kennel-1")
    assert (stop.id, stop.name, stop.outcome) == (
        "20260314T220120Z-apnea",
        "Rex",
        "Breathing again.",
    )
    assert stop.lead_seconds + stop.seconds - stop.recovery_seconds == pytest.approx(30, abs=1)
    assert (stop.seen, fast.seen, fast.ended) == (True, False, False)


def test_a_label_goes_to_the_latest_alarm_about_the_patient(tmp_path):
    with closing(AlarmLog(tmp_path)) as log:
        with pytest.raises(CommandError, match="no alarm to label"):
            log.resolve("kennel-1", Label(verdict="false"))
        story = ReportStory(log.publish).breathe(60).still(30).breathe(30).blind(20)
        story.command(log.resolve("kennel-1", Label(verdict="false"))).blind(1)
        assert [alarm.verdict for alarm in log.recent("kennel-1")] == ["false", None]
        with pytest.raises(CommandError, match="no recent alarm has the id"):
            log.resolve("kennel-1", Seen(id="../x"))


@pytest.mark.slow
def test_a_faulty_camera_cannot_push_an_unseen_stop_off_the_list(tmp_path):
    with closing(AlarmLog(tmp_path)) as log:
        story = ReportStory(log.publish).breathe(60).still(30).breathe(30)
        for _ in range(MOST_ALARMS + 5):
            story.blind(10).breathe(40)
        alarms = log.recent("kennel-1")
    assert (len(alarms), alarms[0].alarm) == (MOST_ALARMS, "apnea")
