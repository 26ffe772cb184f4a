"""Resampling and smoothing. None of these filters rings, so none can invent a breath.

SciPy has equivalents, and `benchmarks/filters.py` holds these to the same values. They are written
out because the default monitor then never loads SciPy, which would add a quarter to its memory for
`smooth` and `isolate`, and double it for the rest. Those two are no faster than SciPy's; the
others are several times as fast. SciPy has no `resample` for uneven times that averages.
"""

import numpy as np

from respd.core.arrays import Floats

HZ = 25.0  # the even clock: five samples to the fastest breath that is reported
PEAK_TO_PEAK = 8**0.5  # of a sine, in its standard deviations
SMOOTHING = 0.1  # of a period; keeps a breath's shape, and drops a heartbeat four times as fast
LONGEST_SMOOTHING_SECONDS = 0.8  # more would report slow breaths too late
DRIFT_PERIODS = 2.0  # what is slower than this many periods is posture, not breath


def resample(times: Floats, values: Floats, grid: Floats) -> Floats:
    """`values` (n,) at `times`, on a `grid` of the even clock. Denser input is averaged."""
    if len(times) < 1.5 * HZ * (times[-1] - times[0]) + 2:
        return np.interp(grid, times, values)
    area = np.concatenate([[0], np.cumsum(np.diff(times) * (values[1:] + values[:-1]) / 2)])
    low, high = (np.clip(grid + side / HZ, times[0], times[-1]) for side in (-0.5, 0.5))
    means: Floats = (np.interp(high, times, area) - np.interp(low, times, area)) / np.maximum(
        high - low, 1e-9
    )
    return means


def smoothing_seconds(period: float) -> float:
    """The width of the low-pass that suits breaths of this length."""
    return min(SMOOTHING * period, LONGEST_SMOOTHING_SECONDS)


def gaussian(sigma_seconds: float) -> Floats:
    """A Gaussian kernel on the even clock, summing to one."""
    sigma = max(sigma_seconds * HZ, 0.3)
    reach = int(3 * sigma) + 1
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return np.asarray(kernel / kernel.sum())


def smooth(values: Floats, sigma_seconds: float) -> Floats:
    """A low-pass with no delay."""
    kernel = gaussian(sigma_seconds)
    return np.convolve(_mirrored(values, len(kernel) // 2), kernel, "valid")


def isolate(values: Floats, period: float) -> Floats:
    """A band-pass: the wave without what is much faster or slower than breaths of `period` s."""
    wave = smooth(values, smoothing_seconds(period))
    reach = max(1, round(DRIFT_PERIODS * period * HZ / 2))
    return wave - _running_mean(_running_mean(wave, reach), reach)


def detrended(values: Floats) -> Floats:
    """`values` (n, ...) less their straight line along the first axis."""
    ramp = np.arange(len(values), dtype=values.dtype) - (len(values) - 1) / 2
    slope = ramp @ values / (ramp @ ramp)
    return np.asarray(values - values.mean(axis=0) - np.multiply.outer(ramp, slope))


def median(values: Floats) -> float:
    """The upper median of a short array, at a tenth of `np.median`'s cost."""
    middle = len(values) // 2
    return float(np.partition(values, middle)[middle])


def skewness(values: Floats) -> float:
    centred = values - values.mean()
    squares = centred * centred
    return float(squares @ centred / len(values) / (squares.mean() ** 1.5 or 1))


def swing(values: Floats) -> float:
    """The interdecile range: from trough to peak, without the rare extremes."""
    low, high = np.partition(values, cuts := [len(values) // 10, -1 - len(values) // 10])[cuts]
    return float(high - low)


def _running_mean(values: Floats, reach: int) -> Floats:
    total = np.concatenate([[0], np.cumsum(_mirrored(values, reach))])
    return np.asarray((total[2 * reach + 1 :] - total[: -2 * reach - 1]) / (2 * reach + 1))


def _mirrored(values: Floats, reach: int) -> Floats:
    if reach >= len(values):
        return np.pad(values, reach, "symmetric")
    return np.concatenate([values[reach - 1 :: -1], values, values[: -reach - 1 : -1]])
