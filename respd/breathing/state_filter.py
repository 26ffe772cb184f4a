"""Does the chest breathe, lie still, or heave in a way that cannot be counted?

While breaths come, their log-odds add up in a bounded cumulative sum (CUSUM). That is the prior of
the next cycle, so one of doubtful shape counts among clear breaths, and not by itself. Each breath
costs the sum a drift, so no more than two doubtful ones can follow a stop.

While none comes, the forward pass of a hidden Markov model tells stillness from heaving, a step
each second. It observes how far the wave swung, against what a heartbeat or the noise can do. A
still chest swings now and then too, in a gasp or a twitch, so only a run of swings is heaving.
"""

import math

import numpy as np

from respd.breathing.model import CLEAR, DETAIL_SECONDS, BreathModel
from respd.breathing.signal_buffer import SignalBuffer
from respd.core.sample import Sample
from respd.dsp.filters import HZ, median, smooth

MOST_LOG_ODDS, DRIFT = 1.5, 0.75  # of breathing: the bound of the sum, and what a breath costs it
LEAST_LOG_ODDS = -0.5  # with no clear breath before it, a cycle that is in doubt is none
EXHALED_SECONDS = (2.0, 4.0)  # after a breath, its own swing is over: at least, and at most
SWING_SECONDS, SHAPE_SECONDS = 1.0, 3.0  # over which a swing is measured, and its shape judged
RESTING_SHARE = 0.6  # of that time at one level, and the swing was a lone effort
SWITCH = 0.03  # the probability of a change of state within a second
SWINGS_IF_STILL, SWINGS_IF_HEAVING = 0.1, 0.6  # the share of seconds with a swing
SOFTNESS = 8.0  # how sharply a swing is told from none: the slope of a logistic in its logarithm
LIKELY = 0.5  # a lower probability holds no alarm back
SUREST = 0.9  # the count to `apnea` never quite stops for a chest that is in view


def summed(breathing: float, log_odds: float) -> float:
    """The log-odds of `breathing`, after a breath whose shape has these `log_odds`."""
    return min(max(breathing + log_odds - DRIFT, LEAST_LOG_ODDS), MOST_LOG_ODDS)


class StateFilter:
    def __init__(self, buffer: SignalBuffer) -> None:
        self._buffer = buffer
        self.breathing = 0.0  # its log-odds, after the newest breath
        self._heaving = 0.0  # its probability

    @property
    def heaving(self) -> float:
        """The probability, or 0 while the chest more likely lies still."""
        return min(self._heaving, SUREST) if self._heaving > LIKELY else 0.0

    def step(
        self, now: float, last_breath: float, model: BreathModel, sample: Sample, white_noise: float
    ) -> None:
        """Take a second."""
        # Without a signature, the wave may be the skin's colour, whose swings are no heaving.
        unmatched = sample.shape is not None and not sample.matched
        if unmatched or now - last_breath < np.clip(model.period + 1, *EXHALED_SECONDS):
            self._heaving = 0.0
            return
        swing = self._swing(now, max(model.stillness, CLEAR * white_noise), sample)
        swung = 1 / (1 + math.pow(min(max(swing, 0.1), 10), -SOFTNESS))
        if_still, if_heaving = (
            share * swung + (1 - share) * (1 - swung)
            for share in (SWINGS_IF_STILL, SWINGS_IF_HEAVING)
        )
        prior = self._heaving + SWITCH * (1 - 2 * self._heaving)
        self._heaving = prior * if_heaving / (prior * if_heaving + (1 - prior) * if_still)

    def _swing(self, now: float, stillness: float, sample: Sample) -> float:
        """Of the last second, in units of the `stillness` that a still chest shows.

        It is 0 for a gasp from a chest at rest, and for what is the scene's doing.
        """
        values, end = self._buffer.stretch()[0], self._buffer.end
        if len(values) <= SHAPE_SECONDS * HZ or now - end >= SWING_SECONDS:
            return 0.0
        recent = smooth(values[-int(SHAPE_SECONDS * HZ) :], DETAIL_SECONDS / 2)
        swing = float(np.ptp(recent[-int(SWING_SECONDS * HZ) :])) / stillness
        if swing < 1 / 2:
            return swing
        if np.mean(np.abs(recent - median(recent)) < stillness / 4) >= RESTING_SHARE:
            return 0.0
        shape = sample.shape
        return swing if not shape or shape.log_odds(end - SHAPE_SECONDS, recent) > 0 else 0.0
