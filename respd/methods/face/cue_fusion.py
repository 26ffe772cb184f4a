"""One wave from several cues: maximal-ratio combining about a leading cue.

The lead is the most reliable cue that shows a rhythm, by its autocorrelation. Every other cue that
follows the lead is delayed into step with it, scaled to it, and added by its signal-to-noise ratio.
Those only sharpen the lead's breaths: they drop out as soon as it goes quiet.
A single swing of the body can be a breath. Blood swings for other reasons too, so its cues count
only while they keep a rhythm.

When breathing stops, the next best rhythm must not take its place. So once the lead has kept a
rhythm it is confirmed, and changes only in these ways:

| The confirmed lead | Gives way to |
|---|---|
| breathes | a more reliable cue that has kept a rhythm too |
| is lost from view in mid-breathing | the best cue that followed it |
| is quiet | nothing, until the patient has moved |
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np

from respd.core.arrays import Floats
from respd.core.sample import Past
from respd.dsp.filters import detrended
from respd.dsp.moving_average import hann_high_pass
from respd.dsp.running_statistics import Recent
from respd.dsp.spectrum import self_similarity
from respd.methods.face.cues import SINE_SWING, Cue, CueName

NAMES: tuple[CueName, ...] = get_args(CueName)
OF_MOTION: tuple[CueName, ...] = ("shoulders", "nod")
OF_PULSE: tuple[CueName, ...] = ("interval", "height")  # so noisy that they lead only if followed

CLOCK_HZ = 10.0
REVIEW_SECONDS = 1.0
# Short ones are prompt, and long ones hold slow breaths.
WINDOWS_SECONDS = (11.0, 14.0, 19.0, 26.0, 36.0)
FEWEST_CYCLES = 3  # in a window
SHORTEST_PERIOD = 1.2  # seconds; a faster rhythm may be the heart's
LEAST_PERIODICITY = 0.6  # half the autocorrelation's rise from half a period to a whole one
BLOOD_PERIODICITY = 0.75  # more, as a notch makes any slow noise look somewhat rhythmic
PULSE_SECONDS = 19.0  # the shortest window for the pulse's cues, which share their noise
BLOOD_DEPTH = 0.6  # of the last rhythm's; what is shallower may be left of the slow waves
VETO_RANGES = 2.0  # times the range of a wave: a floor that it cannot reach
CONFIRM_SECONDS = 8.0  # of rhythm; chance seldom outlasts two more breaths
PATIENCE_SECONDS = 30.0  # a lead that swings may go so long without a rhythm before it gives way
QUIET_PERIODS, QUIET_SHARE = 1.3, 0.3  # a wave is quiet with less of its depth in this time
LEAST_CORRELATION = 0.75  # with the lead, over FOLLOW_PERIODS of it
FOLLOW_PERIODS = 4
BEST_QUALITY = 0.95  # caps a signal-to-noise ratio that a few cycles cannot prove
LOST_SECONDS = 1.5  # a lead that is missing for longer is lost
FOLLOWERS_SHARE = 0.2  # at most; they run late, and with more would add a breath after the last
NAMED_SHARE = 0.05  # a cue with less of the weight is not said to carry the wave


@dataclass(frozen=True, slots=True)
class CueRhythm:
    """A rhythm that goes on at a wave's end."""

    strength: float  # 1 for a sine
    period: float  # seconds
    depth: float  # peak to trough


@dataclass(frozen=True, slots=True)
class _Term:
    """One cue's part in the sum."""

    name: CueName
    share: float = 1.0
    gain: float = 1.0  # signed; brings it to the lead's unit
    delay: float = 0.0  # seconds


