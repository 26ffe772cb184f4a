"""Patients come and go: `admit`, `discharge`, the saved region, and a rise that takes days."""

import numpy as np
import pytest

from respd.alarms.rates import RateRising
from respd.alarms.rule_input import RuleInput
from respd.core.errors import CommandError
from respd.core.evidence import Evidence
from respd.core.frame import Frame
from respd.methods.registry import ChainSettings
from respd.settings.commands import Admit, SetLimits, SetRegion, Simple
from respd.settings.parsing import build_command
from respd.settings.profiles import PROFILES
from respd.simulate.rhythm import Rhythm
from tests.support.stories import AlarmStory, MonitorStory

DISCHARGE, RESET = Simple(command="discharge"), Simple(command="reset")


def test_admit_drops_the_last_patients_limits_and_reset_keeps_them():
    story = MonitorStory(apnea_seconds=25).command(
        Admit(name="Rex", profile="rabbit", rate_high=90)
    )
    monitor = story.command(RESET).monitor
    assert (monitor.admission.name, monitor.settings.limits.rate_high) == (None, 90)
    monitor = story.command(Admit(name="Mia", rate_low=8)).restart(apnea_seconds=25).monitor
    limits = monitor.settings.limits
    assert (monitor.admission.name, monitor.patient, monitor.settings.profile) == ("Mia", 4, "dog")
    assert (limits.rate_low, limits.rate_high, limits.apnea_seconds) == (8, 40, 25)


def test_the_new_patients_limits_are_those_that_alarm():
    story = MonitorStory().command(Admit(rate_high=15)).trace(Rhythm().breathe(45, 20))
    assert story.standing == ["rate_high"]


def test_a_refused_admission_leaves_the_patient_and_the_alarm():
    story = MonitorStory().command(Admit(name="Rex")).trace(Rhythm().breathe(30).stop(30))
    with pytest.raises(CommandError, match="must rise in that order"):
        story.command(Admit(name="Mia", rate_low=70))
    assert story.trace(Rhythm().stop(2)).standing == ["apnea"]
    assert (story.monitor.admission.name, story.monitor.patient) == ("Rex", 2)


def test_a_name_is_corrected_without_a_new_patient():
    monitor = MonitorStory().command(Admit(name="Rx")).command(SetLimits(name="Rex")).monitor
    assert (monitor.admission.name, monitor.patient) == ("Rex", 2)


def test_a_discharged_kennel_raises_nothing_even_after_a_restart():
    story = MonitorStory().trace(Rhythm().breathe(30).stop(30)).command(DISCHARGE)
    story.trace(Rhythm().stop(70)).restart().trace(Rhythm().stop(70)).stall(60)
    assert [(e.alarm, e.change) for _, e in story.events] == [
        ("apnea", "raised"),
        ("apnea", "cleared"),
    ]
    assert (story.readings[story.now].state, story.status.discharged) == ("discharged", True)
    assert story.command(Admit()).stall(20).standing == ["camera_fault"]


def test_breathing_in_a_discharged_kennel_warns_until_it_is_admitted():
    story = MonitorStory().command(DISCHARGE).trace(Rhythm().breathe(60))
    assert [(a.name, a.priority) for a in story.status.active] == [("occupied", "warning")]
    assert set(story.rates(1)) == {None}
    story.restart().trace(Rhythm().breathe(20)).command(Admit()).trace(Rhythm().breathe(30))
    assert (story.standing, story.readings[story.now].state) == ([], "breathing")
    assert len(story.events) == 2


def test_a_visitor_warns_each_time_and_someone_who_cleans_does_not():
    story = AlarmStory().do("discharge").move(200).breathe(10).search(130).breathe(25).move(130)
    assert not story.events
    story.breathe(40).search(130).breathe(40)
    assert [e.change for _, e in story.events] == ["raised", "cleared", "raised"]


def test_a_saved_region_lasts_until_the_config_changes_its_own():
    old, new = (0, 0, 300, 200), (20, 30, 100, 80)
    story = MonitorStory(region=old).command(SetRegion(x=20, y=30, width=100, height=80))
    assert story.command(Admit()).restart(region=old).monitor.settings.region == new
    assert story.command(SetRegion()).monitor.settings.region == old
    story.command(SetRegion(x=20, y=30, width=100, height=80))
    story.monitor.reconfigure(ChainSettings(region=(1, 1, 50, 50)))
    assert story.monitor.settings.region == (1, 1, 50, 50)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"x": 300, "y": 0, "width": 100, "height": 100}, "not inside the picture of 320x240"),
        ({"x": 0, "y": 0, "width": 3, "height": 100}, "16 pixels a side"),
        ({"x": 0}, "give all of x, y, width and height"),
    ],
)
def test_a_region_that_would_hide_the_patient_is_refused(given, cause):
    story = MonitorStory().feed([Frame(0.0, np.zeros((240, 320), np.uint8))])
    with pytest.raises(CommandError, match=cause):
        story.command(build_command({"command": "region", **given}))
    assert story.monitor.settings.region is None


def test_a_test_alarm_never_comes_before_a_real_one():
    assert AlarmStory().breathe(20, 45).do("test").breathe(1, 45).standing == ["rate_high", "test"]


def night_of_first_advisory(rates):
    """Eight hours of sleep a night at each rate, with a restart after each."""
    rule = RateRising()
    for night, rate in enumerate(rates, 1):
        second = RuleInput(
            Evidence(0, "breathing", rate), 1, PROFILES["puppy"], None, False, (), ()
        )
        if any(rule.judge(second) for _ in range(8 * 3600)):
            return night
        rule = RateRising(rule.blocks, rule.seconds, rule.lowest)
    return None


def test_a_rise_over_two_weeks_is_seen_at_a_quarter_over_the_first_nights():
    assert night_of_first_advisory(np.linspace(19, 31, 14).tolist()) == 7
    assert night_of_first_advisory([19, 21, 18, 22]) is None
