"""The periodogram of a stretch of wave, and the level of the noise beneath its peaks.

These need no SciPy. What does is in `band`, and `filters` says why they are apart.
"""

from functools import lru_cache

import cv2
import numpy as np
from numpy.typing import NDArray

from respd.core.arrays import Floats
from respd.dsp.filters import HZ, detrended, gaussian, median, smoothing_seconds

LOWEST_HZ, HIGHEST_HZ = 3.5 / 60, 10.0  # a little beyond the slowest rate, and twice the fastest
FEWEST_CYCLES = 2.7  # in a window: three breaths, less the taper's ends
FLANKED_CYCLES = 5.5  # from here on the bins on each side of a peak are clear of it
WHITE_BANDS = (0.08, 0.33, 0.72)  # edges, as shares of the top frequency; a rhythm fills one only
OVERTONES = ((2.3, 6.0), (5.0, 13.0))  # the second is clear of a sharp breath's own harmonics
SKIRT = 0.28  # relative half-width of the line of uneven breathing
SUBHARMONIC = 0.3  # a peak at half the frequency with this share of the power is the true rate
WHITE_PEAK = 6.0  # white noise seldom puts more than this many times its mean into a bin
LESSER_BIAS = 1.2  # the lesser of two estimates falls short by so much
NOISE_SHARE = 0.25  # of the background beneath a rhythm; the rest is its own unevenness
SCARCITY = 1.5  # few bins give a shaky estimate, which is raised by up to this much of itself
TAPER_BINS = 1.35  # the taper's equivalent noise bandwidth


def bin_frequencies(points: int, hz: float) -> NDArray[np.float64]:
    """In Hz, for a `hann_spectrum` of `points` values that were sampled at `hz`."""
    return np.asarray(np.fft.rfftfreq(points, 1 / hz), np.float64)


def hann_spectrum(waves: Floats, points: int | None = None) -> NDArray[np.complex128]:
    """The FFT of (..., n) waves under a Hann window, padded to `points`.

    A sine's bin holds its swing from peak to trough, with its phase. Take the level or the trend
    out first, or it leaks into the lowest bins.
    """
    taper = np.hanning(waves.shape[-1])
    return np.fft.rfft(waves * (4 * taper / taper.sum()), points)


def packed_spectra(rows: Floats) -> Floats:
    """Of `rows` (k, n), n even: real and imaginary parts in turn, without 0 Hz and the last bin.

    This is for the hundreds of rows of a tile field, which OpenCV keeps in single precision.
    """
    return np.asarray(cv2.dft(rows, flags=cv2.DFT_ROWS)[:, 1:-1])


def analytic_correlation(wave: Floats, other: Floats) -> complex:
    """Of two waves (n,) that end together, less their trends, over the stretch that both have.

    Its real part is their correlation, and its size is that at the best shift of phase.
    """
    count = min(len(wave), len(other))
    ours, theirs = (np.fft.rfft(detrended(each[-count:])) for each in (wave, other))
    return complex(np.vdot(ours, theirs) / (np.linalg.norm(ours) * np.linalg.norm(theirs) or 1))


def self_similarity(wave: Floats) -> Floats:
    """McLeod's normalised square difference function of `wave` (n,): -1 to 1, for n lags from 0."""
    energy = np.cumsum(wave**2)[::-1] + np.cumsum(wave[::-1] ** 2)[::-1] + 1e-18
    return np.asarray(2 * np.correlate(wave, wave, "full")[len(wave) - 1 :] / energy)


