"""Moving averages for a wave on any clock. `filters` has those for the monitor's even clock."""

import numpy as np
from numpy.typing import ArrayLike

from respd.core.arrays import Floats
from respd.dsp.running_statistics import Recent

FILLED_SHARE = 0.75  # of a window, from which on it gives values


def boxcar_mean(wave: Floats, width: int) -> Floats:
    """The mean of each run of `width` values in `wave` (n,), so `width - 1` fewer."""
    return np.convolve(wave, np.ones(width) / width, "valid")


def hann_high_pass(wave: Floats, width: int) -> Floats:
    """`wave` (n,) less its moving mean under a Hann window of `width` values, n at most.

    This is a normalised convolution, so the ends are not drawn towards zero.
    """
    kernel = np.hanning(width)
    cover = np.convolve(np.ones(len(wave)), kernel, "same")
    return np.asarray(wave - np.convolve(wave, kernel, "same") / cover)


class HannLowPass:
    """A causal moving mean under a Hann window, for uneven times. It delays by half the window.

    Its first null lies at `2 / seconds` Hz, and under 3% of anything faster passes.
    """

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self.raw = Recent(seconds)

    def add(self, time: float, row: ArrayLike) -> Floats | None:
        """The smoothed row, or None until the window has filled."""
        self.raw.add(time, row)
        if self.raw.span < self._seconds * FILLED_SHARE:
            return None
        times = self.raw.times
        weights = np.sin(np.pi * (time - times[1:]) / self._seconds) ** 2 * np.diff(times)
        return np.asarray(weights @ self.raw.values[1:] / (weights.sum() + 1e-12))
