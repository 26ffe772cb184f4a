"""Stories through the whole monitor, on traces; and its commands, settings and memory."""

from copy import deepcopy

import numpy as np
import pytest

from respd.core.errors import CommandError, RespdError
from respd.core.frame import Frame, TraceRow
from respd.methods.registry import ChainSettings
from respd.monitor import Monitor
from respd.settings.commands import Pause, SetLimits, SetRoi, Simple
from respd.simulate.kennel import Kennel
from respd.simulate.rhythm import Rhythm
from tests.support.stories import MonitorStory


def in_apnea(**settings):
    story = MonitorStory(**settings).trace(Rhythm().breathe(30).stop(25))
    assert story.standing == ["apnea"]
    return story


def test_breathes_stops_gasps_and_recovers():
    rhythm = Rhythm().breathe(45).stop(35).gasp().stop(20).breathe(45)
    (stop, _), (_, resumed) = rhythm.stops
    story = MonitorStory().trace(rhythm)
    assert story.rates(20, 45) == pytest.approx([20] * 26, abs=1)
    assert set(story.rates(stop + 15, resumed)) == {None}
    ((raised,), (cleared,)) = story.times("apnea"), story.times("apnea", "cleared")
    assert stop + 17 <= raised <= stop + 23
    assert resumed + 6 < cleared <= resumed + 20
    assert story.readings[raised].since_breath == pytest.approx(20.5, abs=0.5)
    assert story.readings[raised].alarms == ("apnea",)


def test_the_reading_has_depth_and_regularity():
    story = MonitorStory().trace(Rhythm().breathe(90, jitter=0).breathe(20, depth=0.6, jitter=0))
    assert story.readings[story.now].depth == pytest.approx(0.6, abs=0.15)
    assert story.readings[story.now].regularity > 0.9


def test_rppg_readings_carry_the_running_mean_and_spread_of_the_rate():
    story = MonitorStory(method="rppg").trace(Rhythm().breathe(60, 16, to_rate=24))
    rates = [rate for rate in story.rates(1) if rate]
    expected = {"rate_mean": np.mean(rates), "rate_sd": np.std(rates)}
    assert story.readings[story.now].extras == pytest.approx(expected)


def test_five_a_minute_is_rate_low_and_not_apnea():
    story = MonitorStory().trace(Rhythm().breathe(150, 5))
    assert (story.standing, story.times("apnea")) == (["rate_low"], [])


@pytest.mark.slow
def test_cheyne_stokes_is_irregular():
    assert "irregular" in MonitorStory().trace(Rhythm().breathe(40, 24).cheyne_stokes(5)).standing


@pytest.mark.slow
def test_restless_sleep_raises_nothing():
    rhythm = Rhythm()
    for _ in range(4):
        rhythm.breathe(60, 15, jitter=0.15).sigh().breathe(40, 24, jitter=0.2).stop(6)
    assert not MonitorStory().trace(rhythm).events


def test_one_update_for_each_second_whatever_comes():
    monitor, row = Monitor(ChainSettings()), np.zeros(1)
    updates = monitor.tick(100.25) + monitor.feed(TraceRow(100.0, row)) + monitor.tick(102.3)
    updates += monitor.feed(TraceRow(102.1, row)) + monitor.feed(TraceRow(102.1, row))
    assert monitor.sample is None
    updates += monitor.tick(50) + monitor.feed(TraceRow(110.25, row))
    assert [update.reading.t for update in updates] == list(range(1, 11))


def test_the_wave_is_on_the_scale_of_t():
    story = MonitorStory().trace(Rhythm().breathe(30))
    assert story.monitor.wave().end == pytest.approx(story.now, abs=1.5)


def test_a_stall_is_a_fault_with_the_sources_reason_and_no_rate():
    story = (
        MonitorStory(profile="puppy")
        .trace(Rhythm().breathe(30, jitter=0))
        .stall(60, "it is unplugged")
    )
    assert set(story.rates(33)) == {None}
    assert (story.readings[33].state, story.readings[33].note) == ("blind", "it is unplugged")
    assert story.times("camera_fault")[0] <= 45
    assert "it is unplugged" in story.status.active[0].message
    story.trace(Rhythm().breathe(30))
    assert (story.standing, story.times("apnea")) == ([], [])


@pytest.mark.slow
@pytest.mark.parametrize("gap", [1, 3, 6, 15])
def test_a_gap_is_neither_a_breath_nor_an_apnea(gap):
    stops = MonitorStory().trace(Rhythm().breathe(30, jitter=0)).stall(gap).trace(Rhythm().stop(40))
    assert stops.standing == ["apnea"]
    assert set(stops.rates(45)) == {None}
    goes_on = (
        MonitorStory().trace(Rhythm().breathe(40, 12)).stall(gap).trace(Rhythm().breathe(60, 12))
    )
    assert not goes_on.times("apnea")