class CueFusion:
    """The fused wave is in the unit of the lead, so a new lead is a new wave."""

    def __init__(self, allowed: Sequence[CueName]) -> None:
        self._allowed = [name for name in NAMES if name in allowed]
        self._history = Recent(WINDOWS_SECONDS[-1])
        self._terms: list[_Term] = []  # the lead's is first
        self._rhythm: CueRhythm | None = None  # the lead's, as last seen
        self._value = 0.0
        self._veto = 0.0  # a floor above all that the lead has done, while that is not to count
        self._reviewed_at = self._seen_at = self._rhythmic_at = -np.inf
        self._rhythmic_since: dict[CueName, float] = {}
        self.confirmed = False
        self.swinging = False  # the lead has just swung by enough for a breath

    @property
    def lead(self) -> CueName | None:
        return self._terms[0].name if self._terms else None

    @property
    def carried_by(self) -> tuple[str, ...]:
        """The lead, then the other cues that matter, by weight."""
        return tuple(t.name for t in self._terms if t.name == self.lead or t.share >= NAMED_SHARE)

    def interrupt(self, *, moved: bool) -> None:
        """The cues start afresh. If the patient has `moved`, another of them may show it best."""
        self._history.clear()
        self._rhythmic_since = {}
        self._terms, self.swinging = [_Term(term.name) for term in self._terms[:1]], False
        self.confirmed &= not moved

    def add(self, time: float, cues: Mapping[CueName, Cue]) -> tuple[Cue | None, Past | None]:
        """The fused wave; None while the lead is missing. With a new lead, also its past."""
        cues = {name: cues[name] for name in self._allowed if name in cues}
        if not len(self._history.times):
            self._seen_at = self._rhythmic_at = time
        self._history.add(time, [cues[name].value if name in cues else np.nan for name in NAMES])
        before = self.lead
        if before in cues:
            self._seen_at = time
        if before is None or time >= self._reviewed_at + REVIEW_SECONDS:
            self._reviewed_at = time
            self._review(time, cues)
        if self.lead not in cues:
            return None, None
        terms = [term for term in self._terms if term.name in cues]
        self._value += sum(term.share * term.gain * self._step(term) for term in terms)
        floor = sum(term.share * abs(term.gain) * cues[term.name].floor for term in terms)
        fused = Cue(self._value, max(floor, self._least_swing(cues[self.lead].floor), self._veto))
        if before in (None, self.lead):
            return fused, None
        wave = self._wave(self.lead)
        return fused, Past(time, CLOCK_HZ, wave - wave[-1] + self._value)

    def memory(self) -> dict[str, Any]:
        """The confirmed lead, as JSON."""
        return {"lead": self.lead} if self.confirmed else {}

    def recall(self, memory: Mapping[str, Any]) -> None:
        """Take back what `memory` gave, unless the settings now leave that cue out."""
        if memory.get("lead") in self._allowed:
            self._terms, self.confirmed = [_Term(memory["lead"])], True

    def _step(self, term: _Term) -> float:
        times, values = self._history.times, self._history.values[:, NAMES.index(term.name)]
        ends = np.interp(times[-2:] - term.delay, times, values) if term.delay else values[-2:]
        step = float(ends[-1] - ends[0])
        return step if np.isfinite(step) else 0.0

    def _wave(self, name: CueName) -> Floats:
        """The cue on the even clock, up to now, since it was last missing for long."""
        times, values = self._history.times, self._history.values[:, NAMES.index(name)]
        times, values = times[np.isfinite(values)], values[np.isfinite(values)]
        start = times[np.flatnonzero(np.diff(times, prepend=-np.inf) > LOST_SECONDS)[-1]]
        ages = np.arange(int((times[-1] - start) * CLOCK_HZ), -1, -1) / CLOCK_HZ
        return np.asarray(np.interp(times[-1] - ages, times, values))

    def _review(self, time: float, cues: Mapping[CueName, Cue]) -> None:
        waves = {name: self._wave(name) for name in cues}
        found = {name: self._rhythm_of(name, waves[name], cues[name].floor) for name in cues}
        rhythms = {
            name: rhythm
            for name, rhythm in found.items()
            if rhythm and (name not in OF_PULSE or _followers(name, rhythm, waves, cues))
        }
        if self.lead and self.lead in cues:
            self.swinging = _is_swinging(waves[self.lead], cues[self.lead].floor, self._rhythm)
        since = self._rhythmic_since = {n: self._rhythmic_since.get(n, time) for n in rhythms}
        lasting = [name for name in rhythms if time - since[name] >= CONFIRM_SECONDS]
        lead = self._choose(time, list(cues), lasting if self.confirmed else list(rhythms))
        if lead is None or lead not in cues:
            return
        if lead != self.lead:
            self._rhythm, self.swinging = None, lead in rhythms
            self._seen_at = self._rhythmic_at = time
        if lead in rhythms:
            self._rhythm, self._rhythmic_at = rhythms[lead], time
        self.confirmed |= lead in lasting
        lapsed = not self._rhythm or time - self._rhythmic_at > self._rhythm.period
        self._veto = (
            VETO_RANGES * float(np.ptp(waves[lead])) if lapsed and lead not in OF_MOTION else 0.0
        )
        self._terms = [_Term(lead)]
        if self._rhythm and self.swinging:
            self._terms = _combined(lead, self._rhythm, waves, cues)

    def _rhythm_of(self, name: CueName, wave: Floats, floor: float) -> CueRhythm | None:
        least = LEAST_PERIODICITY if name in OF_MOTION else BLOOD_PERIODICITY
        floor = self._least_swing(floor) if name == self.lead else floor
        return periodicity(wave, floor, least, PULSE_SECONDS if name in OF_PULSE else 0)

    def _least_swing(self, floor: float) -> float:
        """The lead's floor, given its own."""
        of_blood = self.lead not in OF_MOTION
        return max(floor, BLOOD_DEPTH * self._rhythm.depth) if of_blood and self._rhythm else floor

    def _choose(
        self, time: float, present: list[CueName], rhythmic: list[CueName]
    ) -> CueName | None:
        """Both lists have the most reliable first."""
        lead, best = self.lead, next(iter(rhythmic), None)
        lost = lead is None or time - self._seen_at > LOST_SECONDS
        if self.confirmed:
            if lost:
                return next((term.name for term in self._terms if term.name in present), lead)
            better = best and lead and NAMES.index(best) < NAMES.index(lead)
            return best if better and self.swinging else lead
        # Before any rhythm, the evidence gate judges the most reliable cue by itself.
        first = next((name for name in present if name not in OF_PULSE), None)
        if lead is None or lost:
            return best or first or lead
        if best is None:
            return first if first and self._rhythm is None and not self.swinging else lead
        hopeless = not self.swinging or time - self._rhythmic_at > PATIENCE_SECONDS
        return best if hopeless or NAMES.index(best) < NAMES.index(lead) else lead


