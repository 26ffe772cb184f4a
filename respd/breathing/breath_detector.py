"""The evidence gate that every method passes: samples in, a verdict each second out.

Acquisition is strict: a rhythm must stand out of the spectrum (`periodicity`), and three of its
cycles in a row must be breaths. Tracking is lenient, because real sleep is untidy: each cycle is
judged by itself (`classifier`) against a model of the patient's breathing. The model learns only
in the phase `TRACKING`, so what is left when breathing stops cannot teach it.
"""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import asdict, replace
from enum import Enum, auto
from statistics import fmean, median
from typing import Any

import numpy as np

from respd.breathing.breath_log import BreathLog, LoggedBreath, intervals_of, regularity_of
from respd.breathing.classifier import (
    CLEAR,
    FAINTEST,
    HEARTBEAT_SECONDS,
    MISSING,
    BreathModel,
    Classified,
    Classifier,
    CycleClass,
)
from respd.breathing.estimators import Estimator, create_estimator
from respd.breathing.filters import HZ, detrended, isolate, smooth
from respd.breathing.periodicity import (
    KNOWN_PROMINENCE,
    PROMINENCE,
    WINDOWS_SECONDS,
    Periodicity,
    find_periodicity,
)
from respd.breathing.signal_buffer import LULL_SECONDS, SKIP_SECONDS, SignalBuffer
from respd.breathing.spectrum import HIGHEST_HZ, LOWEST_HZ, Spectrum
from respd.core.arrays import Floats
from respd.core.evidence import Evidence, State, Wave
from respd.core.sample import Sample
from respd.settings.subject import FASTEST_RATE, SLOWEST_RATE, SubjectSettings

FRAMES_A_BREATH = 3  # fewer cannot be counted
RUN = 3  # breaths in a row that make a rhythm
CHECK_SECONDS = 3.0  # between looks at the spectrum while all is well
STALE_SECONDS = 5.0  # without a sample, and the rate goes
SAME_RHYTHM = 1.45  # periods within this factor are one rhythm
CARDIAC_RATIO = 2.4  # a heart beats at least this many times to a breath
BASELINE_SECONDS = 600.0  # the time constant with which the baseline follows the depth
UNCONFIRMED_SECONDS = 150.0  # cycles with no rhythm among them are believed for no longer
UPSIDE_DOWN = -0.4  # skewness; a chest rests breathed out, so the peaks are the narrow side
AGREEMENT = 0.07  # in noise, between the breaths' rate and the spectrum's


class Phase(Enum):
    ACQUIRING = auto()  # nothing is known of the breathing
    TRACKING = auto()  # breaths come in time, and the model learns from them
    OVERDUE = auto()  # the model is frozen
    RESUMING = auto()  # the wave was broken off; the model is frozen, but the depth may be another


class PhaseEvent(Enum):
    RUN = auto()  # three breaths in a row
    MISS = auto()
    BREAK = auto()


