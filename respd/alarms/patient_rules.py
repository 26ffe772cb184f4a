"""All the rules about one patient. A litter has one set for each."""

from collections.abc import Callable, Collection
from dataclasses import replace

from respd.alarms.breaths import BreathIntervals
from respd.alarms.memory import ApneaCount, Baseline, PatientState
from respd.alarms.pattern import Irregular
from respd.alarms.rates import RISING_SECONDS, RateHigh, RateLow, RateRising
from respd.alarms.rule_input import Finding, RuleInput
from respd.alarms.shallow import Shallow
from respd.alarms.supervisor import ApneaSupervisor
from respd.alarms.technical_alarms import UNMEASURED_SECONDS, Absent, NoSignal, Unwatched
from respd.core.crop import overlap
from respd.core.frame import Box
from respd.settings.profiles import Limits

BOUT_GAP_SECONDS = 2.0  # movements closer than this interrupt the count only once
# A change of `PatientState` is written to an SD card, so its timers go in steps this coarse.
BREATHLESS_STEP_SECONDS, UNMEASURED_STEP_SECONDS = 7, 60


class PatientRules:
    def __init__(self, state: PatientState, habits: Baseline, standing: Collection[str]) -> None:
        """`standing` are the monitor's alarms, which the `state` may say are another patient's."""
        self.findings: dict[str, Finding] = {
            name: Finding("") for name in standing if state.due is None or name in state.due
        }
        count = state.count(habits)
        count.armed |= "apnea" in self.findings
        self.supervisor, self.breaths = ApneaSupervisor(count), BreathIntervals(habits.usual_gap)
        self._gone, self._fresh = state.gone, True
        self._before_pause = count
        self._movement = -BOUT_GAP_SECONDS - 1
        self._stopped_in: Box | None = None  # the region that `apnea` was raised for
        self.resumed_elsewhere = False  # `apnea` has just ended, by breaths outside that region
        self._no_signal = NoSignal(max(state.unmeasured_seconds, habits.unmeasured_seconds))
        self._unwatched = Unwatched(*habits.unwatched_seconds)
        self._shallow = Shallow(habits.shallow_seconds)
        rising_seconds = min(habits.rising_seconds, RISING_SECONDS)
        self._rising = RateRising(habits.resting_rates, rising_seconds, habits.lowest_baseline)
        # In this order: `no_signal` gives way to all before it.
        self._rules: dict[str, Callable[[RuleInput], Finding | None]] = {
            "absent": Absent().judge,
            "apnea": self.supervisor.judge,
            "no_signal": self._no_signal.judge,
            "shallow": self._shallow.judge,
            "rate_low": RateLow().judge,
            "rate_high": RateHigh().judge,
            "irregular": Irregular().judge,
            "rate_rising": self._rising.judge,
        }

    @property
    def is_unwatched(self) -> bool:
        """Whether `no_signal` and `camera_fault` have become an emergency."""
        return self._unwatched.is_emergency

    def search(self, limits: Limits) -> None:
        """The measurement starts again, for the same patient."""
        self._fresh = True
        if self.supervisor.count.armed:
            self.supervisor.interrupt(limits, self.breaths.usual_gap)

    def judge(self, second: RuleInput) -> None:
        """Renew `findings`. `second` is the monitor's, and lacks what is known of this patient."""
        standing = {n for n in second.standing if n in self.findings or n == "camera_fault"}
        second = replace(self._follow(second), standing=standing)
        self.findings = {}
        for name, judge in self._rules.items():
            finding = judge(second)
            if finding and name not in second.policy.off:
                self.findings[name] = finding
                standing.update(() if second.paused else [name])
            else:
                standing.discard(name)
        self._unwatched.add(second, armed=self.supervisor.count.armed)
        if self._unwatched.is_overdue and not standing & {"apnea", "absent", "camera_fault"}:
            self.findings.setdefault("no_signal", self._no_signal.too_long(second))
        self._note_region(second.evidence.region)

    def memory(self) -> tuple[PatientState, Baseline]:
        count, supervisor = self.supervisor.count, self.supervisor
        unmeasured = min(self._no_signal.unmeasured.seconds, UNMEASURED_SECONDS)
        late = count.taken is not None or not supervisor.is_in_time(self.breaths.usual_gap)
        counting = count.armed and late and not supervisor.due
        state = PatientState(
            due=sorted(self.findings),
            armed=count.armed,
            gone=self._gone,
            searches=int(count.armed and count.taken is not None),
            breathless_seconds=_floor(count.seconds * counting, BREATHLESS_STEP_SECONDS),
            unmeasured_seconds=_floor(unmeasured, UNMEASURED_STEP_SECONDS),
            unwatched_seconds=_floor(self._unwatched.seconds, UNMEASURED_STEP_SECONDS),
        )
        habits = Baseline(
            usual_gap=self.breaths.usual_gap,
            resting_rates=list(self._rising.blocks),
            rising_seconds=self._rising.seconds,
            lowest_baseline=self._rising.lowest,
            count=count.model_copy(deep=True),
            shallow_seconds=(self._shallow.seconds[0], self._shallow.seconds[1]),
            unmeasured_seconds=unmeasured,
            unwatched_seconds=(self._unwatched.seconds, self._unwatched.warned),
        )
        return state, habits

    def _note_region(self, region: Box | None) -> None:
        before, stands = self._stopped_in, "apnea" in self.findings
        self._stopped_in = (before or region) if stands else None
        self.resumed_elsewhere = not stands and bool(
            before and region and not overlap(before, region)
        )

    def _follow(self, second: RuleInput) -> RuleInput:
        evidence, supervisor = second.evidence, self.supervisor
        if second.fault:
            evidence = replace(evidence, rate=None, too_fast=False)
        elif not (self._fresh and evidence.state in ("searching", "still")):
            # A fresh measurement never saw the patient leave, so its stillness proves no return.
            self._gone, self._fresh = evidence.state == "absent", False
        steps = self.breaths.read(evidence, watched=not (second.fault or self._gone))
        if not second.paused:
            self._before_pause = supervisor.count.model_copy(deep=True)
        elif steps:
            self._before_pause = ApneaCount(armed=supervisor.count.armed)
        movement = evidence.last_movement
        if moved := movement is not None and movement > self._movement:
            if second.time - self._movement > BOUT_GAP_SECONDS + second.elapsed:
                if second.paused:  # an empty bed may have been counted, while the patient was out
                    armed = {"armed": supervisor.count.armed}
                    supervisor.count = self._before_pause.model_copy(update=armed, deep=True)
                supervisor.interrupt(second.limits, self.breaths.usual_gap, moved=True)
            self._movement = movement or 0
        glimpse = second.glimpse and supervisor.count.seconds > 0
        return replace(
            second, evidence=evidence, gone=self._gone, moved=moved, steps=steps, glimpse=glimpse
        )


def _floor(seconds: float, step: int) -> float:
    return max(seconds, 0) // step * step