def periodicity(wave: Floats, floor: float, least: float, shortest: float) -> CueRhythm | None:
    """The rhythm at the end of `wave` (n,), on the even clock, if it is deeper than `floor`.

    It must be stronger than `least`, in a window of at least `shortest` seconds.
    """
    for seconds in (s for s in WINDOWS_SECONDS if s >= shortest):
        count = round(seconds * CLOCK_HZ)
        if len(wave) < count:
            break
        longest = count // FEWEST_CYCLES
        recent = _without_drift(wave[-count:], longest)
        similar = self_similarity(recent)
        lags = np.arange(round(SHORTEST_PERIOD * CLOCK_HZ), longest + 1)
        peaks = (similar[lags] >= similar[lags - 1]) & (similar[lags] >= similar[lags + 1])
        strengths = (similar[lags] - similar[lags // 2]) / 2 * peaks
        best = int(np.argmax(strengths > 0.9 * strengths.max()))  # not a multiple of the period
        depth = float(SINE_SWING * recent.std())
        rhythm = CueRhythm(float(strengths[best]), lags[best] / CLOCK_HZ, depth)
        if rhythm.strength > least and depth > floor:
            return rhythm if _is_swinging(wave, floor, rhythm) else None
    return None


def _without_drift(wave: Floats, period: int) -> Floats:
    return hann_high_pass(detrended(wave), min(2 * period, len(wave)))


def _is_swinging(wave: Floats, floor: float, rhythm: CueRhythm | None) -> bool:
    seconds = QUIET_PERIODS * rhythm.period if rhythm else WINDOWS_SECONDS[0]
    recent = wave[-round(seconds * CLOCK_HZ) :]
    least = max(floor, QUIET_SHARE * rhythm.depth if rhythm else 0)
    return len(recent) > 2 and bool(np.ptp(detrended(recent)) > least)


def _followers(
    lead: CueName, rhythm: CueRhythm, waves: Mapping[CueName, Floats], cues: Mapping[CueName, Cue]
) -> list[_Term]:
    """The cues that follow `lead`. For now each one's share is its squared correlation with it."""
    period = round(rhythm.period * CLOCK_HZ)
    delays, terms = period // 2, []  # with either sign, these reach every phase
    for name, wave in waves.items():
        count = min(FOLLOW_PERIODS * period, len(waves[lead]), len(wave) - delays)
        if name == lead or count < FEWEST_CYCLES * period:
            continue
        led = _without_drift(waves[lead][-count:], period)
        own = _without_drift(wave[-count - delays :], period)
        delayed = np.lib.stride_tricks.sliding_window_view(own, count)[::-1]
        scales = np.linalg.norm(delayed, axis=1) + 1e-12
        correlations = delayed @ led / scales / (np.linalg.norm(led) + 1e-12)
        delay = int(np.abs(correlations).argmax())
        correlation = float(correlations[delay])
        if abs(correlation) > LEAST_CORRELATION and SINE_SWING * own.std() > cues[name].floor:
            gain = float(np.sign(correlation) * np.linalg.norm(led) / scales[delay])
            terms.append(_Term(name, correlation**2, gain, delay / CLOCK_HZ))
    return terms


def _combined(
    lead: CueName, rhythm: CueRhythm, waves: Mapping[CueName, Floats], cues: Mapping[CueName, Cue]
) -> list[_Term]:
    followers = sorted(_followers(lead, rhythm, waves, cues), key=lambda term: -term.share)
    terms = [_Term(lead, rhythm.strength), *followers]
    quality = np.minimum([term.share for term in terms], BEST_QUALITY)
    ratios = quality / (1 - quality)
    ratios[0] = max(ratios[0], ratios[1:].sum() * (1 / FOLLOWERS_SHARE - 1))
    shares = ratios / ratios.sum()
    return [_Term(t.name, float(s), t.gain, t.delay) for t, s in zip(terms, shares, strict=True)]
