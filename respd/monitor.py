"""The pure chain for one subject: frames and commands in, one update a second out.

It reads no clock. Time is what the frames and ticks say, so a recording replays to the same
readings. Inside, and in all that comes out, time is `t`: seconds since the first frame or tick.
"""

import logging
import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from respd.alarms.admission import Admission
from respd.alarms.handover import take_in
from respd.alarms.machine import AlarmMachine
from respd.alarms.memory import AlarmMemory
from respd.alarms.policy import AlarmPolicy
from respd.breathing.breath_detector import BreathDetector
from respd.core.errors import CommandError, RespdError
from respd.core.evidence import Evidence, Wave
from respd.core.frame import Box, Frame, TraceRow
from respd.core.reading import Reading, Update
from respd.core.sample import Sample
from respd.dsp.running_statistics import Running
from respd.field.picture import PictureCheck
from respd.field.region_check import mark_fault, region_fault
from respd.field.thinning import FrameThinner
from respd.methods.base import Method
from respd.methods.cage import CagedMethod
from respd.methods.guard import GuardedMethod
from respd.methods.registry import ChainSettings, create_method
from respd.methods.trace import TraceMethod
from respd.monitor_memory import MEMORY_VERSION as MEMORY_VERSION
from respd.monitor_memory import MonitorMemory, changed_keys
from respd.reading_builder import build_reading, place_of
from respd.settings.commands import (
    Admit,
    Arrive,
    Command,
    Mark,
    Pause,
    SetLimits,
    SetRegion,
    SetRoi,
)

log = logging.getLogger(__name__)

ROUNDING_SECONDS = 1e-6  # 0.1 added ten times must count as a whole second


