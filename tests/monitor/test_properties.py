"""The safety rules hold for the whole monitor, whatever comes in whatever order, with restarts."""

from dataclasses import replace
from functools import cache
from itertools import chain

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from respd.methods.registry import ChainSettings
from respd.settings.commands import Simple
from respd.simulate.kennel import Kennel
from respd.simulate.rhythm import Rhythm
from respd.simulate.scene import ALWAYS, Scene, after
from tests.support.stories import MonitorStory

pytestmark = pytest.mark.slow

FPS, STOP = 6, 24
SECONDS = st.integers(2, 25)
INTERRUPTIONS = st.one_of(
    st.tuples(st.just("restart"), st.sampled_from([0, 30, 7200])),
    st.tuples(st.just("stall"), SECONDS),
    st.tuples(st.just("command"), st.sampled_from(["acknowledge", "resume", "test"])),
    st.tuples(st.just("reload"), st.sampled_from([30, 45])),
)
LIFELESS = st.tuples(st.sampled_from(["still", "gasps"]), SECONDS)
PATIENTS = st.tuples(st.integers(9, 38), st.sampled_from([0, 0.12, 0.3]), st.integers(60, 150))
SCENES = [
    Scene(size=(240, 180), toy=ALWAYS, curtain=after(STOP)),
    Scene(size=(240, 180), seed=1, sway_pixels=0.4, flicker_seconds=3, twitches=(40, 55, 70)),
]


def interrupt(story, name, value):
    if name == "command":
        story.command(Simple(command=value))
    elif name == "reload":
        story.monitor.reconfigure(ChainSettings(window=value))
    else:
        getattr(story, name)(value)


def play(patient, script):
    """40 s of breathing, and then the script, on a trace."""
    rate, heartbeat, heart_rate = patient
    heart = {"heartbeat": heartbeat, "heart_rate": max(heart_rate, 3 * rate)}
    story = MonitorStory().trace(Rhythm(**heart).breathe(40, rate))
    story.stopped = story.now
    for name, value in script:
        if name == "still":
            story.trace(Rhythm(**heart).stop(value))
        elif name == "gasps":
            story.trace(Rhythm(**heart).stop(6 + value / 3).gasp().stop(2))
        else:
            interrupt(story, name, value)
    return story


@settings(max_examples=12)
@given(PATIENTS, st.lists(st.one_of(LIFELESS, INTERRUPTIONS), max_size=8))
def test_only_breathing_ends_apnea_and_no_rate_shows_meanwhile(patient, script):
    story = play(patient, [("still", 24), *script, ("still", 12)])
    assert story.times("apnea")[0] <= story.stopped + 23
    assert "apnea" in story.standing
    assert not story.times("apnea", "cleared")
    assert set(story.rates(story.stopped + 16)) == {None}


@settings(max_examples=10)
@given(PATIENTS, st.lists(st.one_of(LIFELESS, INTERRUPTIONS), max_size=8))
def test_a_stop_rings_whatever_interrupts_it(patient, script):
    story = play(patient, [*script, ("still", 55)])
    assert "apnea" in story.standing
    assert all(reading.rate or reading.note for reading in story.readings.values())


@settings(max_examples=8)
@given(PATIENTS, st.lists(INTERRUPTIONS, max_size=3))
def test_breathing_that_goes_on_is_never_apnea(patient, script):
    story = play(patient, [])
    for name, value in script:
        interrupt(story, name, value)
        story.trace(Rhythm().breathe(45, patient[0]))
    assert not story.times("apnea")
    assert abs(story.readings[story.now].rate - patient[0]) < 2


@cache
def footage(index):
    """Each second's frames."""
    kennel = Kennel(Rhythm(heartbeat=0.12).breathe(STOP, 26).stop(80), SCENES[index])
    return [
        [replace(frame, colour=None) for frame in kennel.frames(FPS, second, second + 1)]
        for second in range(100)
    ]


@cache
def undisturbed(index):
    """The story until just before the stop."""
    return MonitorStory().feed(chain(*footage(index)[: STOP - 3]))


@settings(max_examples=6)
@given(
    st.sampled_from(range(len(SCENES))),
    st.dictionaries(st.integers(STOP - 3, 60), INTERRUPTIONS, max_size=3),
)
def test_the_room_never_takes_the_patients_place(scene, script):
    story, delay = undisturbed(scene).branch(), 0
    for second, frames in enumerate(footage(scene)[STOP - 3 :], STOP - 3):
        if second in script:
            interrupt(story, *script[second])
            delay += script[second][1] if script[second][0] == "stall" else 0
        story.feed(replace(frame, time=frame.time + delay) for frame in frames)
    assert story.readings[STOP - 4].rate
    assert set(story.rates(STOP + 16)) == {None}
    assert "apnea" in story.standing
