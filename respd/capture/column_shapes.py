"""What the values of a trace's column say about it, whatever its title."""

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]  # (rows,), NaN where a cell is empty

FEWEST_STEPS = 10  # fewer may rise by chance
WRAP_SHARE = 0.8  # of its range, a counter falls in one step when it starts again
STRAY_SHARE = 0.01  # of a clock's steps may go back, since loggers write rows out of order
PULSE_HZ, BREATHING_HZ = (0.7, 4.0), (0.07, 1.0)
PULSE_RATIO = 2.0  # a heart beats at least twice in a breath
SHORTEST_SECONDS = 20.0  # less shows too few breaths to call them a rhythm
PEAK_WIDTH, PEAK_SHARE = 0.2, 0.4  # a rhythm has this share of the power within 20% of its peak


def is_ramp(values: Values) -> bool:
    """Whether it only rises or only falls, like a clock or a counter, which may wrap round."""
    known = values[np.isfinite(values)]
    steps = np.diff(known)
    steps = steps[steps != 0]
    if len(steps) < FEWEST_STEPS:
        return False
    steps = steps * np.sign(np.median(steps))
    wraps = steps < -WRAP_SHARE * np.ptp(known)
    strays = np.count_nonzero((steps <= 0) & ~wraps)
    return bool(wraps.mean() < 0.3 and strays <= STRAY_SHARE * len(steps))


def pulse_like(columns: list[Values], step_seconds: float) -> list[bool]:
    """For each column, whether it beats like a heart while another has the slower rhythm of breath.

    Alone, a fast rhythm may be panting, so it is never ruled out.
    """
    rhythms = [_rhythm_hz(values, step_seconds) for values in columns]
    breaths = [hz for hz, clear in rhythms if clear and BREATHING_HZ[0] <= hz <= BREATHING_HZ[1]]
    least = max(PULSE_HZ[0], PULSE_RATIO * min(breaths, default=np.inf))
    return [least <= hz <= PULSE_HZ[1] for hz, _ in rhythms]


def _rhythm_hz(values: Values, step_seconds: float) -> tuple[float, bool]:
    """The strongest frequency above drift, and whether it is a clear rhythm."""
    known = np.flatnonzero(np.isfinite(values))
    if len(known) * step_seconds < SHORTEST_SECONDS or len(known) < FEWEST_STEPS:
        return 0.0, False
    wave = np.interp(np.arange(len(values)), known, values[known])
    power = np.abs(np.fft.rfft((wave - wave.mean()) * np.hanning(len(wave)))) ** 2
    hz = np.fft.rfftfreq(len(wave), step_seconds)
    peak = float(hz[np.argmax(power * (hz >= BREATHING_HZ[0]))])
    near = np.abs(hz - peak) <= PEAK_WIDTH * peak
    return peak, bool(power[near].sum() > PEAK_SHARE * power.sum())
