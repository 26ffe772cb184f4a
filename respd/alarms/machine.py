"""The state machine: evidence and commands in, standing alarms and events out.

Each alarm has a rule, which is asked once a second whether the alarm should stand. This module
turns the answers into events, and holds what people do: pause, acknowledge, reset, discharge
and test. A pause takes the alarms down and keeps them down, but every timer runs on beneath it.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from respd.alarms.apnea import SEARCHES, Apnea
from respd.alarms.breaths import BreathIntervals
from respd.alarms.memory import AlarmMemory, Baseline, CriticalState, Raised
from respd.alarms.pattern import Irregular
from respd.alarms.rates import RISING_SECONDS, RateHigh, RateLow, RateRising
from respd.alarms.rule_input import Finding, RuleInput
from respd.alarms.table import ALARMS, PRIORITIES
from respd.alarms.technical_alarms import UNMEASURED_SECONDS, Absent, CameraFault, NoSignal
from respd.alarms.vacancy import Occupied
from respd.core.evidence import Evidence
from respd.core.reading import AlarmStatus, Change, Event, Standing
from respd.settings.commands import LONGEST_PAUSE_SECONDS
from respd.settings.profiles import Limits

TEST_SECONDS = 10.0  # long enough for a hub to act on
# Timers are remembered in steps this coarse, so that they cause few writes to an SD card.
BREATHLESS_STEP_SECONDS, UNMEASURED_STEP_SECONDS = 5, 60


class AlarmMachine:
    """The alarms of one monitor. Its clock starts at 0, and is moved only by `step`."""

    def __init__(
        self, limits: Limits, memory: AlarmMemory | None = None, away_seconds: float = 0.0
    ) -> None:
        """`away_seconds` is how long ago the memory was taken."""
        self.limits = limits
        self._time = 0.0
        self._events: list[Event] = []
        self._test_until = -math.inf
        self._camera = CameraFault()
        self._fresh: bool
        memory = memory or AlarmMemory()
        duty, shift = memory.duty, memory.time + max(away_seconds, 0)
        self._standing = {
            name: raised.model_copy(update={"since": min(raised.since - shift, 0)})
            for name, raised in duty.standing.items()
            if name in ALARMS
        }
        self._camera_failed = "camera_fault" in self._standing
        self._acknowledged = duty.acknowledged and bool(self._standing)
        self._paused_until: float | None = None
        if duty.paused_until is not None and duty.paused_until > shift:
            self._paused_until = min(duty.paused_until - shift, LONGEST_PAUSE_SECONDS)
        self._set_up_rules(duty, memory.habits)

    def step(
        self, evidence: Evidence, fault: str | None = None
    ) -> tuple[AlarmStatus, tuple[Event, ...]]:
        """Take one second's evidence, and `fault`: why the camera shows nothing, if it does not.

        Returns what stands, and the changes since the last step, those from commands included.
        """
        second = self._begin(evidence, fault)
        if self._paused_until is not None and self._time >= self._paused_until:
            self.resume()
        for name, judge in self._rules.items():
            finding = judge(second)
            if self._paused_until is None or name == "test":
                self._settle(name, finding)
        events, self._events = tuple(self._events), []
        return self._status(), events

    @property
    def since_breath(self) -> float | None:
        """Seconds since the last breath that was seen."""
        return None if self._breaths.last is None else max(self._time - self._breaths.last, 0.0)

    @property
    def emergency(self) -> bool:
        """Whether `apnea` stands, or would but for a pause."""
        return self._apnea.due

    def search(self) -> None:
        """The measurement starts again from nothing, for the same patient."""
        self._fresh = True
        self._apnea.search(self._time, self.limits, self._breaths.usual_gap)

    def pause(self, seconds: float) -> None:
        """Take the alarms down for this long from now."""
        self._paused_until = self._time + min(seconds, LONGEST_PAUSE_SECONDS)
        for name in [name for name in self._standing if name != "test"]:
            self._clear(name, f"Alarms are paused for {seconds:.0f} s.")

    def resume(self) -> None:
        """End a pause. What is due is raised at the next step."""
        self._paused_until = None

    def acknowledge(self) -> None:
        """Someone knows of the alarms that stand now."""
        if self._standing and not self._acknowledged:
            self._acknowledged = True
            for name in self._standing:
                self._emit(name, "acknowledged", "Someone has acknowledged this alarm.")

    def reset(self) -> None:
        """A new patient: forget the old one. The camera is still the same camera."""
        for name in [name for name in self._standing if name not in ("camera_fault", "test")]:
            self._clear(name, "Reset for a new patient.")
        self.resume()
        self._set_up_rules(CriticalState(), Baseline())

    def discharge(self) -> None:
        """Nobody is here. Until `reset`, only `occupied` and `test` can be raised."""
        if self.discharged:
            return
        for name in [name for name in self._standing if name != "test"]:
            self._clear(name, "The patient is discharged, and the kennel is not watched.")
        self.resume()
        self._camera, self._camera_failed = CameraFault(), False
        self._set_up_rules(CriticalState(discharged=True), Baseline())

    def test(self) -> None:
        """Raise `test` at the next step, even in a pause."""
        self._test_until = self._time + TEST_SECONDS

    def memory(self) -> AlarmMemory:
        """What a new machine needs to carry on."""
        apnea, unmeasured = self._apnea, self._no_signal.unmeasured.seconds
        counting = apnea.armed and apnea.searches >= SEARCHES
        breathless = min(max(self._time - apnea.count_from, 0), self.limits.apnea_seconds)
        duty = CriticalState(
            standing=dict(self._standing),
            acknowledged=self._acknowledged,
            paused_until=self._paused_until,
            armed=apnea.armed,
            gone=self._gone,
            discharged=self.discharged,
            searches=apnea.searches,
            breathless_seconds=_floor(breathless, BREATHLESS_STEP_SECONDS) if counting else 0,
            unmeasured_seconds=_floor(min(unmeasured, UNMEASURED_SECONDS), UNMEASURED_STEP_SECONDS),
        )
        habits = Baseline(
            usual_gap=self._breaths.usual_gap,
            resting_rates=list(self._rising.blocks),
            rising_seconds=self._rising.seconds,
            lowest_baseline=self._rising.lowest,
        )
        return AlarmMemory(time=self._time, duty=duty, habits=habits)

    def _set_up_rules(self, duty: CriticalState, habits: Baseline) -> None:
        """Set up the rules for a patient, new or remembered."""
        self._gone, self._fresh = duty.gone, True
        # An alarm about a patient and a discharge cannot both be true. In doubt, watch.
        self.discharged = duty.discharged and self._standing.keys() <= {"occupied", "test"}
        self._breaths = BreathIntervals(habits.usual_gap)
        self._apnea = Apnea(self._time)
        self._apnea.armed = duty.armed or "apnea" in self._standing
        self._apnea.searches = duty.searches
        self._apnea.count_from -= duty.breathless_seconds
        if self._apnea.armed:
            self.search()
        self._no_signal = NoSignal(duty.unmeasured_seconds)
        rising_seconds = min(habits.rising_seconds, RISING_SECONDS)
        self._rising = RateRising(habits.resting_rates, rising_seconds, habits.lowest_baseline)
        # In this order: `apnea` gives way to `camera_fault`, and `no_signal` to all before it.
        self._rules: dict[str, Callable[[RuleInput], Finding | None]] = {
            "camera_fault": self._judge_camera,
            "absent": Absent().judge,
            "apnea": self._apnea.judge,
            "no_signal": self._no_signal.judge,
            "rate_low": RateLow().judge,
            "rate_high": RateHigh().judge,
            "irregular": Irregular().judge,
            "rate_rising": self._rising.judge,
            "occupied": lambda _: None,
            "test": self._judge_test,
        }
        if self.discharged:
            self._rules = {"occupied": Occupied().judge, "test": self._judge_test}

    def _begin(self, evidence: Evidence, fault: str | None) -> RuleInput:
        elapsed, self._time = evidence.time - self._time, evidence.time
        if fault:
            evidence = replace(evidence, rate=None, too_fast=False)
        elif not (self._fresh and evidence.state in ("searching", "still")):
            # A fresh measurement never saw the patient leave, so its stillness proves no return.
            self._gone, self._fresh = evidence.state == "absent", False
        steps = self._breaths.read(evidence, watched=not (fault or self._gone))
        return RuleInput(evidence, elapsed, self.limits, fault, self._gone, steps, self._standing)

    def _judge_camera(self, second: RuleInput) -> Finding | None:
        finding = self._camera.judge(second)
        if finding and not self._camera_failed:
            self.search()  # the count waits while blind, so the allowance is there afterwards
        self._camera_failed = finding is not None
        return finding

    def _judge_test(self, second: RuleInput) -> Finding | None:
        running = second.time <= self._test_until
        return (
            Finding("This is a test of the alarms. It is not about the patient.")
            if running
            else None
        )

    def _settle(self, name: str, finding: Finding | None) -> None:
        before = self._standing.get(name)
        if finding is None:
            if before:
                self._clear(name, ALARMS[name].all_clear)
            return
        priority = "critical" if finding.urgent else ALARMS[name].priority
        if before is None or PRIORITIES.index(priority) < PRIORITIES.index(before.priority):
            since = before.since if before else self._time
            self._standing[name] = Raised(priority=priority, message=finding.message, since=since)
            self._acknowledged = False
            self._emit(name, "escalated" if before else "raised", finding.message)

    def _clear(self, name: str, message: str) -> None:
        self._emit(name, "cleared", message)
        del self._standing[name]
        self._acknowledged = self._acknowledged and bool(self._standing)

    def _emit(self, name: str, change: Change, message: str) -> None:
        self._events.append(Event(self._time, name, change, self._standing[name].priority, message))

    def _status(self) -> AlarmStatus:
        # Not saved, or a camera that fails in two ways by turns would wear the card.
        newest = {"camera_fault": self._camera.message}
        active = [
            Standing(
                name, raised.priority, newest.get(name) or raised.message, self._time - raised.since
            )
            for name in ALARMS
            if (raised := self._standing.get(name))
        ]
        active.sort(key=lambda alarm: (alarm.name == "test", PRIORITIES.index(alarm.priority)))
        paused = 0 if self._paused_until is None else math.ceil(self._paused_until - self._time)
        return AlarmStatus(tuple(active), self._acknowledged, paused, self.discharged)


def _floor(seconds: float, step: int) -> float:
    return seconds // step * step
