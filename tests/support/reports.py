"""The real alarm machine's story, handed to outputs as the daemon would hand it."""

from concurrent.futures import Future
from datetime import datetime, timezone

import numpy as np

from respd.core.evidence import Wave
from respd.core.reading import Reading
from respd.methods.registry import ChainSettings
from respd.outputs.base import Health, Report
from respd.records.alarm_tracker import AlarmTracker
from respd.settings.commands import Admit
from tests.support.history import START
from tests.support.stories import AlarmStory


class StandInDaemon:
    """What an output asks of the daemon. Commands are collected in `commands`."""

    box = "ward"

    def __init__(self, *names):
        self.names, self.commands, self.state = names or ("kennel-1",), [], Health()

    def monitors(self):
        return dict.fromkeys(self.names, ChainSettings())

    def picture(self, monitor):
        return None

    def health(self):
        return self.state

    def send(self, monitor, command):
        self.commands.append((monitor, command))
        outcome = Future()
        outcome.set_result(None)
        return outcome


class ReportStory(AlarmStory):
    """Each second goes to `publish`, which may be replaced. `last` is the latest report."""

    def __init__(self, publish, monitor="kennel-1", name=None, start=START):
        super().__init__()
        self.publish, self.monitor, self.name, self.patient = publish, monitor, name, 1
        self._start, self._commands, self._facts = start, [], ("searching", None)

    def command(self, command):
        """It shows in the next report."""
        self._commands.append(command)
        return self

    def note(self, status, events):
        super().note(status, events)
        state, rate = ("discharged", None) if status.discharged else self._facts
        names = tuple(alarm.name for alarm in status.active)
        since = self.machine.since_breath
        reading = Reading(
            self.now, state, rate, alarms=names, since_breath=since, paused=status.paused
        )
        shift = self.now - self._clock
        breaths = tuple(b.time + shift for b in self._breaths if 0 <= self._clock - b.time < 60)
        self.last = Report(
            self.monitor,
            datetime.fromtimestamp(self._start + self.now, timezone.utc),
            reading,
            status,
            events,
            Wave(self.now, 1, np.zeros(60), np.zeros(60), breaths),
            ChainSettings(),
            self.patient,
            name=self.name,
            commands=tuple(self._commands),
        )
        self._commands.clear()
        self.publish(self.last)

    def _pass(self, seconds, state, fault=None, **facts):
        self._facts = "blind" if fault else state, facts.get("rate")
        return super()._pass(seconds, state, fault, **facts)


class TrackedStory(ReportStory):
    """As in the daemon, one tracker follows the alarms for all outputs, and outlasts a restart."""

    def __init__(self, *outputs, **options):
        super().__init__(self._hand_over, **options)
        self.outputs, self._tracker = outputs, AlarmTracker()
        self.picture, self.seen = None, {}  # for a page: the camera's, and fields of the reading

    def go_on(self, seconds):
        state, rate = self._facts
        return self.breathe(seconds, rate) if rate else self._pass(seconds, state)

    def restart(self, away_seconds=0, is_gap_known=True):
        self._tracker = AlarmTracker(self._tracker.records, is_gap_known=is_gap_known)
        self._start += away_seconds
        return super().restart(away_seconds)

    def upgrade(self):
        """A restart from a release that saved no record of its alarms."""
        self._tracker = AlarmTracker()
        return self.restart()

    def admit(self, name=None):
        self.patient, self.name = self.patient + 1, name
        self._breaths = []  # a monitor lists none of the last patient's
        return self.do("reset").command(Admit(name=name, patient=self.patient))

    def _hand_over(self, report):
        self.last = self._tracker.follow(report)
        for output in self.outputs:
            output.publish(self.last)
