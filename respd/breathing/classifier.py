"""What each cycle of the wave was: a breath, a gasp, the heart or an artefact.

The wave is low-passed to suit the patient's period, and cut into cycles with a threshold that
follows the patient's depth. Where a breath is missing, the gap is searched again with a lower one,
as a QRS detector does (search-back). Each cycle is then one of these:

| Class    | Known by                                                                    |
|----------|-----------------------------------------------------------------------------|
| artefact | Mostly unseen; or its shape speaks against it, more than the breaths before |
| heart    | Fast, and no deeper than the heartbeat that went on beside the breathing    |
| gasp     | Over in tenths of a second and far from the effort before it; or a step     |
| breath   | All else. A faint one, or a late and unclear one, counts only among others  |
"""

import math
from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from respd.breathing.breath_log import RUN
from respd.breathing.model import (
    CLEAR,
    DETAIL_SECONDS,
    FAINTEST,
    GASP_SECONDS,
    HEART_MARGIN,
    MISSING,
    BreathModel,
)
from respd.breathing.signal_buffer import SignalBuffer
from respd.breathing.state_filter import LEAST_LOG_ODDS, summed
from respd.core.arrays import Floats
from respd.core.sample import Sample
from respd.dsp.cycles import Cycle, find_cycles
from respd.dsp.filters import (
    HZ,
    PEAK_TO_PEAK,
    detrended,
    isolate,
    skewness,
    smooth,
    smoothing_seconds,
)
from respd.dsp.spectrum import Spectrum

# Depths, as shares of the usual one.
SHALLOWEST = 0.27  # of a cycle that counts alone; the notches of real breaths stay under it
FULL = 0.55  # a smaller one proves little when it is early, late, or near the noise
CLEAN = (25.0, 15.0)  # depth to noise, from which little smoothing is needed: alone, and if matched
LONE = 1.7  # times the noise that other cycles must exceed, for a late one to count alone
FAINT_MARGIN = 1.5  # likewise, for a faint one
LONGEST_BREATH_SECONDS = 4.0  # slower breathing only has longer rests, so is smoothed no more
BEAT_WIDTHS = 3.0  # from one heartbeat to the next, at most
PACED_CYCLES, PACE = 4, 0.2  # so many in a row, each within this share of the period, keep pace
EARLIEST = 0.4  # periods after a breath; a shallow cycle that comes sooner is a notch in it
SNATCHED_SECONDS = 0.3  # the least width of a breath; a hiccup is narrower
PLATEAU = 0.8  # of a period; no breath stays above half its height so long
STEP_SECONDS = (0.25, 0.5)  # a quicker fall is no breathing out: always, and after a plateau
UNSEEN = 0.4  # a cycle with more holes round its peak is the work of a twitch


class CycleClass(Enum):
    BREATH = auto()
    GASP = auto()
    HEART = auto()
    ARTEFACT = auto()


class Classified(NamedTuple):
    cycle: Cycle
    kind: CycleClass
    width: float  # at half its height, in seconds
    values: Floats  # (n,): the filtered wave from its start to its end
    breathing: float  # the log-odds of breathing that it leaves for the next cycle