def test_breathing_that_stops_during_a_restart_rings_and_breathing_that_goes_on_does_not():
    assert (
        MonitorStory().trace(Rhythm().breathe(30)).restart().trace(Rhythm().stop(30)).times("apnea")
    )
    assert (
        not MonitorStory().trace(Rhythm().breathe(30)).restart().trace(Rhythm().breathe(60)).events
    )


def test_a_reload_or_restart_with_another_method_does_not_end_apnea():
    story = in_apnea()
    story.monitor.reconfigure(ChainSettings(method="eulerian", profile="adult"))
    story.trace(Rhythm().stop(10)).restart(method="pose").trace(Rhythm().stop(10))
    assert (story.standing, len(story.events)) == (["apnea"], 1)


def test_new_limits_apply_without_losing_the_rate():
    story = MonitorStory().trace(Rhythm().breathe(30, jitter=0))
    story.command(SetLimits(rate_high=18)).monitor.reconfigure(ChainSettings(profile="cat"))
    story.trace(Rhythm().breathe(20, jitter=0))
    assert story.standing == ["rate_high"]
    assert None not in story.rates(25)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (SetLimits(profile="dragon"), "profile: Input should be 'dog'"),
        (SetLimits(rate_low=50, apnea_seconds=10), "must rise in that order"),
        (SetLimits(apnea_seconds=1000), "apnea_seconds: .* 120"),
        (SetRoi(roi="chest"), "only the pose method"),
        (Simple(command="record_start"), "for the daemon"),
    ],
)
def test_a_refused_command_names_the_cause_and_changes_nothing(command, cause):
    monitor = Monitor(ChainSettings())
    with pytest.raises(CommandError, match=cause):
        monitor.command(command)
    assert monitor.settings == ChainSettings()
    assert monitor.memory()["limits"]["values"] == {}


def test_overrides_last_until_the_config_changes_that_key():
    story = MonitorStory().command(SetLimits(profile="cat", rate_high=35)).restart(apnea_seconds=30)
    limits = story.monitor.settings.limits
    assert (limits.rate_low, limits.rate_high, limits.apnea_seconds) == (10, 35, 30)
    story.monitor.reconfigure(ChainSettings(rate_high=45))
    assert (story.monitor.settings.profile, story.monitor.settings.rate_high) == ("cat", 45)
    assert story.restart().monitor.settings.limits.rate_high == 40


def test_overrides_that_no_longer_fit_are_dropped_and_alarms_kept(caplog):
    story = in_apnea().command(SetLimits(rate_high=18)).restart(profile="rabbit").stall(1)
    assert (story.monitor.settings.limits.rate_high, story.standing) == (80, ["apnea"])
    assert "no longer fit" in caplog.text


def test_the_roi_outlives_a_restart():
    story = MonitorStory(method="pose").command(SetRoi(roi="abdomen"))
    with pytest.raises(CommandError, match="roi must be one of"):
        story.command(SetRoi(roi="tail"))
    assert story.restart(method="pose").monitor.settings.pose.roi == "abdomen"


def test_commands_reach_the_alarms():
    story = in_apnea().command(Simple(command="acknowledge")).trace(Rhythm().stop(2))
    assert story.status.acknowledged
    story.command(Pause(seconds=60)).command(Simple(command="test")).trace(Rhythm().stop(2))
    assert (story.readings[story.now].paused, story.standing) == (58, ["test"])
    story.command(Simple(command="resume")).trace(Rhythm().stop(12))
    assert story.standing == ["apnea"]
    story.command(Simple(command="reset")).trace(Rhythm().stop(40)).restart()
    assert (story.standing, story.monitor.patient) == ([], 2)


def places(record, path=()):
    for key, value in record.items():
        yield (*path, key)
        if isinstance(value, dict):
            yield from places(value, (*path, key))


@pytest.mark.slow
@pytest.mark.parametrize("junk", [None, "junk", -1, 1e308, float("nan"), [{}], {"roi": []}])
def test_damage_anywhere_else_in_the_memory_does_not_cost_the_alarm(junk):
    good = in_apnea().command(SetLimits(rate_high=35)).monitor.memory()
    the_alarm = ("alarms", "duty", "standing", "apnea")
    for *parents, key in places(good):
        if (*parents, key) == the_alarm[: len(parents) + 1] or parents == ["tracker"]:
            continue
        table = memory = deepcopy(good)
        for parent in parents:
            table = table[parent]
        table[key] = junk
        monitor = Monitor(ChainSettings(), memory=memory)
        rows = (TraceRow(n / 5, np.zeros(1)) for n in range(26))
        updates = [update for row in rows for update in monitor.feed(row)]
        assert "apnea" in updates[-1].reading.alarms, (parents, key)


def test_a_method_that_cannot_measure_raises_and_the_monitor_turns_blind():
    monitor, kennel = Monitor(ChainSettings(method="depth")), Kennel(Rhythm())
    for time in kennel.times(5, end=15):
        with pytest.raises(RespdError, match="depth"):
            monitor.feed(Frame(time, kennel.frame(time).luma))
    updates = monitor.tick(15)
    assert [update.reading.t for update in updates] == list(range(1, 16))
    assert updates[-1].reading.alarms == ("camera_fault",)
