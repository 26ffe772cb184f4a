"""What the stickers' depths add: the volume that a breath sweeps, and chest against belly."""

from collections import deque
from statistics import median

import numpy as np

from respd.core.arrays import Floats
from respd.dsp.filters import detrended
from respd.dsp.moving_average import boxcar_mean
from respd.dsp.spectrum import bin_frequencies, hann_spectrum
from respd.methods.stickers.space import Positions

KEYS = ("volume_ml", "relative_volume", "phase_degrees")

WINDOW_SECONDS = 20.0  # two of the slowest ordinary breaths
SHORTEST_SECONDS = 12.0
HZ = 10.0  # of the even clock; enough for 150 breaths a minute
SLOWEST_HZ = 0.09
GAP_SECONDS = 1.5  # a longer one starts the window again
CLEAR_PEAK = 5.0  # a rhythm's amplitude, against the median of the spectrum below CLEAR_HZ
CLEAR_HZ = 2.5
LEAST_SWING_CM = 0.2  # at one metre; the camera's noise grows with the square of the distance
BASELINE_SECONDS = 60  # of measured breathing, which set the usual volume


class Effort:
    """Both need the depth of `left`, `right`, `mid2` and `mid3`."""

    def __init__(self) -> None:
        self.baseline: list[float] = []  # millilitres, one a second
        self._rows: deque[tuple[float, ...]] = deque()  # time, area, then the four depths
        self._assessed_at = -np.inf
        self._extras: dict[str, float | None] = dict.fromkeys(KEYS)

    def restart(self) -> None:
        """The body has moved."""
        self._rows.clear()

    def add(self, time: float, positions: Positions | None) -> dict[str, float | None]:
        """Take a frame, and return the values of KEYS. They change once a second."""
        rows = self._rows
        if rows and time - rows[-1][0] > GAP_SECONDS:
            self.restart()
        if positions and np.isfinite(cm := positions.cm[[0, 1, -2, -1]]).all():
            (bar_x, bar_y), (stem_x, stem_y) = cm[[1, 3], :2] - cm[0, :2]
            rows.append((time, abs(bar_x * stem_y - bar_y * stem_x) / 2, *cm[:, 2]))
            while time - rows[0][0] > WINDOW_SECONDS:
                rows.popleft()
        if time - self._assessed_at >= 1:
            self._assessed_at = time
            self._extras = dict(zip(KEYS, self._assess(), strict=True))
        return self._extras

    def _assess(self) -> tuple[float | None, float | None, float | None]:
        if not self._rows or self._rows[-1][0] - self._rows[0][0] < SHORTEST_SECONDS:
            return None, None, None
        times, areas, *depths = np.array(self._rows).T
        grid = np.arange(times[0], times[-1], 1 / HZ)
        left, right, mid2, mid3 = (np.interp(grid, times, -depth) for depth in depths)
        chest, belly = (left + right) / 2, mid3
        least = LEAST_SWING_CM * (np.mean(depths) / 100) ** 2
        size = 8 * len(grid)  # padding finds the peak between bins
        hz = bin_frequencies(size, HZ)
        spectra = hann_spectrum(detrended(np.c_[chest, belly]).T, size)
        heights = np.abs(spectra)
        # The weight keeps a change of posture, or the end of breathing, from being the peak.
        peak = np.argmax(heights.sum(axis=0) * np.sqrt(hz) * (hz > SLOWEST_HZ))
        clear = heights[:, peak] > CLEAR_PEAK * np.median(heights[:, hz < CLEAR_HZ], axis=1)
        period = round(HZ / hz[peak])
        clear &= [min(_swings(wave, period)) > least for wave in (chest, belly)]
        if not clear.any():
            return None, None, None
        # The three triangles that meet at mid2 fill the outline. Each rises by its corners' mean.
        lift = (2 * (left + right + mid3) + 3 * mid2) / 9
        volume = float(np.median(areas) * np.mean(_swings(lift, period)))
        if len(self.baseline) < BASELINE_SECONDS:
            self.baseline.append(volume)
        phase = abs(np.angle(spectra[0, peak] * spectra[1, peak].conj(), deg=True))
        usual = median(self.baseline)
        return volume, volume / usual if usual else None, float(phase) if clear.all() else None


def _swings(wave: Floats, period: int) -> list[float]:
    """The depths of the last two breaths, each `period` values long."""
    width = max(period // 6, 1)  # takes most of the noise, and a twentieth of the breath
    breaths = boxcar_mean(wave, width)[-2 * period :]
    return [float(np.ptp(half)) for half in np.array_split(breaths, 2)]
