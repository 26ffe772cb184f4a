"""What is known of the patient's breathing: how it is learnt, and how it is saved."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from statistics import median
from typing import Any

from respd.breathing.breath_log import LoggedBreath, intervals_of
from respd.dsp.spectrum import HIGHEST_HZ, LOWEST_HZ, Spectrum

CLEAR = 5.0  # a depth that noise seldom reaches, in its standard deviations
MISSING = 1.6  # periods without a breath, from which one is missing
SAME_RHYTHM = 1.45  # periods within this factor are one rhythm
CARDIAC_RATIO = 2.4  # a heart beats at least this many times to a breath
HEARTBEAT_SECONDS = 1.3  # the longest: 46 beats a minute
PANT_SECONDS = 0.33  # 180 a minute
HEART_SHARE = 0.28  # of a breath. The heart seldom moves a chest more, and panting seldom less
HEART_MARGIN = 1.5  # over the heartbeat that was measured
DETAIL_SECONDS = 0.08  # the smoothing under which a width is measured
GASP_SECONDS = 0.75  # the most at half its height; a breath so brief is one of 30 a minute or more
GASPING_SECONDS = 1.0  # likewise for a late one after a gasp: hysteresis, since widths are noisy
GASP_SPACING = (5.0, 10.0)  # widths since the last effort: the least, and enough for any patient
FAINTEST = 0.1  # of the usual depth: a breath that is searched for because one is missing
DROWNING_NOISE = 0.25  # the standard deviation of white noise, as a share of the usual depth
BASELINE_SECONDS = 600.0  # the time constant with which the baseline follows the depth
SETTLED_BREATHS = 15  # after so many in one posture, the usual depth is known
# It follows no fade, but for this: a patient who falls asleep breathes far less deeply. So it may
# fall to a share of the first depth, and after some time to a share of what it has then come to.
SETTLING_SHARE, SETTLING_SECONDS, SETTLED_SHARE = 0.65, 1200.0, 0.8
FADED_SHARE = 1 / 3  # of the usual depth times rate: the baseline learns nothing under it
FAILING_SHARE = 0.45  # of the baseline: a patient who moves then keeps that share
STOPPED_PERIODS, STOPPED_SECONDS = 2.0, 4.0  # without a breath, likewise; a stir takes the seconds
PERIOD_BREATHS = 5  # the median of so many intervals passes over a sigh
KEPT_LOOKS = 12  # at the spectrum, over which noise and heartbeat are judged: half a minute
STEPS_AN_OCTAVE = 4  # of a saved value, so that it seldom changes


@dataclass(frozen=True, slots=True)
class BreathModel:
    """What is known of the patient's breathing. Depths are in the wave's unit."""

    period: float  # seconds
    depth: float  # of late
    baseline: float  # the depth over many minutes
    noise: float = 0.0  # standard deviation of the filtered wave, were the breathing to stop
    heartbeat: float = 0.0  # peak to trough
    width: float = 0.0  # of a breath at half its height, in seconds; 0 if unknown
    white_noise: float = 0.0  # standard deviation of the unfiltered wave's
    least: float = 0.0  # that the baseline can fall to, as the patient lies now

    @property
    def usual(self) -> float:
        """The depth that thresholds go by. A spell of deep breaths must not raise them."""
        return min(self.depth, self.baseline)

    @property
    def noisy(self) -> bool:
        """Whether noise may hide a breath, or make one."""
        return self.depth < 2 * CLEAR * self.noise

    @property
    def stillness(self) -> float:
        """The largest swing within a second that the heart or the noise gives a still chest."""
        return max(
            HEART_SHARE * self.baseline, 2 * HEART_MARGIN * self.heartbeat, CLEAR * self.white_noise
        )

    def is_drowned(self, white_noise: float) -> bool:
        """Whether noise has risen so far that it makes cycles as deep as the breaths were."""
        return white_noise > max(DROWNING_NOISE * self.usual, 2 * self.white_noise)

    def is_gasp(self, width: float, interval: float, gasping: bool) -> bool:
        """`interval` is the time since the last effort, which was a gasp if `gasping`."""
        longest = GASPING_SECONDS if gasping and interval > MISSING * self.period else GASP_SECONDS
        own = MISSING * self.period / self.width if self.width else math.inf
        spacing = min(max(own, GASP_SPACING[0]), GASP_SPACING[1])
        return width < min(longest, max(interval, self.period) / spacing)

    def may_be_heart(self, period: float, depth: float) -> bool:
        # A heart as fast as panting would have shown beside the breathing.
        share = HEART_SHARE / 2 if self.heartbeat and period < PANT_SECONDS else HEART_SHARE
        deepest = max(share * self.baseline, HEART_MARGIN * self.heartbeat)
        return period < HEARTBEAT_SECONDS and depth < deepest

    def saved(self) -> dict[str, float]:
        def coarse(value: float) -> float:
            step = round(STEPS_AN_OCTAVE * math.log2(value))
            return float(f"{2 ** (step / STEPS_AN_OCTAVE):.3g}")

        return {key: value and coarse(value) for key, value in asdict(self).items()}


def recalled(memory: Mapping[str, Any], unit: str) -> tuple[float, BreathModel | None]:
    """The saved period, and the model if it is in this `unit`. Format 1 has period and depth."""
    values = {key: float(value) for key, value in memory.items() if key != "unit"}
    if not 0.5 / HIGHEST_HZ < values["period"] < 2 / LOWEST_HZ:
        raise ValueError(f"no breathing has a period of {values['period']} s")
    if "depth" not in values or memory.get("unit", unit) != unit:
        return values["period"], None
    model = BreathModel(**{"baseline": values["depth"], **values})
    if not (model.usual > 0 and all(0 <= value < 1e100 for value in values.values())):
        raise ValueError(f"no breathing is like {model}")
    return model.period, model


class ModelLearner:
    """Running medians and means, each of which gives a model a little nearer to the patient."""

    def __init__(self, *, settled: bool = False) -> None:
        self._count = SETTLED_BREATHS * settled  # of the breaths in the baseline
        self._depth_share = 1.0  # of the baseline, when the patient last lay still; 0 in a stop
        self._carried_share: float | None = None  # into a new posture, until it has breathed there
        self._period = 0.0  # of those breaths
        self._seconds = 0.0  # of breathing since it has settled
        self._noises: deque[float] = deque(maxlen=KEPT_LOOKS)
        self._whites: deque[float] = deque(maxlen=KEPT_LOOKS)
        self._heartbeats: deque[float] = deque(maxlen=KEPT_LOOKS)

    def note_rest(self, model: BreathModel, since_breath: float, at_rest: float) -> None:
        """The patient has lain still and in view for `at_rest` seconds."""
        stop = STOPPED_PERIODS * model.period + STOPPED_SECONDS
        if since_breath <= stop:
            self._depth_share = model.depth / model.baseline
        elif at_rest > stop:
            self._depth_share = 0.0

    def new_posture(self, *, moved: bool) -> None:
        """Depths no longer compare: the patient has `moved`, or is measured in another way."""
        if self._carried_share is None:
            failing = moved and self._depth_share < FAILING_SHARE
            self._carried_share = self._depth_share if failing else 1.0

    def rebased(self, model: BreathModel) -> BreathModel:
        """With the baseline of a new posture. Moving does not make failing breaths usual ones."""
        if (share := self._carried_share) is None:
            return model
        baseline = max(model.depth, min(model.baseline, model.depth / max(share, 1e-9)))
        return replace(model, baseline=baseline, least=0.0)

    def resume(self) -> None:
        """Breaths come in a row again."""
        if self._carried_share == 1:
            self._count = 0
        self._carried_share = None

    def from_breaths(self, model: BreathModel, usual: Sequence[LoggedBreath]) -> BreathModel:
        if len(intervals := intervals_of(usual)) < 2:
            return model
        period = median(intervals[-PERIOD_BREATHS:])
        depth = median(entry.depth for entry in usual)
        if model.noisy:  # the shallow ones go unseen, so the spectrum is the better judge
            period, depth = model.period, model.depth
        self._count += 1
        settled = self._count > SETTLED_BREATHS
        weight = max(period, 1) / BASELINE_SECONDS if settled else 1 / self._count
        self._period = self._period or period
        if settled and depth / period < FADED_SHARE * model.baseline / self._period:
            weight = 0.0
        self._period += weight * (period - self._period)
        baseline = model.baseline + weight * (depth - model.baseline)
        least, before = model.least, self._seconds
        self._seconds = before + max(period, 1) if settled else 0.0
        if not (settled and least):
            least = SETTLING_SHARE * baseline
        elif before < SETTLING_SECONDS <= self._seconds:
            least = max(least, SETTLED_SHARE * baseline)
        width, baseline = median(entry.width for entry in usual), max(baseline, least)
        return replace(
            model, period=period, depth=depth, baseline=baseline, width=width, least=least
        )

    def start_noise(self, noise: float) -> None:
        """Another rhythm is taken up, with this noise beneath it."""
        self._noises = deque([noise], KEPT_LOOKS)

    def from_rhythm(
        self, model: BreathModel, period: float, depth: float, noise: float
    ) -> BreathModel:
        """The noise is the lower third of those seen, since uneven breaths only ever add to it."""
        if not 1 / SAME_RHYTHM < period / model.period < SAME_RHYTHM:
            return model
        self._noises.append(noise)
        model = replace(model, noise=sorted(self._noises)[len(self._noises) // 3])
        return replace(model, period=period, depth=depth) if model.noisy else model

    def from_spectrum(self, model: BreathModel, spectrum: Spectrum) -> BreathModel:
        """The heartbeat is the largest line above the breathing, unless that is panting."""
        slowest = max(CARDIAC_RATIO / model.period, 1 / HEARTBEAT_SECONDS)
        shows = slowest < 1 / PANT_SECONDS
        self._heartbeats.append(spectrum.depth_above(slowest) if shows else model.heartbeat)
        self._whites.append(spectrum.white_deviation)
        return replace(model, heartbeat=median(self._heartbeats), white_noise=median(self._whites))
