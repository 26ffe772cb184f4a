"""While no breath is listed: does the chest lie still, or heave in a way that cannot be counted?

This is the forward pass of a hidden Markov model with those two states, a step each second. What
it observes is how far the wave swung in that second, against what a heartbeat or the noise can do.
A still chest swings now and then too, in a gasp or a twitch, so only a run of swings is heaving.
"""

import math
from collections.abc import Callable

import numpy as np

from respd.breathing.classifier import DETAIL_SECONDS
from respd.core.arrays import Floats
from respd.dsp.filters import HZ, median, smooth

SWING_SECONDS, SHAPE_SECONDS = 1.0, 3.0  # over which a swing is measured, and its shape checked
RESTING_SHARE = 0.6  # of that time at one level, and the swing was a lone effort
SWITCH = 0.03  # the probability of a change of state within a second
SWINGS_IF_STILL, SWINGS_IF_HEAVING = 0.1, 0.6  # the share of seconds with a swing
SOFTNESS = 8.0  # how sharply a swing is told from none: the slope of a logistic in its logarithm
LIKELY = 0.5  # a lower probability holds no alarm back
SUREST = 0.9  # the count to `apnea` never quite stops for a chest that is in view


def swing_of(values: Floats, stillness: float, is_the_chests: Callable[[Floats], bool]) -> float:
    """Of the last second of `values` (n,), in units of the `stillness` that a still chest shows.

    It is 0 for a gasp from a chest at rest, and for what is the scene's doing.
    """
    recent = smooth(values[-int(SHAPE_SECONDS * HZ) :], DETAIL_SECONDS / 2)
    swing = float(np.ptp(recent[-int(SWING_SECONDS * HZ) :])) / stillness
    if swing < 1 / 2:
        return swing
    resting = np.mean(np.abs(recent - median(recent)) < stillness / 4)
    return swing if resting < RESTING_SHARE and is_the_chests(recent) else 0.0


class StateFilter:
    def __init__(self) -> None:
        self._heaving = 0.0  # its probability

    @property
    def heaving(self) -> float:
        """The probability, or 0 while the chest more likely lies still."""
        return min(self._heaving, SUREST) if self._heaving > LIKELY else 0.0

    def reset(self) -> None:
        """A breath has explained the swings so far."""
        self._heaving = 0.0

    def add(self, swing: float) -> None:
        """Take a second's `swing`, in units of the largest that a still chest shows."""
        swung = 1 / (1 + math.pow(min(max(swing, 0.1), 10), -SOFTNESS))
        if_still, if_heaving = (
            share * swung + (1 - share) * (1 - swung)
            for share in (SWINGS_IF_STILL, SWINGS_IF_HEAVING)
        )
        prior = self._heaving + SWITCH * (1 - 2 * self._heaving)
        self._heaving = prior * if_heaving / (prior * if_heaving + (1 - prior) * if_still)