class Monitor:
    """Watches one subject. Only one thread may use it at a time."""

    def __init__(
        self,
        settings: ChainSettings,
        *,
        memory: Mapping[str, Any] | None = None,
        away_seconds: float = 0.0,
        executor: Executor | None = None,
    ) -> None:
        """`memory` is what `memory()` gave, `away_seconds` ago."""
        recalled = MonitorMemory.model_validate(dict(memory or {}))
        self.admission = Admission(**{k: getattr(recalled, k) for k in Admission.model_fields})
        self.sample: Sample | None = None  # of the last frame; None if that was not measured
        self._configured, self._executor = settings, executor
        self._roi = recalled.roi
        self.settings = self._in_force()
        self._alarms = AlarmMachine(self.settings.limits, recalled.alarms, away_seconds)
        self._alarms.policy = AlarmPolicy.of(self.settings)
        self._picture = PictureCheck(noisy=recalled.noisy_camera, card=recalled.offline_card)
        self._origin: float | None = None
        self._shape: tuple[int, ...] | None = None  # of the last picture
        self._t = 0  # the last second that has had its update
        self._last_frame, self._thinner = -math.inf, FrameThinner()
        self._start_measuring(recalled)

    def _start_measuring(self, memory: MonitorMemory) -> None:
        self._method_memory, breathing = memory.measurement(self.settings)
        self._method: Method | None = None
        self._failure: str | None = None
        self._start_breathing(breathing)

    def _start_breathing(self, saved: Sequence[Mapping[str, Any]] = ()) -> None:
        self._latest: Sample | None = None
        self._rates, self._trace = Running("rate"), TraceMethod()
        unit, count = self.settings.options.wave_unit, self.settings.patients
        self._breaths = [BreathDetector(self.settings, unit) for _ in range(count)]
        for index, memory in enumerate(saved[:count]):
            try:
                self._breaths[index].recall(memory)
            except (ArithmeticError, LookupError, TypeError, ValueError):
                log.warning("saved state: tracker is damaged, and starts afresh")
                self._breaths[index] = BreathDetector(self.settings, unit)

    @property
    def patient(self) -> int:
        """Counts up at each `admit` and `reset`."""
        return self.admission.patient

    @property
    def discharged(self) -> bool:
        """Whether the kennel is empty until the next `admit` or `reset`."""
        return self._alarms.discharged

    @property
    def method(self) -> Method:
        """Built at first need, so that a monitor whose model is missing still raises alarms."""
        if self._method is None:
            self._method = self._new_method()
            try:
                self._method.recall(self._method_memory)
            except (ArithmeticError, LookupError, TypeError, ValueError):
                log.warning("saved state: method is damaged, and starts afresh")
                self._method = self._new_method()
        return self._method

    def feed(self, frame: Frame | TraceRow) -> list[Update]:
        """Take a frame, and give an update for each whole second that has passed before it.

        If the method raises, as for a frame without the colour it needs, no update is lost: the
        next call gives it.
        """
        t = self._elapsed(frame.time)
        seconds = self._seconds_until(t, None)
        self.sample = None
        if t > self._last_frame and t >= 0:
            self._last_frame = t
            self.sample = self._measure(replace(frame, time=t))
        updates = [self._update(*second) for second in seconds]
        if self.sample:
            for breaths, sample in zip(self._breaths, _each(self.sample), strict=False):
                breaths.add(sample)
            self._latest = self.sample
        return updates

    def tick(self, time: float, fault: str | None = None) -> list[Update]:
        """No frame has come by this time. `fault` is the source's reason, if it has one."""
        return [self._update(*second) for second in self._seconds_until(self._elapsed(time), fault)]

    def command(self, command: Command) -> None:
        """Obey, or raise CommandError and change nothing. The effect shows in the next update."""
        if isinstance(command, Pause):
            self._alarms.pause(command.seconds)
        elif isinstance(command, SetLimits):
            self.admission.change(command, self._configured)
            self.reconfigure(self._configured)
        elif isinstance(command, SetRegion):
            self.admission.confine(command, self._configured, self._shape)
            self.reconfigure(self._configured)
        elif command.command in ("admit", "reset", "discharge", "arrive", "depart"):
            self._change_patient(command)
        elif isinstance(command, SetRoi):
            self._commanded_method().set_roi(command.roi)
            self._roi.choose(self._configured, command.roi)
            self.settings = self._in_force()
            self._alarms.search()
        elif isinstance(command, Mark):
            self._mark(command)
        elif command.command in ("calibrate", "unmark"):
            getattr(self._commanded_method(), command.command)()
        elif command.command == "confirm":
            self.admission.restored_patient = None
        elif command.command in ("resume", "acknowledge", "test"):
            getattr(self._alarms, command.command)()
        else:
            raise CommandError(f"{command.command} is for the daemon, not for a monitor")

    def reconfigure(self, settings: ChainSettings) -> None:
        """Take new settings from the config. Alarms stand, and the patient is the same."""
        before, memory = self.settings, self._memory()
        self._configured = settings
        self.settings = self._in_force()
        self._alarms.limits = self.settings.limits
        self._alarms.policy = AlarmPolicy.of(self.settings)
        changed = changed_keys(before, self.settings)
        lost: bool | None = None if changed else False
        if changed and changed <= {"region", "ignore"} and memory.cage == self.settings.cage:
            lost = self._method.confine(self.settings) if self._method else None
        if lost is None:
            self._start_measuring(memory)
        if lost is not False:
            self._alarms.search()

    def memory(self) -> dict[str, Any]:
        """What a new monitor needs to carry on, as JSON.

        `["alarms"]["duty"]` stays the same until something happens that must not be lost.
        """
        return self._memory().model_dump(by_alias=True)

    def wave(self) -> Wave | None:
        """The recent wave, with times on the scale of `t`."""
        return self._breaths[0].wave()

    def _new_method(self) -> Method:
        def build(settings: ChainSettings) -> Method:
            method = create_method(settings, self._executor)
            return method if settings.options.tracks_subject else GuardedMethod(method, settings)

        return CagedMethod(self.settings, build) if self.settings.cage else build(self.settings)

    def _change_patient(self, command: Command) -> None:
        if isinstance(command, Admit):
            self.admission.admit(command, self._configured)
            self._start_patient()
        elif isinstance(command, Arrive):
            if carried := take_in(command, self.admission, self._alarms.memory(), self._configured):
                self._start_patient(carried)
        elif command.command == "reset":
            self.admission.reset()
            self._start_patient()
        else:
            self.admission.discharge()
            self._alarms.discharge(moved_to=getattr(command, "place", None))
            self._start_measuring(MonitorMemory())

    def _start_patient(self, carried: AlarmMemory | None = None) -> None:
        self.settings = self._in_force()
        self._alarms.limits = self.settings.limits
        self._alarms.reset(carried)
        if self._method and self._method.admit(self.settings):
            self._start_breathing()
        else:
            self._start_measuring(MonitorMemory())

    def _memory(self) -> MonitorMemory:
        return MonitorMemory(
            **dict(self.admission),
            alarms=self._alarms.memory(),
            roi=self._roi,
            noisy_camera=self._picture.noisy,
            offline_card=self._picture.card,
            method_name=self.settings.method,
            cage=self.settings.cage,
            method=self._method.memory() if self._method else self._method_memory,
            tracker=self._breaths[0].memory(),
            littermates=[each.memory() for each in self._breaths[1:]],
        )

    def _in_force(self) -> ChainSettings:
        return self._roi.laid_over(self.admission.in_force(self._configured))

    def _mark(self, mark: Mark) -> None:
        region, ignore = self.settings.region, self.settings.ignore
        if fault := mark_fault(mark.x, mark.y, self._shape, region, ignore):
            raise CommandError(f"mark: {mark.x:g}, {mark.y:g} {fault}")
        self._commanded_method().mark(mark.x, mark.y)

    def _commanded_method(self) -> Method:
        try:
            return self.method
        except RespdError as error:
            raise CommandError(f"the method cannot run: {error}") from error

    def _elapsed(self, time: float) -> float:
        if self._origin is None:
            self._origin = time
        return time - self._origin

    def _seconds_until(self, t: float, reason: str | None) -> list[tuple[int, str | None]]:
        """The whole seconds that are due, each with why nothing could be seen in it."""
        seconds = range(self._t + 1, math.floor(t + ROUNDING_SECONDS) + 1)
        faults = ((second, self._picture.fault(second) or self._failure) for second in seconds)
        return [(second, fault and (reason or fault)) for second, fault in faults]

    def _measure(self, frame: Frame | TraceRow) -> Sample | None:
        if isinstance(frame, TraceRow):
            self._picture.see_row(frame.time)
            return self._trace.sample(frame)
        options, self._shape = self.settings.options, frame.luma.shape
        # A depth camera brings its own light, so a dark room is no fault.
        by_depth = options.needs_depth and not options.needs_colour
        plane = frame.depth.counts if by_depth and frame.depth else frame.luma
        good = self._picture.see(
            frame.time,
            plane,
            predicted=frame.predicted,
            key_frame=frame.key_frame,
            looped=self.settings.loop,
        )
        depth = self._breaths[0].usual_depth  # if it is known, slow frames can show a still chest
        if not (good or (depth and self._picture.only_slow)):
            return None
        enough_fps = self._method.enough_fps if self._method else None
        if not self._thinner.keeps(frame, self.settings.max_fps, enough_fps):
            return None
        if fault := region_fault(self._shape, self.settings.region, self.settings.ignore):
            self._failure = fault
            return None
        self._failure = "the frames cannot be measured"  # stays if the method raises
        sample = self.method.sample(frame)
        self._failure = None
        return sample if good or self._picture.see_chest(sample, depth) else None

    def _update(self, t: int, fault: str | None) -> Update:
        self._t, alarms = t, self._alarms
        first, *rest = litter = self._assess(t)
        status, events = alarms.step(first, fault, rest)
        if self._method:
            self._method.follow(first, emergency=alarms.emergency)
            for index, evidence in enumerate(rest, 1):
                self._method.follow_littermate(
                    index, evidence, emergency=alarms.is_emergency(index)
                )
        reading = Reading(t, "blind", note=fault) if fault else self._reading(t, litter)
        if status.discharged:
            reading = Reading(t, "discharged", note=fault)
            if first.state == "still":  # a visitor has gone, and the next must be found
                self._start_measuring(MonitorMemory())
        names = tuple(alarm.name for alarm in status.active)
        return Update(replace(reading, alarms=names, paused=status.paused), status, events)

    def _assess(self, t: int) -> list[Evidence]:
        litter = [
            breaths.assess(float(t), emergency=self._alarms.is_emergency(index))
            for index, breaths in enumerate(self._breaths)
        ]
        if len(litter) > 1 and self._shape:
            view = Box(*self.settings.cage or (0, 0, *self._shape[::-1]))
            litter = [replace(each, place=place_of(each.region, view)) for each in litter]
        return litter

    def _reading(self, t: int, litter: list[Evidence]) -> Reading:
        since_breath = self._alarms.since_breath
        if litter[0].rate and (since_breath or 0) >= self.settings.limits.apnea_seconds:
            litter = [
                Evidence(t, "still"),
                *litter[1:],
            ]  # a very short limit comes before the lapse
        reading = build_reading(t, litter, self._latest or Sample(t, None))
        self._rates.add(reading.rate)
        running = self._rates.extras if self.settings.options.gives_running_rate else {}
        return replace(reading, since_breath=since_breath, extras={**reading.extras, **running})


def _each(sample: Sample) -> tuple[Sample, ...]:
    return sample, *sample.littermates
