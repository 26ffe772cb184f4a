"""The pulse from the colour of skin, with an evidence gate of its own.

The strongest peak in the band is a pulse only if it stands out of the noise, beats on both sides
of the face at once, has the colour of blood, and is not found in the light, in the face's motion
or at the codec's key frames.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from respd.breathing.recent import KeyFrameJump, Recent, Running
from respd.core.arrays import Floats
from respd.core.frame import Frame

Algorithm = Literal["pos", "green"]

FIRST_SECONDS, WINDOW_SECONDS = 10.0, 15.0
LONGEST_GAP_SECONDS = 1.0  # after a longer one the beats no longer line up, so all starts again
UPDATE_SECONDS = 0.5
CLOCK_HZ = 30.0
SPECTRUM_POINTS = 4096  # padded, for steps of 0.44 beats/min
TREND_SECONDS = 1.6  # Wang's window for POS; it holds a beat at the slowest pulse
POS_PLANE = np.array([(0, 1, -1), (-2, 1, 1)])  # blind to brightness (Wang 2017)

PEAK_BINS = 1.7  # to each side of the peak: the window's own width, which holds a wandering pulse
LEAST_SHARE = 0.6  # of the band's power, in the peak and its overtone; noise has about 0.3
PARTS, WEAKEST_PART = 3, 0.4  # each third of the window beats at least this strongly, of the mean
LEAST_SWING = 3e-4  # of the skin's level, peak to trough; a real face shows 2 to 10 times more
MOST_LOPSIDED = 0.5  # half the sides' difference, against their mean; noise has 1
MOST_RED = 0.8  # red's swing against green's: blood has about 0.45, and white light 1
MOST_LIGHT = 0.5  # the light's swing, in step with the skin's and against it; a lamp has 1
MOST_MOTION_EYES = 0.02  # 2 mm; the heartbeat itself nods a head by about 1
KEY_MARGIN = 1.5  # a sawtooth's overtones swing by 0.64 of its jump, over their number


@dataclass(frozen=True, slots=True)
class SkinColour:
    """What one frame shows of a face. Colours are logarithms, against an earlier frame."""

    sides: Floats  # (2, 3): the left and the right side's red, green and blue
    light: Floats  # (3,): the same for the scene round the face
    place: Floats  # (2,): x and y, in eye distances


class PulseMeter:
    """`rate` is beats/min, or None without evidence."""

    def __init__(self, algorithm: Algorithm, band: tuple[float, float]) -> None:
        self._algorithm, self._band = algorithm, band
        self._recent = Recent(WINDOW_SECONDS)
        self._key_jump = KeyFrameJump()
        self._updated = -np.inf
        self.rate: float | None = None
        self.running = Running("pulse")

    def add(self, frame: Frame, seen: SkinColour | None) -> None:
        """Take one frame's colours, or None if it shows no face that can be measured."""
        if len(self._recent.times) and frame.time - self._recent.times[-1] > LONGEST_GAP_SECONDS:
            self._recent.clear()
            self.rate = None
        if seen is None:
            return
        self._recent.add(frame.time, np.concatenate([*seen.sides, seen.light, seen.place]))
        self._key_jump.add(frame, float(seen.sides[:, 1].mean()))
        if self._recent.span >= FIRST_SECONDS and frame.time - self._updated >= UPDATE_SECONDS:
            self._updated, self.rate = frame.time, self._estimate()
            self.running.add(self.rate)

    def _estimate(self) -> float | None:
        times = self._recent.times
        clock = np.arange(times[0], times[-1], 1 / CLOCK_HZ)
        waves = _detrended(np.array([np.interp(clock, times, v) for v in self._recent.values.T]))
        window = np.hanning(len(clock))
        # Each is a wave's swing, peak to trough, and its phase.
        spectra = np.fft.rfft(waves * window, SPECTRUM_POINTS) * 4 / window.sum()
        hz = np.fft.rfftfreq(SPECTRUM_POINTS, 1 / CLOCK_HZ)
        mix = self._mix((waves[0:3] + waves[3:6]) / 2)
        power = np.abs(mix @ (spectra[0:3] + spectra[3:6])) ** 2
        fastest = min(self._band[1], (len(times) - 1) / self._recent.span / 2)
        band = (hz >= self._band[0]) & (hz <= fastest)
        peak = int(np.argmax(power * band))
        near, overtone = (
            np.abs(hz - n * hz[peak]) <= PEAK_BINS / self._recent.span for n in (1, 2)
        )
        stands_out = (
            power[peak] >= power[near].max()  # not the skirt of something outside the band
            and power[band & (near | overtone)].sum() > LEAST_SHARE * power[band].sum()
        )
        is_pulse = (
            stands_out
            and _steady(mix @ (waves[0:3] + waves[3:6]), hz[peak])
            and self._is_blood(hz[peak], spectra[:, peak], mix)
        )
        return 60 * float(hz[peak]) if is_pulse else None

    def _mix(self, rgb: Floats) -> Floats:
        """The weights of red, green and blue that give the pulse, for (3, n) waves."""
        if self._algorithm == "green":
            return np.array([0.0, 1.0, 0.0])
        first, second = (POS_PLANE @ rgb).std(axis=1)
        return np.asarray(np.array([second, first]) @ POS_PLANE)

    def _is_blood(self, hz: float, at_peak: np.ndarray, mix: Floats) -> bool:
        left, right, light, place = np.split(at_peak, [3, 6, 9])
        skin = (left + right) / 2
        red, green, _ = skin
        codec = KEY_MARGIN * self._key_jump.size * min(self._key_jump.hz / hz, 1)
        return bool(
            abs(green) > max(LEAST_SWING, codec)
            and abs(mix @ (left - right) / 2) < MOST_LOPSIDED * abs(mix @ skin)
            and (red / green).real < MOST_RED
            and abs((mix @ light / (mix @ skin)).real) < MOST_LIGHT
            and np.abs(place).max() < MOST_MOTION_EYES
        )


def _steady(wave: Floats, hz: float) -> bool:
    """Whether the beat goes on from first to last: neither a burst, nor over."""
    turning = wave * np.exp(-2j * np.pi * hz * np.arange(len(wave)) / CLOCK_HZ)
    swings = np.abs([part.mean() for part in np.array_split(turning, PARTS)])
    return bool(swings.min() >= WEAKEST_PART * swings.mean())


def _detrended(waves: Floats) -> Floats:
    """(k, n) waves less their running means."""
    kernel = np.hanning(round(TREND_SECONDS * CLOCK_HZ))
    cover = np.convolve(np.ones(waves.shape[1]), kernel, "same")
    return np.asarray(waves - [np.convolve(wave, kernel, "same") / cover for wave in waves])