TRANSITIONS = {
    (Phase.ACQUIRING, PhaseEvent.RUN): Phase.TRACKING,
    (Phase.TRACKING, PhaseEvent.MISS): Phase.OVERDUE,
    (Phase.TRACKING, PhaseEvent.BREAK): Phase.RESUMING,
    (Phase.OVERDUE, PhaseEvent.RUN): Phase.TRACKING,
    (Phase.OVERDUE, PhaseEvent.BREAK): Phase.RESUMING,
    (Phase.RESUMING, PhaseEvent.RUN): Phase.TRACKING,
}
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
        self._estimator: Estimator | None = None
        self._sign = 1.0  # turns the wave so that breathing in is up
        self._skew = 0.0
        self._sample = Sample(0.0, None)
        self._hint: tuple[float, float] | None = None  # a period, and the seconds that showed it
        self._noises: deque[float] = deque(maxlen=12)
        self._heartbeats: deque[float] = deque(maxlen=12)
        self._refused = CycleClass.BREATH, -math.inf  # the last cycle that was none, and its time
        self._began = math.inf
        self._run = self._learnt = 0  # breaths since the last miss; in the baseline
        self._joined = False  # nothing but breaths has been seen since the last one
        self._acquired_at = self._confirmed_at = self._checked_at = -math.inf
        self._examined = self._stretch_from = -math.inf

    def add(self, sample: Sample) -> None:
        """Take one frame's sample."""
        self._buffer.add(sample)
        self._sample = sample
        if sample.past and sample.past.period:
            self._hint = sample.past.period, len(sample.past.values) / sample.past.hz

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
            self._track(time, emergency)
            if self.phase is not Phase.TRACKING or time - self._checked_at >= CHECK_SECONDS:
                self._checked_at = time
                self._acquire(time, values, emergency)
        return self._verdict(time)

    def wave(self, seconds: float = WINDOWS_SECONDS[-1]) -> Wave | None:
        """The recent wave with its breaths, or None before there is one."""
        buffer, model = self._buffer, self._model
        seen = np.flatnonzero(~buffer.holes)
        if len(seen) < HZ:
            return None
        raw = self._sign * buffer.values[max(seen[0], len(buffer.values) - int(seconds * HZ)) :]
        filtered = isolate(raw, model.period) if model else smooth(detrended(raw), 0.1)
        start = buffer.end - len(raw) / HZ
        peaks = tuple(entry.peak for entry in self._log.entries if entry.peak > start)
        return Wave(buffer.end, HZ, raw, filtered, peaks)

    def memory(self) -> dict[str, Any]:
        """The model, to the nearest quarter octave so that it seldom changes, and its unit."""
        if self._model is None:
            return {"period": self._former_period} if self._former_period else {}
        coarse = {
            key: value and float(f"{2 ** (round(4 * math.log2(value)) / 4):.3g}")
            for key, value in asdict(self._model).items()
        }
        return {**coarse, "unit": self._unit}

    def recall(self, memory: Mapping[str, Any]) -> None:
        """Take back what `memory` gave. Format 1 has the period and the depth alone."""
        if not memory:
            return
        values = {key: float(value) for key, value in memory.items() if key != "unit"}
        if not 0.5 / HIGHEST_HZ < values["period"] < 2 / LOWEST_HZ:
            raise ValueError(f"no breathing has a period of {values['period']} s")
        self._former_period = values["period"]
        if "depth" in values and memory.get("unit", self._unit) == self._unit:
            model = BreathModel(**{"baseline": values["depth"], **values})
            if not (model.usual > 0 and all(0 <= value < 1e100 for value in values.values())):
                raise ValueError(f"no breathing is like {model}")
            self._model, self.phase = model, Phase.RESUMING

    def _take(self, event: PhaseEvent) -> None:
        if event is not PhaseEvent.RUN and (self.phase, event) in TRANSITIONS:
            self._run = 0
        if event is PhaseEvent.RUN and self.phase is Phase.RESUMING:
            self._learnt = 0  # the subject lies differently, so depths do not compare
        self.phase = TRANSITIONS.get((self.phase, event), self.phase)

    def _track(self, now: float, emergency: bool) -> None:
        """List the breaths that have been completed since the last look."""
        model, log = self._model, self._log
        if model is None:
            return
        earned = 3 * (self._confirmed_at - self._acquired_at) + (RUN + 1) * model.period
        trusted = min(max(earned, WINDOWS_SECONDS[1]), UNCONFIRMED_SECONDS)
        if now - self._confirmed_at < trusted:
            seconds = min(now - log.last + 4 * model.period + 2, 6 * model.period + 16)
            classifier = self._classifier(model, seconds)
            if self._is_sustained(classifier.wave, model):
                after = max(self._examined, log.last)
                cycles = classifier.classify(after, log.last)
                if self._list(cycles, model) and self.phase is Phase.TRACKING and not emergency:
                    self._learn(model)
        if now - log.last > 2 * model.period + 1:
            self._take(PhaseEvent.MISS)

    def _classifier(self, model: BreathModel, seconds: float, afresh: bool = False) -> Classifier:
        classifier = Classifier(self._buffer, seconds, self._sign, model, self._sample)
        log = self._log  # a gasp since the last breath has shown which way is in
        upside_down = max(log.gasps, default=-math.inf) <= log.last and classifier.rests_at_the_top(
            log.last
        )
        if upside_down:
            self._skew = UPSIDE_DOWN
        elif self.phase is not Phase.OVERDUE:  # or a jerk would decide it
            skew = classifier.skewness()
            self._skew = skew if afresh else self._skew + (skew - self._skew) / 5
            upside_down = self._skew < (0 if afresh else UPSIDE_DOWN)
        if upside_down:
            self._sign, self._skew, self._joined = -self._sign, -self._skew, False
            return Classifier(self._buffer, seconds, self._sign, model, self._sample)
        return classifier

    @staticmethod
    def _is_sustained(wave: Floats, model: BreathModel) -> bool:
        """In noise single cycles prove little, so the last three must hold most of the power."""
        if not model.noisy:
            return True
        recent = detrended(wave[-round(RUN * max(model.period, 1) * HZ) :])
        turning = np.exp(2j * np.pi * np.arange(len(recent)) / (model.period * HZ))
        sine, power = 4 * abs(recent @ turning) / len(recent), np.sqrt(8) * recent.std()
        return bool(sine > 0.45 * model.depth or power > 0.75 * model.depth)

    def _list(self, cycles: list[Classified], model: BreathModel) -> bool:
        """Returns whether there was a breath among them."""
        log, last = self._log, self._log.last
        for cycle, kind, width in cycles:
            # These are looked at again, since a breath that follows may show them to be breaths.
            effort = max(log.last, max(log.gasps, default=-math.inf))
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
                self._run, self._joined = self._run + 1, True
            else:
                self._refused = kind, cycle.time
                self._joined &= kind is not CycleClass.ARTEFACT
                if kind is CycleClass.GASP and cycle.peak > max(log.gasps, default=-math.inf):
                    log.gasps.append(cycle.time)
        if log.last > last and self._run >= RUN and log.rate(log.last, self._settings.window):
            self._take(PhaseEvent.RUN)
        return log.last > last

    def _learn(self, model: BreathModel) -> None:
        usual = self._log.latest()
        if len(intervals := intervals_of(usual)) < RUN - 1:
            return
        period, depth = median(intervals[-5:]), median(entry.depth for entry in usual)
        if model.noisy:  # the shallow ones go unseen, so the spectrum is the better judge
            period, depth = model.period, model.depth
        self._learnt += 1
        weight = max(1 / self._learnt, max(period, 1) / BASELINE_SECONDS)
        baseline = model.baseline + weight * (depth - model.baseline)
        self._model = replace(
            model,
            period=period,
            depth=depth,
            baseline=baseline,
            width=median(entry.width for entry in usual),
        )

    def _acquire(self, now: float, values: Floats, emergency: bool) -> None:
        """Look for a rhythm in the spectrum: to confirm the one that is tracked, or another."""
        buffer, model = self._buffer, self._model
        if self._hint and self.phase is not Phase.TRACKING:
            period, seconds = self._hint
            depth = np.ptp(np.quantile(isolate(values[-int(seconds * HZ) :], period), [0.1, 0.9]))
            self._adopt(now, Periodicity(period, float(depth), 0.0, seconds), emergency)
        if self.phase is Phase.TRACKING:
            self._hint = None
        prominence = KNOWN_PROMINENCE if self._sample.vouched and not model else PROMINENCE
        band = self._settings.band or (LOWEST_HZ, HIGHEST_HZ)
        found = find_periodicity(values, buffer.fps, buffer.floor, band, prominence)
        if found and self._may_replace(found):
            self._adopt(now, found, emergency)
        elif model and self._model is model:
            learn = self.phase is Phase.TRACKING and not emergency
            if learn and found and 1 / SAME_RHYTHM < found.period / model.period < SAME_RHYTHM:
                self._noises.append(found.noise)
                model = replace(model, noise=sorted(self._noises)[len(self._noises) // 3])
                if model.noisy:
                    model = replace(model, period=found.period, depth=found.depth)
            self._confirm(now, values, model, learn=learn)

    def _may_replace(self, found: Periodicity) -> bool:
        model = self._model
        if model is None:
            return True
        if model.may_be_heart(found.period, found.depth):
            return False
        if self.phase is not Phase.TRACKING:
            return self.phase is Phase.RESUMING or found.depth > FAINTEST * model.baseline
        if found.period > SAME_RHYTHM * model.period:  # or it is the deeper among uneven breaths
            return found.depth > CARDIAC_RATIO * model.depth
        # Single breaths follow a smaller change by themselves, unless noise hides them.
        faster = SAME_RHYTHM if model.noisy or not self._sample.matched else CARDIAC_RATIO
        return found.period * faster < model.period and found.depth > model.depth / 2

    def _adopt(self, now: float, found: Periodicity, emergency: bool) -> None:
        """Take up a rhythm, if its newest cycles are breaths."""
        log, known, before = self._log, self._model, (self._sign, self._skew, self._joined)
        baseline, heartbeat = (known.baseline, known.heartbeat) if known else (found.depth, 0.0)
        model = BreathModel(found.period, found.depth, baseline, found.noise, heartbeat)
        classifier = self._classifier(model, found.seconds + 2 * found.period, afresh=True)
        cycles = classifier.classify(-math.inf, -math.inf)
        fresh = [item for item in cycles if item.cycle.peak > log.last]
        if not (fresh and _ends_in_a_run(cycles, now, found.period)):
            self._sign, self._skew, self._joined = before
            if fresh and fresh[-1].kind is not CycleClass.BREATH:
                self._refused = fresh[-1].kind, now
            return
        fastest = min(HEARTBEAT_SECONDS, self._former_period / SAME_RHYTHM or math.inf)
        if known is None and emergency and found.period < fastest:
            self._refused = CycleClass.HEART, now  # no depth is known that would tell them apart
            return
        if known is None:
            self._acquired_at = now
        elif self._hint or not 1 / 3 < found.period / known.period < 2:
            earlier = [item for item in cycles[: -len(fresh)] if item.kind is CycleClass.BREATH]
            log.restart_rate(
                LoggedBreath(cycle.time, cycle.peak, cycle.depth, width, joined=True)
                for cycle, _, width in earlier
            )
        self._model, self._confirmed_at, self._run = model, now, RUN
        self._noises = deque([found.noise], self._noises.maxlen)
        self._list(fresh, model)
        self._confirm(now, self._buffer.stretch()[0], model, learn=known is None)

    def _confirm(self, now: float, values: Floats, model: BreathModel, *, learn: bool) -> None:
        """A peak near the known rate will do, however uneven the breaths."""
        period, fps = model.period, self._buffer.fps
        for periods in (7, 14):
            spectrum = Spectrum(values[-int(max(periods * period, WINDOWS_SECONDS[0]) * HZ) :], fps)
            hz = spectrum.peak(1 / period / SAME_RHYTHM, SAME_RHYTHM / period)
            if hz and spectrum.prominence(hz) > KNOWN_PROMINENCE:
                self._confirmed_at = now
                break
        if learn:
            slowest = max(CARDIAC_RATIO / period, 1 / HEARTBEAT_SECONDS)
            self._heartbeats.append(
                spectrum.depth_above(slowest) if slowest < 3 else model.heartbeat
            )
            self._model = replace(model, heartbeat=median(self._heartbeats))

    def _verdict(self, now: float) -> Evidence:
        buffer, log, window, model = self._buffer, self._log, self._settings.window, self._model
        moving = now - buffer.moved_at < LULL_SECONDS
        rate = None
        if not moving and now - buffer.end < STALE_SECONDS and log.last > buffer.broken_at:
            rate = self._cross_checked(log.rate(now, window))
        evidence = Evidence(
            now,
            "breathing",
            breaths=tuple(log.breaths),
            gasps=tuple(log.gasps),
            last_movement=buffer.last_movement,
            overdue=self.phase in (Phase.OVERDUE, Phase.RESUMING),
        )
        if rate is None or model is None:
            self._estimator = None
            kind, time = self._refused
            note = NOTES[kind] if time > max(log.last, now - WINDOWS_SECONDS[1]) else None
            return replace(evidence, state=self._state_without_rate(now, moving), note=note)
        regularity = regularity_of(log.intervals(now, window))
        clarity = model.depth / (model.depth + 2 * model.noise)
        rate, confidence = self._estimate(now, rate, clarity * (1 + regularity) / 2)
        fastest = min(FASTEST_RATE, 60 * buffer.fps / FRAMES_A_BREATH)
        too_fast = (rate or 0) > 1.02 * fastest
        return replace(
            evidence,
            rate=None if too_fast or rate is None else min(max(rate, SLOWEST_RATE), fastest),
            too_fast=too_fast,
            confidence=confidence,
            depth=fmean(breath.depth for breath in evidence.breaths[-RUN:]),
            regularity=regularity,
        )

    def _cross_checked(self, rate: float | None) -> float | None:
        """In noise, single breaths are missed or made up. The spectrum then has the last word."""
        model, buffer = self._model, self._buffer
        if not (rate and model) or model.depth > (2 if self._sample.matched else 3) * CLEAR * max(
            model.noise, buffer.floor / 3
        ):
            return rate
        spectrum = Spectrum(buffer.stretch()[0][-int(self._settings.window * HZ) :], buffer.fps)
        hz = spectrum.peak(1 / model.period / SAME_RHYTHM, SAME_RHYTHM / model.period)
        if hz is None or abs(60 * hz / rate - 1) < AGREEMENT:
            return rate
        if spectrum.prominence(hz) > CLEAR:
            return 60 * hz
        return rate if abs(60 * hz / rate - 1) < 2 * AGREEMENT else None

    def _estimate(self, now: float, rate: float, confidence: float) -> tuple[float | None, float]:
        """The chosen estimator's rate and confidence in place of the breaths' own."""
        self._estimator = self._estimator or create_estimator(self._settings)
        if self._estimator is None:
            return rate, confidence
        run = self._log.intervals(now, self._settings.window)
        seconds = now - self._log.last + sum(run) + 60 / rate
        wave = self.wave(min(seconds, self._settings.window, now - self._buffer.broken_at))
        return (self._estimator.estimate(wave) if wave else None) or (None, 0.0)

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


def _ends_in_a_run(cycles: list[Classified], now: float, period: float) -> bool:
    """Whether the newest cycles are breaths in a row, up to the present."""
    times = [item.cycle.time for item in cycles[-RUN:] if item.kind is CycleClass.BREATH]
    return len(times) == RUN and bool(np.diff([*times, now]).max() <= MISSING * period + 1)
