"""Is there a rhythm in this wave at all? A constant false alarm rate test on its periodogram.

Any noise has a strongest peak. A rhythm is more: its peak stands far above what white noise and a
random walk would put there, and single cycles of real depth, evenly spaced, confirm it up to now.
"""

import math
from dataclasses import dataclass

import numpy as np

from respd.breathing.breath_log import RUN
from respd.breathing.model import HEARTBEAT_SECONDS
from respd.core.arrays import Floats
from respd.dsp.cycles import find_cycles
from respd.dsp.filters import HZ, detrended, isolate, median, smooth, swing
from respd.dsp.spectrum import Spectrum

WINDOWS_SECONDS = (9.0, 14.0, 22.0, 36.0, 60.0)  # short ones are prompt, long ones see further
PROMINENCE = 17.0  # peak over background, in power; pink noise now and then reaches 16
KNOWN_PROMINENCE = 8.0  # enough for a rhythm that there is other evidence for
FEW_CYCLES = 4  # so few are easily had by chance from a drifting wave, and need a higher peak
UNEVENNESS = 0.22  # most mean deviation of the intervals, as a share of their median
SURE_HEIGHT = 10.0  # times the prominence: no noise makes such a peak, so it may be more uneven
CYCLE_SHARE = 0.35  # of the wave's range; smaller cycles are ripple
DOMINANCE = 0.1  # a smaller share of all that the wave did is ripple on a slower wave
FEW_DOMINANCE = 0.3  # likewise, for few cycles
FAST_DOMINANCE = 0.4  # likewise, at the pace of a heart: of two rhythms, the slower is the breath
SLOWER = 0.3  # of a period: a smoothing that leaves a sixth of the rhythm itself
ONGOING = (1.5, 0.5)  # periods and seconds since its last cycle, for a rhythm to go on
JUMP = 8.0  # a step so many times the usual one is a tick


@dataclass(frozen=True, slots=True)
class Periodicity:
    """A rhythm that goes on at the wave's end."""

    period: float  # seconds
    depth: float  # of its median cycle, in the wave's unit
    noise: float  # standard deviation of the filtered wave, were the rhythm to stop
    seconds: float  # the stretch that shows it


def find_periodicity(
    values: Floats, fps: float, floor: float, band: tuple[float, float], prominence: float
) -> Periodicity | None:
    """The rhythm within `band` (Hz) at the end of `values` (n,), which are on the even clock."""
    for seconds in WINDOWS_SECONDS:
        recent = values[-int(seconds * HZ) :]
        if len(recent) < WINDOWS_SECONDS[0] * HZ:
            break
        spectrum = Spectrum(recent, fps)
        hz = spectrum.peak(*band)
        if hz and (height := spectrum.prominence(hz) / prominence) >= 1:
            unevenness = UNEVENNESS * (2 if height > SURE_HEIGHT else 1)
            depths = _even_cycles(values[-len(recent) - int(HZ / hz) :], 1 / hz, unevenness)
            depth = median(depths) if len(depths) else 0.0
            sure = len(depths) > FEW_CYCLES or (
                height >= math.sqrt(2)
                and depth > FEW_DOMINANCE * _slower(recent, hz)
                and 2 * depths.min() > depths.max()
            )
            if (
                sure
                and depth > max(floor, _tick(recent, hz, fps))
                and not is_ripple(values, seconds, hz, depth)
            ):
                return Periodicity(1 / hz, depth, spectrum.noise_at(hz), spectrum.seconds)
        if len(recent) == len(values):
            break
    return None


def _even_cycles(values: Floats, period: float, unevenness: float) -> Floats:
    """The depths of the cycles, if they come at this period up to the end. Else none."""
    wave = isolate(values, period)
    least = CYCLE_SHARE * swing(wave)
    for sign in (1, -1):  # either way up: one of them may have completed a cycle more
        cycles = find_cycles(sign * wave, least)
        if len(cycles) < RUN or len(wave) / HZ - cycles[-1].time > ONGOING[0] * period + ONGOING[1]:
            continue
        intervals = np.diff([cycle.time for cycle in cycles])
        usual = median(intervals)
        strays = np.minimum(np.abs(intervals / usual - 1), 1)
        if max(strays.mean(), abs(usual / period - 1)) <= unevenness:
            return np.array([cycle.depth for cycle in cycles])
    return np.empty(0)


def is_ripple(values: Floats, seconds: float, hz: float, depth: float) -> bool:
    """Whether a rhythm in the last `seconds` only rides on a larger, slower wave."""
    if hz * HEARTBEAT_SECONDS > 1 and depth < FAST_DOMINANCE * _slower(
        values[-int(seconds * HZ) :], hz
    ):
        return True
    return depth < DOMINANCE * _slower(values[-int(WINDOWS_SECONDS[2] * HZ) :], hz)


def _slower(values: Floats, hz: float) -> float:
    """The range of what is slower than a rhythm."""
    return float(np.ptp(smooth(detrended(values), SLOWER / hz)))


def _tick(values: Floats, hz: float, fps: float) -> float:
    """The jump that each period makes within one frame, as a clock's digit does. No chest does."""
    period, frame = round(HZ / hz), math.ceil(HZ / fps)
    if period < JUMP * frame:
        return 0.0
    steps = np.abs(values[frame:] - values[:-frame])
    jump = median(steps[len(steps) % period :].reshape(-1, period).max(axis=1))
    return jump if jump > JUMP * median(steps) else 0.0