class Classifier:
    """One look at the newest `seconds` of the buffer. With `sign`, breathing in is up."""

    def __init__(
        self,
        buffer: SignalBuffer,
        seconds: float,
        sign: float,
        model: BreathModel,
        sample: Sample,
    ) -> None:
        values, self._holes = buffer.stretch(int(seconds * HZ))
        self._values, self._model = sign * values, model
        self._shape, self._matched = sample.shape, sample.matched
        self._end, self._fps, self._floor = buffer.end, buffer.fps, buffer.floor
        self._buffer, self._origin = buffer, buffer.end - (len(values) - 1) / HZ
        # No more smoothing than the noise and the heart call for, or short breaths are lost.
        self._clean = (
            model.depth > CLEAN[self._matched] * model.noise
            and model.heartbeat < SHALLOWEST / 2 * model.depth
        )
        breath = min(model.period, LONGEST_BREATH_SECONDS) / (1 + self._clean)
        self._smoothing = smoothing_seconds(model.period if model.noisy else breath)
        self.wave = (
            isolate(self._values, model.period)
            if model.noisy
            else smooth(self._values, self._smoothing)
        )

    def skewness(self) -> float:
        return skewness(isolate(self._values, self._model.period))

    def rests_at_the_top(self, last: float) -> bool:
        """Whether the wave has come to rest above the middle of the breaths before `last`.

        A chest rests breathed out, so the wave is then upside down. Far above is a held sigh.
        """
        period, depth = self._model.period, self._model.depth
        if not period < self._end - last < RUN * period + 2 or last - period < self._origin:
            return False
        newest, skipped = self._end - period, self._buffer.skipped(self._end - period, self._end)
        if skipped / period + self._holes[self._span(newest, self._end)].mean() > UNSEEN:
            return False  # the straight line across lost frames is no rest
        middle = np.quantile(self.wave[self._span(last - 2 * period, last)], (0.1, 0.9)).mean()
        rest = self.wave[self._span(newest, self._end)]
        return bool(np.ptp(rest) < FULL * depth and middle < rest.min() < middle + depth)

    def classify(
        self, after: float, effort: float, *, gasping: bool = False, breathing: float = 0.0
    ) -> list[Classified]:
        """The complete cycles since `after`.

        `effort` is the time of the last breath. If `gasping`, a gasp has come since then.
        `breathing` is the state filter's log-odds after it.

        A faint cycle is left out until a breath follows it, so it is looked at again next time.
        """
        model, found = self._model, []
        for cycle, faint in self._candidates(after, effort):
            early = cycle.time - effort < EARLIEST * model.period / (1 + self._matched)
            if not (early and cycle.depth < FULL * model.depth):
                width, interval = self._width(cycle), cycle.time - effort
                kind, log_odds = self._class_of(cycle, width, interval, gasping)
                # The breaths before speak only for a cycle that comes as they did.
                due = 1 / MISSING < interval / model.period < MISSING
                prior = breathing if due and cycle.depth > FULL * model.usual else LEAST_LOG_ODDS
                kind = kind if log_odds + prior > 0 else CycleClass.ARTEFACT
                breathing = summed(breathing, log_odds) if kind is CycleClass.BREATH else breathing
                if kind is CycleClass.BREATH or (kind is CycleClass.GASP and not faint):
                    effort, gasping = cycle.time, kind is CycleClass.GASP
                values = self.wave[self._span(cycle.start, cycle.end)]
                found.append((Classified(cycle, kind, width, values, breathing), faint))
        breaths = [item.cycle.time for item, _ in found if item.kind is CycleClass.BREATH]
        beats = sum(item.kind is CycleClass.HEART for item, _ in found)
        for index, (item, faint) in enumerate(found):
            followed = any(0 < time - item.cycle.time < MISSING * model.period for time in breaths)
            if followed and self._was_snatched(item, beats):
                found[index] = item._replace(kind=CycleClass.BREATH), faint

        def accompanied(time: float) -> bool:
            return sum(abs(other - time) < 2 * MISSING * model.period for other in breaths) > 1

        return [
            item
            for item, faint in found
            if not faint or (item.kind is CycleClass.BREATH and accompanied(item.cycle.time))
        ]

    def _was_snatched(self, item: Classified, beats: int) -> bool:
        """A dreamer's quick breath is no gasp; nor is it the heart, which never beats just once."""
        if item.kind is CycleClass.HEART:
            return beats == 1 and item.cycle.depth > 2 * HEART_MARGIN * self._model.heartbeat
        return item.kind is CycleClass.GASP and item.width > SNATCHED_SECONDS

    def _candidates(self, after: float, effort: float) -> Iterator[tuple[Cycle, bool]]:
        """Cycles, each with whether it is faint."""
        model = self._model
        noise = min(CLEAR * model.noise, FULL * model.depth) / (1 + self._matched)
        least = max(SHALLOWEST * model.usual / (1 + (self._clean and self._matched)), noise)
        clear = max(FULL * model.usual, LONE * noise * (1 + self._matched))
        for cycle in self._cycles(least, after):
            late = cycle.time - effort > MISSING * model.period
            whole = not self._holes[self._span(cycle.start, cycle.end)].any()
            if (cycle.depth > clear and whole) if late else self._stands_out(cycle):
                yield from ((faint, True) for faint in self._search_back(after, cycle.time))
                yield cycle, False
                after = effort = cycle.time
        yield from ((faint, True) for faint in self._search_back(after, np.inf))

    def _search_back(self, after: float, before: float) -> list[Cycle]:
        """Faint cycles in a gap, if they stand clear of the noise in that same gap."""
        model, margin = self._model, EARLIEST * self._model.period
        start, end = max(after, self._origin), min(before, self._end)
        if end - start < MISSING * model.period:
            return []
        least = max(FAINTEST * model.usual, model.heartbeat)
        faint = [cycle for cycle in self._cycles(least, after) if cycle.time < before - margin]
        if not faint:
            return []
        noise = model.noise
        if before == np.inf:  # the breathing may have stopped, so the noise is judged afresh
            gap = Spectrum(self._values[self._span(start, end)], self._fps)
            noise = gap.noise_at(1 / model.period)
        # Noise seldom carries on the patient's own pace, so cycles that do need not be so clear:
        # those that fill a gap between two clear ones, or else a run of fair ones.
        if self._keeps_pace(after, *(cycle.time for cycle in faint), before):
            return faint
        fair = [cycle for cycle in faint if cycle.depth > SHALLOWEST * model.usual]
        if len(fair) >= PACED_CYCLES and self._keeps_pace(after, *(cycle.time for cycle in fair)):
            return fair
        least = FAINT_MARGIN * CLEAR * noise / (1 + self._matched)
        return [cycle for cycle in faint if cycle.depth > least and self._stands_out(cycle)]

    def _keeps_pace(self, *times: float) -> bool:
        return bool(np.abs(np.diff(times) / self._model.period - 1).max() < PACE)

    def _stands_out(self, cycle: Cycle) -> bool:
        """A shallow cycle must be a single one, and deeper than the ripple on it.

        The model's noise will not do here: a heart can beat harder once the breathing has stopped.
        """
        if cycle.depth > FULL * self._model.usual:
            return True
        span = self._span(cycle.start, cycle.end)
        ripple = PEAK_TO_PEAK * detrended(self._values[span] - self.wave[span]).std()
        return bool(cycle.depth > ripple) and len(find_cycles(self.wave[span], cycle.depth / 2)) < 2

    def _cycles(self, least: float, after: float) -> list[Cycle]:
        settled = self._end - self._smoothing
        notch = SHALLOWEST * self._model.usual * self._matched  # its threshold is that much lower
        cycles = find_cycles(self.wave, max(least, self._floor), self._origin, notch)
        return [cycle for cycle in cycles if cycle.peak > after and cycle.time < settled]

    def _class_of(
        self, cycle: Cycle, width: float, interval: float, gasping: bool
    ) -> tuple[CycleClass, float]:
        """By the wave alone; and the log-odds, by its shape, that the cycle was the chest's."""
        model, span = self._model, self._span(cycle.start, cycle.end)
        unseen = self._holes[self._span(2 * cycle.peak - cycle.time, cycle.time)].mean()
        if unseen > UNSEEN or (cycle.depth < FULL * model.usual and self._holes[span].any()):
            return CycleClass.ARTEFACT, -math.inf
        beats = max(
            len(find_cycles(smooth(self._values[span], DETAIL_SECONDS), FULL * cycle.depth)), 1
        )
        period = min((cycle.end - cycle.start) / beats, interval)
        if cycle.depth < 2 * HEART_MARGIN * model.heartbeat:
            period = min(period, BEAT_WIDTHS * width)  # one beat among others that were too faint
        if model.may_be_heart(period, cycle.depth):
            return CycleClass.HEART, math.inf
        start = self._origin + span.start / HZ
        log_odds = self._shape.log_odds(start, self.wave[span]) if self._shape else math.inf
        # A straight line across lost frames widens a peak by half their time, on average.
        seen = width - self._buffer.skipped(cycle.peak - width / 2, cycle.peak + width / 2) / 2
        brief = model.is_gasp(seen if width < 2 * GASP_SECONDS else width, interval, gasping)
        gasp = brief or self._ends_abruptly(cycle, span)
        return CycleClass.GASP if gasp else CycleClass.BREATH, log_odds

    def _ends_abruptly(self, cycle: Cycle, span: slice) -> bool:
        """In a step. After a plateau that is the pause before a gasp, seen upside down."""
        wave, model = self.wave[span], self._model
        plateau = (
            np.count_nonzero(wave > wave.max() - cycle.depth / 2) >= PLATEAU * model.period * HZ
        )
        if not plateau and model.width < GASP_SECONDS:
            return False
        around = self._span(cycle.time - GASP_SECONDS, cycle.time + GASP_SECONDS)
        detail = smooth(self._values[around], DETAIL_SECONDS)
        return bool(
            np.ptp(detail) < np.abs(np.diff(detail)).max() * HZ * STEP_SECONDS[int(plateau)]
        )

    def _width(self, cycle: Cycle) -> float:
        """The full width at half maximum, in seconds, of the cycle as it was before the filter."""
        reach = min(cycle.time - cycle.peak + GASP_SECONDS, cycle.peak - cycle.start)
        detail = smooth(
            self._values[self._span(cycle.peak - reach, cycle.peak + reach)], DETAIL_SECONDS
        )
        return float(np.count_nonzero(2 * detail > detail.max() + detail.min()) / HZ)

    def _span(self, start: float, end: float) -> slice:
        return slice(
            max(round((start - self._origin) * HZ), 0), round((end - self._origin) * HZ) + 1
        )
