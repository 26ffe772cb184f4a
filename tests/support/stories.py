"""Tell a story to the alarms or to a whole monitor, and ask what they said."""

import json
from bisect import bisect_right
from concurrent.futures import Future
from copy import deepcopy
from operator import attrgetter

import numpy as np

from respd.alarms.machine import AlarmMachine
from respd.alarms.memory import AlarmMemory
from respd.core.evidence import Breath, Evidence
from respd.core.frame import TraceRow
from respd.methods.registry import ChainSettings
from respd.models.runtime import Model
from respd.monitor import Monitor
from respd.settings.profiles import PROFILES
from tests.support.scenes import trace_rows

# A copy of a monitor shares these with its original. A loaded model and an answer do not change.
Model.__deepcopy__ = Future.__deepcopy__ = lambda shared, memo: shared


class Story:
    """What was said, on one clock that runs on through restarts."""

    def __init__(self):
        self.now = 0
        self.statuses = {}  # by second
        self.events = []  # (second, Event)

    @property
    def status(self):
        return self.statuses[self.now]

    @property
    def standing(self):
        return [alarm.name for alarm in self.status.active]

    def times(self, alarm, change="raised"):
        return [t for t, event in self.events if (event.alarm, event.change) == (alarm, change)]

    def note(self, status, events):
        self.now += 1
        self.statuses[self.now] = status
        self.events += [(self.now, event) for event in events]


class AlarmStory(Story):
    """An alarm machine, told by a perfect breathing stage that lists each breath `lag` late."""

    def __init__(self, limits=PROFILES["dog"], lag=2):
        super().__init__()
        self.machine, self.lag = AlarmMachine(limits), lag
        self._forget()

    def breathe(self, seconds, rate=20, depth=1.0, **facts):
        start = max(self._breaths[-1].time if self._breaths else 0, self._clock - 60 / rate)
        times = np.arange(start + 60 / rate, self._clock + seconds + 1e-6, 60 / rate)
        self._breaths += [Breath(float(time), depth) for time in times]
        return self._pass(seconds, "breathing", rate=float(rate), **facts)

    def breath(self, after, depth=1.0):
        """One breath, this many seconds from now, with no rate."""
        self._breaths.append(Breath(float(self._clock + after), depth))
        return self.still(after)

    def gasp(self, after):
        """One effort that the breathing stage itself knows for a gasp."""
        self._gasps.append(float(self.still(after)._clock))
        return self

    def still(self, seconds, **facts):
        return self._pass(seconds, "still", **facts)

    def search(self, seconds):
        return self._pass(seconds, "searching")

    def move(self, seconds):
        self._pass(min(seconds, 2), "moving")
        for _ in range(seconds - 2):
            self._movement = float(self._clock + 1)
            self._pass(1, "moving")
        return self

    def away(self, seconds):
        return self._pass(seconds, "absent")

    def pant(self, seconds):
        return self._pass(seconds, "breathing", too_fast=True)

    def hide(self, seconds):
        return self._pass(seconds, "searching", hidden=True)

    def heave(self, seconds):
        return self._pass(seconds, "moving", heaving=0.9)

    def blind(self, seconds):
        return self._pass(seconds, "still", fault="the picture is black")

    def do(self, command, *arguments):
        getattr(self.machine, command)(*arguments)
        return self

    def restart(self, away_seconds=0):
        stored = json.dumps(self.machine.memory().model_dump(), allow_nan=False)
        memory = AlarmMemory.model_validate_json(stored)
        policy, self.machine = (
            self.machine.policy,
            AlarmMachine(self.machine.limits, memory, away_seconds),
        )
        self.machine.policy = policy
        self._forget()
        return self

    def _forget(self):
        self._clock, self._breaths, self._gasps, self._movement = 0, [], [], None

    def _breaths_by(self, time):
        return bisect_right(self._breaths, time, key=attrgetter("time"))

    def _pass(self, seconds, state, fault=None, **facts):
        for _ in range(seconds):
            self._clock += 1
            del self._breaths[: self._breaths_by(self._clock - 180)]
            evidence = Evidence(
                float(self._clock),
                state,
                breaths=tuple(self._breaths[: self._breaths_by(self._clock - self.lag)]),
                gasps=tuple(self._gasps),
                last_movement=self._movement,
                **facts,
            )
            self.note(*self.machine.step(evidence, fault))
        return self


class MonitorStory(Story):
    """A whole monitor. Its source's clock starts at an odd time, as a live one does."""

    def __init__(self, **settings):
        super().__init__()
        self.monitor = Monitor(ChainSettings(**settings))
        self.readings = {}  # by second
        self._clock = 1234.5

    def branch(self):
        """A story that goes its own way from here, so that tests can share a beginning."""
        return deepcopy(self)

    def trace(self, rhythm):
        for time, level in trace_rows(rhythm):
            self._take(self.monitor.feed(TraceRow(self._clock + time, np.array([level]))))
        self._clock += rhythm.seconds
        return self

    def feed(self, frames):
        """Frames with their own times, which must follow any that came before."""
        for frame in frames:
            self._take(self.monitor.feed(frame))
            self._clock = frame.time
        return self

    def stall(self, seconds, reason=None):
        self._take(self.monitor.tick(self._clock, reason))
        self._clock += seconds
        self._take(self.monitor.tick(self._clock, reason))
        return self

    def command(self, command):
        self.monitor.command(command)
        return self

    def restart(self, away_seconds=0, **settings):
        memory = json.loads(json.dumps(self.monitor.memory(), allow_nan=False))
        self.monitor = Monitor(ChainSettings(**settings), memory=memory, away_seconds=away_seconds)
        return self

    def rates(self, start, end=None):
        return [self.readings[t].rate for t in range(round(start), round(end or self.now) + 1)]

    def _take(self, updates):
        for update in updates:
            self.note(update.alarms, update.events)
            self.readings[self.now] = update.reading
