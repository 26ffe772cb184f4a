"""Holds a RealSense's exposure at the brightness that its automatic control had reached.

The SDK cannot tell the colour camera's automatic exposure, and switching the control off jumps to
the last manual value. So the manual value is found by feedback on the picture's mean.
"""

from collections.abc import Callable
from typing import Any

from respd.capture.realsense.sdk import load_sdk

STEP_SECONDS = 0.5  # a new exposure takes a few frames to show
MOST_STEPS = 6
TOLERANCE = 0.1  # of the brightness
LARGEST_FACTOR = 8.0  # a step; a black or white picture says little about how far off it is


class ExposureLock:
    """Give it each frame's brightness until it is `done`."""

    def __init__(self, sensor: Any, longest: float, warn: Callable[[str], None]) -> None:
        """`longest` is a frame's time in the sensor's unit: more would lower the frame rate."""
        self.done = False
        self._sensor, self._longest, self._warn = sensor, longest, warn
        self._target: float | None = None
        self._steps, self._due = 0, 0.0

    def adjust(self, brightness: float, now: float) -> None:
        """`brightness` is the picture's mean; `now` is monotonic."""
        if now < self._due:
            return
        self._due = now + STEP_SECONDS
        try:
            self._step(max(brightness, 1.0))
        except RuntimeError as error:
            self.done = True
            self._warn(f"the RealSense refused lock_exposure: {error}")

    def _step(self, brightness: float) -> None:
        sensor, option = self._sensor, load_sdk().option
        if self._target is None:
            self._target = brightness
            sensor.set_option(option.enable_auto_exposure, 0)
        elif abs(brightness / self._target - 1) <= TOLERANCE:
            self.done = True
        elif self._steps < MOST_STEPS and sensor.supports(option.exposure):
            self._steps += 1
            limits = sensor.get_option_range(option.exposure)
            factor = min(max(self._target / brightness, 1 / LARGEST_FACTOR), LARGEST_FACTOR)
            wanted = min(sensor.get_option(option.exposure) * factor, limits.max, self._longest)
            sensor.set_option(option.exposure, max(round(wanted), limits.min))
        else:
            self.done = True
            sensor.set_option(option.enable_auto_exposure, 1)
            self._warn("no manual exposure gives the same brightness, so it stays automatic")
