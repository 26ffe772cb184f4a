"""The state machine: evidence and commands in, standing alarms and events out.

Each alarm has a rule, which is asked once a second whether the alarm should stand. This module
turns the answers into events, and holds what people do: pause, acknowledge, reset, discharge
and test. A pause holds the alarms back, but every timer runs on beneath it, and an alarm that it
holds is the same alarm when the pause ends.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from respd.alarms.litter import merged
from respd.alarms.memory import AlarmMemory, Baseline, CriticalState, PatientState, Raised
from respd.alarms.patient_rules import PatientRules
from respd.alarms.policy import AlarmPolicy
from respd.alarms.rule_input import Finding, RuleInput
from respd.alarms.table import ALARMS, PRIORITIES, RESUMED_ELSEWHERE
from respd.alarms.technical_alarms import CameraFault
from respd.alarms.vacancy import Occupied
from respd.core.evidence import Evidence
from respd.core.reading import AlarmStatus, Change, Event, Standing
from respd.settings.commands import LONGEST_PAUSE_SECONDS
from respd.settings.profiles import Limits

TEST_SECONDS = 10.0  # long enough for a hub to act on
TEST = Finding("This is a test of the alarms. It is not about the patient.")
# Causes before their effects.
ORDER = ("camera_fault", "absent", *(n for n in ALARMS if n not in ("camera_fault", "absent")))


class AlarmMachine:
    """The alarms of one monitor. Its clock starts at 0, and is moved only by `step`."""

    def __init__(
        self, limits: Limits, memory: AlarmMemory | None = None, away_seconds: float = 0.0
    ) -> None:
        """`away_seconds` is how long ago the memory was taken."""
        self.limits, self.policy = limits, AlarmPolicy()
        self._time, self._test_until = 0.0, -math.inf
        self._events: list[Event] = []
        self._camera, self._occupied = CameraFault(), Occupied()
        memory = memory or AlarmMemory()
        duty, shift = memory.duty, memory.time + max(away_seconds, 0)
        self._serial = max(
            [duty.serial, *(r.serial for r in {**duty.held, **duty.standing}.values())]
        )
        self._standing, self._held = (
            self._recalled(each, shift) for each in (duty.standing, duty.held)
        )
        # Not saved, or a camera that fails in two ways by turns would wear the card.
        self._newest: dict[str, Finding] = {}
        self._camera_failed = "camera_fault" in self._alive
        self._acknowledged = duty.acknowledged and bool(self._standing)
        self._paused_until: float | None = None
        if duty.paused_until is not None and duty.paused_until > shift:
            self._paused_until = min(duty.paused_until - shift, LONGEST_PAUSE_SECONDS)
        # An alarm about a patient and a discharge cannot both be true. In doubt, watch.
        self.discharged = duty.discharged and self._alive.keys() <= {"occupied", "test"}
        saved = zip([duty, *duty.littermates], [memory.habits, *memory.littermates], strict=False)
        self._patients = [PatientRules(state, habits, self._alive) for state, habits in saved]
        for name in self._alive:  # whatever the memory has lost, each alarm is some patient's
            if not any(name in patient.findings for patient in self._patients):
                self._patients[0].findings[name] = Finding("")
        self.search()

    def step(
        self, evidence: Evidence, fault: str | None = None, littermates: Sequence[Evidence] = ()
    ) -> tuple[AlarmStatus, tuple[Event, ...]]:
        """Take one second's evidence, and `fault`: why the camera shows nothing, if it does not.

        Returns what stands, and the changes since the last step, those from commands included.
        """
        elapsed, self._time = evidence.time - self._time, evidence.time
        if self._paused_until is not None and self._time >= self._paused_until:
            self.resume()
        paused = self._paused_until is not None
        second = RuleInput(
            evidence,
            elapsed,
            self.limits,
            fault,
            standing=set(self._alive),
            policy=self.policy,
            paused=paused,
            acknowledged=self._acknowledged,
        )
        findings = {} if self.discharged else self._judge(second, [evidence, *littermates])
        if self.discharged and (occupied := self._occupied.judge(second)):
            findings["occupied"] = occupied
        if self._time <= self._test_until:
            findings["test"] = TEST
        for name in ORDER:
            finding = None if name in self.policy.off else findings.get(name)
            if finding is None:
                self._end(name, self._all_clear(name))
            elif name == "test" or not paused:
                self._settle(name, finding)
        events, self._events = tuple(self._events), []
        return self._status(), events

    @property
    def since_breath(self) -> float | None:
        """Seconds since the last breath that was seen, of the first patient."""
        last = self._patients[0].breaths.last
        return None if last is None else max(self._time - last, 0.0)

    @property
    def emergency(self) -> bool:
        """Whether `apnea` stands for the first patient, or would but for a pause."""
        return self.is_emergency(0)

    def is_emergency(self, patient: int) -> bool:
        """Likewise for one of a litter, counted from 0. Under `trend` there is none."""
        known = patient < len(self._patients) and not self.policy.trend
        rules = self._patients[patient] if known else None
        return bool(rules and (rules.supervisor.due or "apnea" in rules.findings))

    def search(self) -> None:
        """The measurement starts again, for the same patients."""
        for patient in self._patients:
            patient.search(self.limits)

    def pause(self, seconds: float) -> None:
        """Hold the alarms back for this long from now."""
        seconds = min(seconds, LONGEST_PAUSE_SECONDS)
        self._paused_until = self._time + seconds
        length = f"{seconds:.0f} s" if seconds < 60 else f"{round(seconds / 60, 1):g} min"
        for name in [name for name in self._standing if name != "test"]:
            raised = self._standing[name]
            self._end(name, f"Alarms are paused for {length}.")
            self._held[name] = raised

    def resume(self) -> None:
        """End a pause. What is due is raised at the next step."""
        self._paused_until = None

    def acknowledge(self) -> None:
        """Someone knows of the alarms that stand now."""
        if self._standing and not self._acknowledged:
            self._acknowledged = True
            for name in self._standing:
                self._emit(name, "acknowledged", "Someone has acknowledged this alarm.")

    def reset(self, carried: AlarmMemory | None = None) -> None:
        """A new patient: forget the old one. The camera is still the same camera.

        One who comes from another monitor brings that one's memory. Their baseline and their count
        hold here too, and the alarms about them are raised at the next step.
        """
        self._forget(("camera_fault", "test"), "Reset for a new patient.")
        self.discharged = False
        if carried is None:
            return
        for name, raised in {**carried.duty.held, **carried.duty.standing}.items():
            if (
                name in ALARMS
                and ALARMS[name].about_patient
                and name not in ("absent", "no_signal")
            ):
                self._serial += 1
                self._held[name] = raised.model_copy(
                    update={"since": self._time, "serial": self._serial}
                )
        state = carried.duty.model_copy(update={"due": None, "gone": False})
        self._patients = [PatientRules(state, carried.habits, self._held)]
        self.search()

    def discharge(self, moved_to: str | None = None) -> None:
        """Nobody is here. Until `reset`, only `occupied` and `test` can be raised."""
        if not self.discharged:
            gone = f"has moved to {moved_to}" if moved_to else "is discharged"
            self._forget(("test",), f"The patient {gone}, and the kennel is not watched.")
            self._camera, self._camera_failed, self.discharged = CameraFault(), False, True

    def test(self) -> None:
        """Raise `test` at the next step, even in a pause."""
        self._test_until = self._time + TEST_SECONDS

    def memory(self) -> AlarmMemory:
        """What a new machine needs to carry on."""
        states, habits = zip(*(patient.memory() for patient in self._patients), strict=True)
        duty = CriticalState(
            **dict(states[0]),
            littermates=list(states[1:]),
            standing=dict(self._standing),
            held=dict(self._held),
            serial=self._serial,
            acknowledged=self._acknowledged,
            paused_until=self._paused_until,
            discharged=self.discharged,
        )
        return AlarmMemory(
            time=self._time, duty=duty, habits=habits[0], littermates=list(habits[1:])
        )

    @property
    def _alive(self) -> dict[str, Raised]:
        return {**self._held, **self._standing}

    def _recalled(self, saved: Mapping[str, Raised], shift: float) -> dict[str, Raised]:
        alarms = {}
        for name in (name for name in saved if name in ALARMS):
            self._serial += not saved[name].serial  # formats 1 and 2 have none
            since, serial = min(saved[name].since - shift, 0), saved[name].serial or self._serial
            alarms[name] = saved[name].model_copy(update={"since": since, "serial": serial})
        return alarms

    def _forget(self, kept: tuple[str, ...], message: str) -> None:
        for name in [name for name in self._alive if name not in kept]:
            self._end(name, message)
        self.resume()
        self._patients, self._occupied = [PatientRules(PatientState(), Baseline(), ())], Occupied()

    def _judge(self, second: RuleInput, litter: list[Evidence]) -> dict[str, Finding]:
        del self._patients[len(litter) :]
        for _ in litter[len(self._patients) :]:
            self._patients.append(PatientRules(PatientState(), Baseline(), ()))
        camera = self._camera.judge(second)
        if camera and not self._camera_failed:
            self.search()  # the count waits while blind, so the allowance is there afterwards
        self._camera_failed = camera is not None
        shown = {"camera_fault"} if camera and "camera_fault" not in self.policy.off else set()
        standing = self._alive.keys() - {"camera_fault"} | shown
        second = replace(second, standing=standing, glimpse=bool(camera) and self._camera.glimpse)
        for patient, evidence in zip(self._patients, litter, strict=True):
            patient.judge(replace(second, evidence=evidence))
        findings = merged([patient.findings for patient in self._patients], litter)
        if camera:
            findings["camera_fault"] = camera
        if any(patient.is_unwatched for patient in self._patients):
            for name in findings.keys() & {"no_signal", "camera_fault"}:
                message = f"{findings[name].message} The patient is unwatched: go now."
                findings[name] = findings[name]._replace(message=message, urgent=True)
        return findings

    def _all_clear(self, name: str) -> str:
        if name in self.policy.off:
            return "This alarm is turned off."
        if name == "apnea" and any(patient.resumed_elsewhere for patient in self._patients):
            return RESUMED_ELSEWHERE
        return ALARMS[name].all_clear

    def _settle(self, name: str, finding: Finding) -> None:
        before, held = self._standing.get(name), self._held.pop(name, None)
        newest = self._newest.get(name)
        urgent = finding.urgent or (held is not None and held.priority == "critical")
        priority = self.policy.priority(name, urgent=urgent)
        if finding.basis is not None and (newest is None or newest.basis != finding.basis):
            self._newest[name] = finding
        if before and PRIORITIES.index(priority) >= PRIORITIES.index(before.priority):
            if name in self.policy.priorities:
                before = before.model_copy(update={"priority": priority})
            if finding.patients.issubset(before.patients):
                patients = {"patients": sorted(finding.patients)}
                self._standing[name] = before.model_copy(update=patients)
                return
            priority = before.priority  # one more of a litter is in the same trouble
        known = before or held
        self._serial += known is None
        self._standing[name] = Raised(
            priority=priority,
            message=held.message if held and finding.basis is None else finding.message,
            title=finding.title or (held.title if held else None),
            since=known.since if known else self._time,
            serial=known.serial if known else self._serial,
            patients=sorted(finding.patients),
        )
        self._newest[name] = finding._replace(message=self._standing[name].message)
        self._acknowledged &= name == "test" and len(self._standing) > 1
        self._emit(name, "escalated" if before else "raised", self._standing[name].message)

    def _end(self, name: str, message: str) -> None:
        self._held.pop(name, None)
        self._newest.pop(name, None)
        if name in self._standing:
            self._emit(name, "cleared", message)
            del self._standing[name]
            self._acknowledged &= bool(self._standing)

    def _emit(self, name: str, change: Change, message: str) -> None:
        raised = self._standing[name]
        title = raised.title or ALARMS[name].title
        event = Event(self._time, name, change, raised.priority, message, raised.serial, title)
        self._events.append(event)

    def _listed(self, alarms: Mapping[str, Raised]) -> tuple[Standing, ...]:
        listed = [
            Standing(
                name,
                raised.priority,
                self._newest[name].message if name in self._newest else raised.message,
                self._time - raised.since,
                raised.serial,
                raised.title or ALARMS[name].title,
            )
            for name in ALARMS
            if (raised := alarms.get(name))
        ]
        listed.sort(key=lambda alarm: (alarm.name == "test", PRIORITIES.index(alarm.priority)))
        return tuple(listed)

    def _status(self) -> AlarmStatus:
        paused = 0 if self._paused_until is None else math.ceil(self._paused_until - self._time)
        active, held = self._listed(self._standing), self._listed(self._held)
        return AlarmStatus(
            active, self._acknowledged, paused, self.discharged, held, self.policy.off
        )
