"""Breathing from the colour of skin: a wave with the pulse taken out, and a floor to match.

A breath changes the skin by a few parts in a thousand. So do the pulse, a lamp and a codec, and
each of them raises the floor.
"""

import numpy as np

from respd.core.arrays import Floats
from respd.core.frame import Frame
from respd.dsp.moving_average import HannLowPass
from respd.dsp.running_statistics import KeyFrameJump, Recent
from respd.methods.face.pulse import BLOOD, SkinColour

# Swings are peak to trough, as shares of the skin's level.
LEAST_SWING = 1e-3  # of green; an 8-bit codec wanders by less
NOISE_SECONDS = 10.0  # how long a disturbance keeps the floor up
FLOOR_NOISES = 6.0  # standard deviations; noise alone swings by up to 5
FLOOR_KEY_JUMPS = 2.0  # key frames err to either side
FLOOR_DRAGS = 0.7  # for each eye distance of motion: H.264 drags colour along with a moving face
FLOOR_PULSES = 0.1  # of the pulse's swing; the smoothing lets 3% through, and uneven frames more
FLOOR_LIGHTS = 1.5  # of the light's swing; it never falls on face and scene quite alike
FLOOR_BRIGHTNESS = 0.06  # of its swing shows even in a mix that is blind to it, through clipping
# Blood changes the skin's tint by half as much as its brightness. Shade changes only the latter.
TINT, LEAST_TINT = np.array([-1.0, 1.0, 0.0]), 0.2


class PulseFilter(HannLowPass):
    """A Hann window over two of the slowest beats, which nulls every pulse and delays by a beat."""

    def __init__(self, slowest_pulse_hz: float) -> None:
        super().__init__(2 / slowest_pulse_hz)


class SkinWave:
    """One mix of the skin's colour, without the pulse."""

    def __init__(self, slowest_pulse_hz: float) -> None:
        self._filter, self._smooth = PulseFilter(slowest_pulse_hz), Recent(NOISE_SECONDS)
        self._key_jump = KeyFrameJump()
        self.floor = 0.0
        self.disturbed = False  # light or shade could explain the wave, so it is held level
        self._value = 0.0

    def add(self, frame: Frame, seen: SkinColour, mix: Floats) -> float | None:
        """The skin's colour as weighted by `mix` (3,). None until the smoothing has filled."""
        left, right = seen.sides
        skin = (left + right) / 2
        row = [mix @ skin, mix @ (left - right) / 2, mix @ seen.light, TINT @ skin, skin[1]]
        self._key_jump.add(frame, float(row[0]))
        smooth = self._filter.add(frame.time, np.r_[row, seen.place])
        if smooth is None:
            return None
        self._smooth.add(frame.time, smooth)
        self._set_floor(mix, frame.predicted)
        if not self.disturbed:
            self._value += float(np.diff(self._smooth.values[-2:, 0]).sum())
        return self._value

    def _set_floor(self, mix: Floats, predicted: bool) -> None:
        gain = abs(mix @ BLOOD)
        wave, _, light, tint, green, *motion = self._smooth.swing()
        # The two sides have the same blood and their own noise, so their difference is noise.
        lopsided = self._smooth.values[:, 1]
        drift = np.linspace(lopsided[0], lopsided[-1], len(lopsided))
        noise = max(
            LEAST_SWING * gain,
            FLOOR_NOISES * (lopsided - drift).std(),
            FLOOR_KEY_JUMPS * self._key_jump.size,
            FLOOR_DRAGS * gain * max(motion) if predicted else 0,
            FLOOR_PULSES * self._filter.raw.swing()[0],
        )
        shade = abs(mix.sum()) * green if tint < LEAST_TINT * green else 0
        lighting = max(FLOOR_LIGHTS * max(light, shade), FLOOR_BRIGHTNESS * gain * green)
        self.floor = float(max(noise, lighting))
        self.disturbed = bool(lighting > max(FLOOR_LIGHTS * noise, wave))
