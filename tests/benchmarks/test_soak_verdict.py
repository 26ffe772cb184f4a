"""Each of the soak's checks can fail."""

import os
import subprocess
import sys
from dataclasses import replace

import pytest

from benchmarks.soak import plan
from benchmarks.soak.plan import Fault
from benchmarks.soak.quiet import CYCLE_SECONDS, Wear
from benchmarks.soak.resources import ResourceLog
from benchmarks.soak.verdict import Heard, Verdict

STOP = (100.0, 160.0)


def heard(change, happened, late=0.1, alarm="apnea"):
    return Heard(alarm, change, happened, happened + late)


RAISED, CLEARED = heard("raised", 120), heard("cleared", 170)
CAMERA = [heard("raised", 20, alarm="camera_fault"), heard("cleared", 27, alarm="camera_fault")]


def judge(events, faults=(), rate_times=(90, 105, 165)):
    verdict = Verdict()
    verdict.add("dog", [STOP], faults, events, rate_times)
    return verdict


def test_a_true_story_passes():
    assert judge([RAISED, CLEARED]) == Verdict(stops=1, in_view=1, rung=1, delays=[20])


@pytest.mark.parametrize(
    ("events", "miss"),
    [
        ([], "never rang"),
        ([heard("raised", 124), CLEARED], "was due by 123"),
        ([heard("raised", 110), CLEARED], "invented"),
        ([RAISED, CLEARED, heard("raised", 200), heard("cleared", 210)], "invented"),
        ([RAISED, CLEARED, heard("raised", 200, alarm="rate_low")], "invented"),
        ([*CAMERA, RAISED, CLEARED], "invented"),
        ([RAISED, heard("cleared", 150)], "was cleared at 150"),
        ([RAISED, heard("cleared", 200)], "was cleared at 200"),
        ([RAISED], "still stands"),
        ([CLEARED, RAISED], "out of order"),
        ([RAISED, heard("raised", 130), CLEARED], "out of order"),
        ([heard("raised", 120, late=5), CLEARED], "arrived at 125"),
    ],
)
def test_a_false_one_does_not(events, miss):
    assert any(miss in found for found in judge(events).misses)


def test_a_rate_in_a_stop_is_a_miss():
    assert judge([RAISED, CLEARED], rate_times=[116]).misses


def test_a_fault_excuses_only_its_own_monitor_and_only_for_a_time():
    kill = Fault("kill worker", 110, monitor="dog")
    late = [heard("raised", 140), CLEARED]
    assert not judge(late, [kill]).misses
    assert judge(late, [replace(kill, monitor="cat")]).misses
    assert judge(late, [replace(kill, start=50)]).misses
    assert judge([], [kill]).misses
    assert not judge([*CAMERA, RAISED, CLEARED], [Fault("stop worker", 10, 0, "dog")]).misses
    assert judge([], [Fault("stop worker", 120, 0, "dog")]) == Verdict(stops=1)


def test_a_picture_lost_over_the_last_breath_excuses_an_alarm_that_is_one_breath_early():
    kill, early = Fault("kill worker", 95, monitor="dog"), [heard("raised", 114), CLEARED]
    assert not judge(early, [kill]).misses
    assert judge(early).misses
    assert judge(early, [replace(kill, start=85)]).misses
    assert judge([heard("raised", 109), CLEARED], [kill]).misses


def test_an_outage_excuses_a_late_event_and_never_a_lost_one():
    hole = [Fault("black hole", 110, 30)]
    assert judge([heard("raised", 120, late=30), CLEARED], hole).held == [30]
    assert judge([heard("raised", 120, late=49), CLEARED], hole).misses
    assert judge([CLEARED], hole).misses


def test_a_starved_box_must_ring_or_name_the_overload_and_invent_nothing():
    starve = [Fault("starve", 90, 60)]
    fault = [
        heard("raised", 118, alarm="camera_fault"),
        heard("cleared", 165, alarm="camera_fault"),
    ]
    named = [replace(fault[0], message="the box is overloaded"), fault[1]]
    assert not judge([heard("raised", 127, late=6), CLEARED], starve).misses
    assert not judge(named, starve).misses
    assert judge([], starve).misses
    assert judge(fault, starve).misses
    assert judge(named).misses
    assert judge([heard("raised", 95), heard("cleared", 99), *named], starve).misses


@pytest.mark.parametrize("starve", [True, False])
def test_starvation_comes_alone_and_can_be_left_out(starve):
    *others, starved = plan.lanes(1800, 1, starve=starve)
    assert len(starved) == 4 * starve
    assert not [
        f for lane in others for f in lane for s in starved if f.start < s.end and s.start < f.end
    ]


LEAKS = {
    "megabytes": "b'x' * 20_000_000",
    "threads": "threading.Timer(60, int).start()",
    "descriptors": "os.pipe()",
    "processes": "subprocess.Popen('true')",
}


@pytest.mark.parametrize("leak", LEAKS)
def test_a_real_leak_shows(leak):
    wait = "print(); input()"
    code = f"import os, subprocess, threading; {wait}; kept = {LEAKS[leak]}; {wait}"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    resources = ResourceLog()
    with subprocess.Popen([sys.executable, "-uc", code], **pipes) as child:
        try:
            child.stdout.readline()
            resources.sample(child.pid)
            resources.sample(child.pid)
            assert not list(resources.growth())
            child.stdin.write(b"\n")
            child.stdout.readline()
            resources.sample(child.pid)
        finally:
            child.kill()
    assert any(growth.startswith(leak) for growth in resources.growth())


def test_too_many_writes_are_a_miss():
    resources = ResourceLog()
    resources.sample(os.getpid())
    wear = Wear(
        100_000, 100_000, CYCLE_SECONDS, [("apnea", "raised"), ("apnea", "cleared")] * 2, resources
    )
    assert not wear.misses()
    assert replace(wear, alarm_bytes=1_000_000).misses()
    assert replace(wear, quiet_bytes=1_000_000).misses()
    assert replace(wear, changes=[]).misses()


@pytest.mark.parametrize("seed", range(5))
def test_a_full_plan_has_every_fault_and_many_stops(seed):
    kinds = [fault.kind for lane in plan.lanes(1800, seed) for fault in lane]
    assert set(kinds) == set(plan.Kind.__args__)
    assert kinds.count("kill daemon") == 2
    assert all(len(rhythm.stops) >= 10 for rhythm in plan.rhythms(1800, seed).values())
