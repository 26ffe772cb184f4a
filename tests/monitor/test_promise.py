"""The promise of docs/admin/alarms.md holds for a whole monitor on video, whatever happens."""

import json
from contextlib import suppress
from functools import cache

import cv2
import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from respd.core.errors import CommandError
from respd.core.frame import Frame
from respd.methods.registry import ChainSettings
from respd.monitor import Monitor
from respd.settings.parsing import parse_command
from respd.simulate.kennel import Kennel
from respd.simulate.rhythm import Rhythm
from respd.simulate.scene import Scene
from tests.support.docs import section
from tests.support.sensor import noisy
from tests.support.stories import MonitorStory

FPS, SIZE = 5, (160, 120)
EVENING_FRAMES = 28 * FPS
PROMISED_SECONDS = 615  # since the last breath, whatever happens
STILL_SECONDS = 65  # of those, in view and at rest: the limit, and all that interruptions take off
COMMANDS = [
    *("calibrate", "unmark", "resume", "acknowledge", "test", "region"),
    *({"command": "mark", "x": x, "y": y} for x, y in ((80, 60), (4, 4), (150, 110))),
    {"command": "region", "x": 16, "y": 0, "width": 128, "height": 112},
    {"command": "set", "rate_high": 50},
    *({"command": "pause", "seconds": seconds} for seconds in (5, 40)),
]
RELOADS = [
    {},
    {"window": 45},
    {"estimator": "fft"},
    {"method": "eulerian"},
    {"ignore": [[0, 0, 9, 9]]},
]


@cache
def pictures(doing):
    """Ten seconds that can be played in a loop."""
    rhythm = Rhythm(heartbeat=0.1, heart_rate=72)
    rhythm = rhythm.breathe(10, 24, jitter=0) if doing == "breathes" else rhythm.stop(10)
    twitches = tuple(np.arange(0, 10, 0.4).tolist()) if doing == "jerks" else ()
    kennel = Kennel(rhythm, Scene(size=SIZE, noise=0, twitches=twitches))
    return [kennel.frame(n / FPS).luma.astype("f4") for n in range(10 * FPS)]


def film(doing, number, size=SIZE):
    picture = noisy(pictures(doing)[number % (10 * FPS)], number)
    return Frame(number / FPS, cv2.resize(picture, size))


@cache
def evening():
    """How each night begins: the chest is found."""
    frames = (film("breathes", number) for number in range(1, EVENING_FRAMES + 1))
    return MonitorStory(motion={"detector": False}).feed(frames)


class Night(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.size = SIZE
        self.monitor, self.frame, self.update = evening().branch().monitor, EVENING_FRAMES, None
        self.settings = self.monitor.settings
        self.breathless = self.unattended = self.still = 0
        self.rang = self.stood = False
        self.breathes(2)
        assert self.update.reading.rate

    def play(self, doing, seconds):
        for _ in range(seconds * FPS):
            self.frame += 1
            self.take(self.monitor.feed(film(doing, self.frame, self.size)), doing)

    def take(self, updates, doing):
        for self.update in updates:
            alarms, reading = self.update.alarms, self.update.reading
            json.dumps(reading.to_json(), allow_nan=False)
            if doing == "breathes":
                self.breathless = self.unattended = self.still = 0
                self.rang = self.stood = False
                continue
            active = {alarm.name: alarm.priority for alarm in alarms.active if alarm.name != "test"}
            attended = alarms.paused or (alarms.acknowledged and active) or "absent" in active
            self.breathless += 1
            self.unattended += not attended
            self.still += doing == "lies" and not (alarms.paused or "camera_fault" in active)
            self.rang |= "critical" in active.values()
            alive = "apnea" in active or "apnea" in (alarm.name for alarm in alarms.held)
            assert alive or not self.stood or self.breathless < 10, "only breathing ends apnea"
            assert self.rang or self.unattended <= PROMISED_SECONDS
            assert alive or self.still <= STILL_SECONDS
            assert reading.rate is None or self.breathless <= 17
            self.stood = alive

    @rule(seconds=st.sampled_from([10, 30]))
    def breathes(self, seconds):
        self.play("breathes", seconds)

    @rule(seconds=st.integers(1, 25))
    def lies_still(self, seconds):
        self.play("lies", seconds)

    @rule(bouts=st.integers(1, 4), rest=st.integers(3, 12))
    def has_spasms(self, bouts, rest):
        for _ in range(bouts):
            self.play("jerks", 4)
            self.play("lies", rest)

    @rule(seconds=st.sampled_from([2, 6, 20, 400, PROMISED_SECONDS + 300]))
    def camera_stalls(self, seconds):
        self.take(self.monitor.tick(self.frame / FPS), "unseen")
        self.frame += seconds * FPS
        self.take(self.monitor.tick(self.frame / FPS), "unseen")

    @rule(size=st.sampled_from([SIZE, (192, 144)]))
    def picture_changes_size(self, size):
        self.size = size

    @rule(command=st.sampled_from(COMMANDS))
    def someone_sends(self, command):
        with suppress(CommandError):
            text = command if isinstance(command, str) else json.dumps(command)
            self.monitor.command(parse_command(text.encode()))

    @rule(keys=st.sampled_from(RELOADS))
    def reloads(self, keys):
        self.settings = ChainSettings(motion={"detector": False}, **keys)
        self.monitor.reconfigure(self.settings)

    @rule(away_seconds=st.sampled_from([0, 30, 7200]))
    def restarts(self, away_seconds):
        self.play("lies", 2)  # the daemon saves after an update, never between it and a command
        memory = json.loads(json.dumps(self.monitor.memory(), allow_nan=False))
        self.monitor = Monitor(self.settings, memory=memory, away_seconds=away_seconds)

    @invariant()
    def says_why_there_is_no_rate(self):
        assert self.update.reading.rate or self.update.reading.note

    def teardown(self):
        """However the night went, it ends in a stop that rings."""
        self.someone_sends("resume")
        for _ in range(STILL_SECONDS + 8):
            self.play("lies", 1)
            if self.stood:
                break
        self.play("lies", 10)


@pytest.mark.slow
def test_no_order_of_events_holds_the_alarm_back_or_makes_the_monitor_raise():
    limits = settings(max_examples=8, stateful_step_count=12, deadline=None, derandomize=True)
    run_state_machine_as_test(Night, settings=limits)


def test_the_docs_promise_that_time():
    assert f"at most {PROMISED_SECONDS} s" in section("alarms.md", "The promise")
