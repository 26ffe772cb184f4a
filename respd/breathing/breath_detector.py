"""The evidence gate that every method passes: samples in, a verdict each second out.

Acquisition is strict: a rhythm must stand out of the spectrum (`periodicity`), and three of its
cycles in a row must be breaths. Tracking is lenient, because real sleep is untidy: each cycle is
judged by itself (`classifier`) against a `model` of the patient's breathing, which learns only in
one of the `phases`.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from respd.breathing.acquisition import (
    confirmation,
    ends_in_a_run,
    is_sustained,
    may_replace,
    model_of,
)
from respd.breathing.breath_log import RUN, BreathLog, LoggedBreath
from respd.breathing.classifier import Classified, Classifier, CycleClass
from respd.breathing.model import (
    DETAIL_SECONDS,
    FAINTEST,
    HEARTBEAT_SECONDS,
    MISSING,
    SAME_RHYTHM,
    BreathModel,
    ModelLearner,
    recalled,
)
from respd.breathing.periodicity import (
    KNOWN_PROMINENCE,
    PROMINENCE,
    WINDOWS_SECONDS,
    Periodicity,
    find_periodicity,
)
from respd.breathing.phases import TRANSITIONS, Phase, PhaseEvent
from respd.breathing.polarity import Polarity
from respd.breathing.rate import RateMeter
from respd.breathing.signal_buffer import LULL_SECONDS, SKIP_SECONDS, SignalBuffer
from respd.breathing.state_filter import StateFilter
from respd.core.arrays import Floats
from respd.core.evidence import Evidence, State, Wave
from respd.core.sample import Sample
from respd.dsp.filters import HZ, detrended, isolate, smooth, swing
from respd.dsp.spectrum import HIGHEST_HZ, LOWEST_HZ, Spectrum
from respd.settings.subject import SubjectSettings

CHECK_SECONDS = 3.0  # between looks at the spectrum while all is well
STALE_SECONDS = 5.0  # without a sample, and the rate goes
UNCONFIRMED_SECONDS = 150.0  # cycles with no rhythm among them are believed for no longer
EARNED = 3.0  # nor for longer than this many times as long as there has been a rhythm
MATCHED_SECONDS = 40.0  # but for this long if their shape is checked: a dreamer shows no rhythm
CONTEXT = (4, 2.0)  # periods and seconds before the last breath, which the filters need
LONGEST_LOOK = (6, 16.0)  # likewise in all: older cycles have been judged
SAME_COUNT = (1 / 3, 2.0)  # of the known period: beyond these, the breaths so far were miscounted
NOISE_SECONDS = 6.0  # over which that noise is measured
NOTES = {
    CycleClass.GASP: "only gasps are seen",
    CycleClass.HEART: "only a heartbeat is seen",
    CycleClass.ARTEFACT: "something moves at the chest, but not as a breath does",
}


class BreathDetector:
    """Follows one subject's breathing."""

    def __init__(self, settings: SubjectSettings, unit: str = "") -> None:
        """`unit` names what the wave measures. Depths that were saved in another are of no use."""
        self._unit, self._former_period = unit, 0.0
        self.phase = Phase.ACQUIRING
        self._settings = settings
        self._buffer = SignalBuffer(max(WINDOWS_SECONDS[-1], settings.window) + 4)
        self._log = BreathLog()
        self._model: BreathModel | None = None
        self._learner, self._rate = ModelLearner(), RateMeter(settings, self._buffer, self._log)
        self._polarity, self._filter = Polarity(), StateFilter(self._buffer)
        self._has_values = False
        self._noise_floor = 0.0  # the standard deviation of the white noise, of late
        self._cycle: tuple[float, Floats] | None = None  # of the newest breath
        self._sample = Sample(0.0, None)
        self._hint: tuple[float, float] | None = None  # a period, and the seconds that showed it
        self._refused = CycleClass.BREATH, -math.inf  # the last cycle that was none, and its time
        self._began = math.inf
        self._run = 0  # breaths since the last miss
        self._joined = False  # nothing but breaths has been seen since the last one
        self._acquired_at = self._confirmed_at = self._checked_at = -math.inf
        self._examined = self._stretch_from = self._stopped_at = -math.inf

    @property
    def usual_depth(self) -> float:
        """Of the patient's breaths, in the wave's unit; 0 until it is known."""
        return self._model.usual if self._model else 0.0

    def add(self, sample: Sample) -> None:
        """Take one frame's sample."""
        self._buffer.add(sample)
        new_unit = sample.restarted and self._has_values
        if sample.displaced or new_unit or sample.past is not None:
            self._learner.new_posture(moved=sample.displaced)
        self._has_values |= sample.value is not None
        self._sample = sample
        if sample.another:
            self._log.restart_rate([])
        if sample.past and sample.past.period:
            self._hint = sample.past.period, len(sample.past.values) / sample.past.hz
            self._take(PhaseEvent.BREAK)  # it may be another chest, with a rate of its own

    def assess(self, time: float, *, emergency: bool = False) -> Evidence:
        """Say what is known at `time`, which no sample so far may lie after.

        In an `emergency` nothing is learnt, whatever the phase.
        """
        buffer = self._buffer
        self._began = min(self._began, time)
        buffer.settle()
        self._log.forget(time)
        if buffer.broken_at > self._stretch_from + SKIP_SECONDS:
            self._take(PhaseEvent.BREAK)
            self._confirmed_at = time
        self._stretch_from = buffer.broken_at
        values, _ = buffer.stretch()
        if len(values) > 2 * HZ and time - buffer.end < STALE_SECONDS:
            recent = values[-int(NOISE_SECONDS * HZ) :]
            self._noise_floor = Spectrum(recent, buffer.fps).floor_deviation
            self._track(time, emergency)
            if self._model and not self._sample.hidden:
                self._learner.note_rest(self._model, time - self._log.last, len(values) / HZ)
            if self.phase is not Phase.TRACKING or time - self._checked_at >= CHECK_SECONDS:
                self._checked_at = time
                self._acquire(time, values, emergency)
        if self._model:
            self._filter.step(time, self._log.last, self._model, self._sample, self._noise_floor)
            if self._filter.heaving and self.phase is Phase.OVERDUE:  # this gap is no pause
                self._joined = False
        return self._verdict(time)

    def wave(self, seconds: float = WINDOWS_SECONDS[-1]) -> Wave | None:
        """The recent wave with its breaths, or None before there is one."""
        buffer, model = self._buffer, self._model
        seen = np.flatnonzero(~buffer.holes)
        if len(seen) < HZ:
            return None
        first = max(seen[0], len(buffer.values) - int(seconds * HZ))
        raw = self._polarity.sign * buffer.values[first:]
        filtered = isolate(raw, model.period) if model else smooth(detrended(raw), DETAIL_SECONDS)
        start = buffer.end - len(raw) / HZ
        peaks = tuple(entry.peak for entry in self._log.entries if entry.peak > start)
        return Wave(buffer.end, HZ, raw, filtered, peaks)

    def memory(self) -> dict[str, Any]:
        """The model, and the unit of its depths."""
        if self._model is None:
            return {"period": self._former_period} if self._former_period else {}
        return {**self._model.saved(), "unit": self._unit}

    def recall(self, memory: Mapping[str, Any]) -> None:
        """Take back what `memory` gave."""
        if memory:
            self._former_period, self._model = recalled(memory, self._unit)
            self.phase = Phase.RESUMING if self._model else self.phase
            self._learner = ModelLearner(settled=self._model is not None)

    def _take(self, event: PhaseEvent) -> None:
        if event is not PhaseEvent.RUN and (self.phase, event) in TRANSITIONS:
            self._run = 0
        if event is PhaseEvent.RUN:
            self._learner.resume()
        self.phase = TRANSITIONS.get((self.phase, event), self.phase)

    def _track(self, now: float, emergency: bool) -> None:
        """List the breaths that have been completed since the last look."""
        model, log = self._model, self._log
        if model is None:
            return
        earned = EARNED * (self._confirmed_at - self._acquired_at) + (RUN + 1) * model.period
        least = MATCHED_SECONDS if self._sample.matched else WINDOWS_SECONDS[1]
        trusted = min(max(earned, least), UNCONFIRMED_SECONDS)
        if now - self._confirmed_at < (CHECK_SECONDS + 1 if self._is_drowned else trusted):
            context, longest = (n * model.period + s for n, s in (CONTEXT, LONGEST_LOOK))
            seconds = min(now - log.last + context, longest)
            classifier = self._classifier(model, seconds)
            if is_sustained(classifier.wave, model):
                after = max(self._examined, log.last)
                cycles = classifier.classify(
                    after,
                    log.last,
                    gasping=log.last_gasp > log.last,
                    breathing=self._filter.breathing,
                )
                if self._list(cycles, model) and self.phase is Phase.TRACKING and not emergency:
                    self._model = self._learner.from_breaths(model, log.latest())
        if now - log.last > 2 * model.period + 1:
            self._stopped_at = log.last if self.phase is Phase.TRACKING else self._stopped_at
            self._take(PhaseEvent.MISS)

    def _classifier(self, model: BreathModel, seconds: float, afresh: bool = False) -> Classifier:
        """A look at the newest `seconds`, turned the right way up."""
        log, before = self._log, self._polarity
        classifier = Classifier(self._buffer, seconds, before.sign, model, self._sample)
        # A gasp since the last breath has shown which way is in.
        if log.last_gasp <= log.last and classifier.rests_at_the_top(log.last):
            self._polarity = before.turned()
        elif self.phase is not Phase.OVERDUE:  # or a jerk would decide it
            self._polarity = before.judged(classifier.skewness(), afresh=afresh)
        if self._polarity.sign == before.sign:
            return classifier
        self._joined = False
        return Classifier(self._buffer, seconds, self._polarity.sign, model, self._sample)

    @property
    def _is_drowned(self) -> bool:
        return bool(self._model and self._model.is_drowned(self._noise_floor))

    def _list(self, cycles: list[Classified], model: BreathModel) -> bool:
        """Returns whether there was a breath among them."""
        log, last = self._log, self._log.last
        for cycle, kind, width, values, breathing in cycles:
            # These are looked at again, since a breath that follows may show them to be breaths.
            effort = max(log.last, log.last_gasp)
            soon = kind is CycleClass.HEART and cycle.time - effort < model.period
            if not (kind is CycleClass.GASP or soon):
                self._examined = cycle.time
            if kind is CycleClass.BREATH:
                if log.gasps and log.gasps[-1] > cycle.peak:
                    log.gasps.pop()
                joined = self._joined and self._buffer.whole(log.last, cycle.time, model.period)
                log.add(
                    LoggedBreath(cycle.time, cycle.peak, cycle.depth, width, joined), model.baseline
                )
                self._run, self._joined, self._cycle = self._run + 1, True, (cycle.start, values)
                self._filter.breathing = breathing
            else:
                self._refused = kind, cycle.time
                self._joined &= kind is not CycleClass.ARTEFACT
                if kind is CycleClass.GASP and cycle.peak > log.last_gasp:
                    log.gasps.append(cycle.time)
        if log.last > last and self._run >= RUN and log.rate(log.last, self._settings.window):
            self._take(PhaseEvent.RUN)
        return log.last > last

    def _acquire(self, now: float, values: Floats, emergency: bool) -> None:
        """Look for a rhythm in the spectrum: to confirm the one that is tracked, or another."""
        buffer, model = self._buffer, self._model
        if self._hint and self.phase is not Phase.TRACKING:
            period, seconds = self._hint
            depth = swing(isolate(values[-int(seconds * HZ) :], period))
            self._adopt(now, Periodicity(period, depth, 0.0, seconds), emergency)
        if self.phase is Phase.TRACKING:
            self._hint = None
        prominence = KNOWN_PROMINENCE if self._sample.vouched and not model else PROMINENCE
        band = self._settings.band or (LOWEST_HZ, HIGHEST_HZ)
        recent, stopped = values, self.phase is Phase.OVERDUE
        if stopped and (emergency or self._is_drowned):  # earlier breaths would vouch for noise
            recent = values[-int(min(now - self._stopped_at, len(values)) * HZ) :]
        found = find_periodicity(recent, buffer.fps, buffer.floor, band, prominence)
        noise, matched = self._noise_floor, self._sample.matched
        if found and (not model or may_replace(model, found, self.phase, noise, matched=matched)):
            self._adopt(now, found, emergency)
        elif model and self._model is model:
            learn = self.phase is Phase.TRACKING and not emergency
            if learn and found:
                model = self._learner.from_rhythm(model, found.period, found.depth, found.noise)
            self._confirm(now, values, model, learn=learn)

    def _adopt(self, now: float, found: Periodicity, emergency: bool) -> None:
        """Take up a rhythm, if its newest cycles are breaths."""
        log, known, before = self._log, self._model, (self._polarity, self._joined)
        model = model_of(found, known, self.phase)
        classifier = self._classifier(model, found.seconds + 2 * found.period, afresh=True)
        cycles = classifier.classify(-math.inf, -math.inf)
        fresh = [item for item in cycles if item.cycle.peak > log.last]
        if not ((fresh or self._hint) and ends_in_a_run(cycles, now, found.period)):
            self._polarity, self._joined = before
            if fresh and fresh[-1].kind is not CycleClass.BREATH:
                self._refused = fresh[-1].kind, now
            return
        fastest = min(HEARTBEAT_SECONDS, self._former_period / SAME_RHYTHM or math.inf)
        if known is None and (emergency or self._former_period) and found.period < fastest:
            self._refused = CycleClass.HEART, now  # no depth is known that would tell them apart
            return
        if known is None:
            self._acquired_at = now
        elif self._hint or not SAME_COUNT[0] < found.period / known.period < SAME_COUNT[1]:
            listed = cycles[: len(cycles) - len(fresh)]
            earlier = [item for item in listed if item.kind is CycleClass.BREATH]
            log.restart_rate(
                LoggedBreath(cycle.time, cycle.peak, cycle.depth, width, joined=True)
                for cycle, _, width, *_ in earlier
            )
        model = self._learner.rebased(model)
        self._model, self._confirmed_at, self._run = model, now, RUN
        self._learner.start_noise(model.noise)
        self._list(fresh, model)
        self._joined &= not self._hint  # a breath can be lost where a past meets the running wave
        self._confirm(now, self._buffer.stretch()[0], model, learn=known is None)

    def _confirm(self, now: float, values: Floats, model: BreathModel, *, learn: bool) -> None:
        """A peak near the known rate will do, however uneven the breaths."""
        confirmed, spectrum = confirmation(
            values, self._buffer.fps, model.period, drowned=self._is_drowned
        )
        self._confirmed_at = now if confirmed else self._confirmed_at
        if learn:
            self._model = self._learner.from_spectrum(model, spectrum)

    def _verdict(self, now: float) -> Evidence:
        buffer, log, model = self._buffer, self._log, self._model
        moving = now - buffer.moved_at < LULL_SECONDS
        rate, hidden = None, self._sample.hidden
        seen = not moving and now - buffer.end < STALE_SECONDS and log.last > buffer.broken_at
        seen &= not (self._sample.left and self._sample.matched)  # that chest is only on trial
        deepest = max((each.depth for each in log.latest(RUN)), default=0.0)
        if model and seen and deepest > FAINTEST * model.baseline:
            rate = self._rate.counted(now, model, matched=self._sample.matched)
        evidence = Evidence(
            now,
            "breathing",
            breaths=tuple(log.breaths),
            gasps=tuple(log.gasps),
            last_movement=buffer.last_movement,
            overdue=self.phase in (Phase.OVERDUE, Phase.RESUMING),
            heaving=self._filter.heaving,
            hidden=hidden,
            cycle=self._cycle,
            disputed=self._sample.disputed,
            region=self._sample.region,
        )
        if model and rate:
            return self._rate.with_rate(evidence, rate, model, self.wave)
        self._rate.lapse()
        kind, time = self._refused
        note = NOTES[kind] if time > max(log.last, now - WINDOWS_SECONDS[1]) else None
        state = self._state_without_rate(now, moving)
        if evidence.obstacle and state == "still":  # safety rule 10
            state, note = "searching" if hidden else "moving", evidence.obstacle
        return replace(evidence, state=state, note=note)

    def _state_without_rate(self, now: float, moving: bool) -> State:
        if moving:
            return "moving"
        if self._sample.left:
            return "absent"
        if self._model is None:
            return "searching"
        quiet = now - max(self._log.last, self._buffer.broken_at, self._began)
        settling = self.phase is Phase.RESUMING and quiet < WINDOWS_SECONDS[1]
        return "searching" if settling or quiet < MISSING * self._model.period else "still"