class Spectrum:
    """`values` (n,) are on the even clock. A sine has the same peak at any length."""

    def __init__(self, values: Floats, fps: float) -> None:
        self.seconds = len(values) / HZ
        size = 1 << (3 * len(values)).bit_length()
        self.step = HZ / size
        self.power = np.abs(np.fft.rfft(detrended(values) * _taper(len(values)), size)) ** 2
        self.top = min(HIGHEST_HZ, fps / 2)
        low, middle, high = (share * self.top for share in WHITE_BANDS)
        self.white = LESSER_BIAS * min(
            _level(self.between(low, middle)), _level(self.between(middle, high))
        )

    @property
    def white_deviation(self) -> float:
        """The standard deviation of the white noise."""
        return float(np.sqrt(self.white * self.seconds * 2 * self.top / TAPER_BINS))

    @property
    def floor_deviation(self) -> float:
        """Likewise, of only what is white right up to the top, as no movement of a body is."""
        highest = LESSER_BIAS * _level(self.between(WHITE_BANDS[-1] * self.top, self.top))
        return self.white_deviation * float(np.sqrt(min(highest / self.white, 1)))

    def between(self, low: float, high: float) -> Floats:
        """The bins from `low` to `high` Hz: one at least."""
        first = min(int(low / self.step), len(self.power) - 1)
        return self.power[first : max(first + 1, int(high / self.step) + 1)]

    def peak(self, low: float, high: float) -> float | None:
        """The frequency of the likeliest fundamental between two others."""
        first = int(max(low, FEWEST_CYCLES / self.seconds) / self.step)
        power = self.power[first - 1 : int(min(high, self.top) / self.step) + 2]
        inner = power[1:-1]
        peaks = np.flatnonzero((inner > power[:-2]) & (inner >= power[2:]))
        if not len(peaks):
            return None
        hz, excess = (first + peaks) * self.step, inner[peaks] - WHITE_PEAK * self.white
        # Weighing by frequency evens the odds against drift, which is strongest in the lowest bins.
        best = int(np.argmax(excess * hz ** (excess > 0)))
        half = np.abs(2 * hz / hz[best] - 1) < SKIRT / 3
        half &= inner[peaks] > SUBHARMONIC * inner[peaks[best]]
        return float(hz[np.argmax(half) if half.any() else best])

    def prominence(self, hz: float) -> float:
        """The power at one frequency, over that of the noise there."""
        return float(self.power[round(hz / self.step)]) / self.background(hz)

    def depth_above(self, hz: float) -> float:
        """Peak to trough, the largest sine above a frequency."""
        return 4 * float(np.sqrt(self.between(hz, self.top).max()))

    def noise_at(self, hz: float) -> float:
        """The standard deviation of the noise, once filtered for a rhythm at `hz`."""
        power = max(self.white, NOISE_SHARE * self.background(hz))
        passed = np.sum(gaussian(smoothing_seconds(1 / hz)) ** 2)
        return float(np.sqrt(power * self.seconds * HZ / TAPER_BINS * passed))

    def background(self, hz: float) -> float:
        """The power of the noise at `hz`, by the kindest of several estimates."""
        estimates = []
        for low, high in OVERTONES:  # extend what lies above back down, as steeply as a random walk
            if low * hz < self.top * (1 - SKIRT):
                above = self.between(low * hz, min(high * hz, self.top))
                estimates.append(
                    2 * _level(above * (low + np.arange(len(above)) * self.step / hz) ** 2)
                )
        if (cycles := hz * self.seconds) >= FLANKED_CYCLES:
            lower = self.between(hz * (1 - SKIRT) / 2, hz * (1 - SKIRT))
            upper = self.between(hz * (1 + SKIRT), hz * (2 - SKIRT))
            scarce = 1 + SCARCITY * FLANKED_CYCLES / cycles
            estimates.append(scarce * float(np.sqrt(lower.mean() * upper.mean())))
        return max(self.white, min(estimates, default=np.inf))


def _level(power: Floats) -> float:
    """The mean of exponentially distributed bins, from their median, which ignores lines."""
    return median(power) / float(np.log(2)) + 1e-30


@lru_cache(maxsize=16)
def _taper(count: int) -> Floats:
    window = np.sin(np.linspace(0, np.pi, count + 2)[1:-1]) ** 1.5
    return np.asarray(window / window.sum())
