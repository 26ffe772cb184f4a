"""The recent motion of every tile, as a steady camera would have seen it."""

from copy import copy
from dataclasses import dataclass

import numpy as np

from respd.core.arrays import Floats, Integers, Mask, even_times
from respd.dsp.filters import median
from respd.field.camera_motion import CameraMotion, camera_in, fit_camera, has_strayed
from respd.field.observation import Observation

KEPT_SECONDS = 40.0  # three breaths at the slowest rate, nearly
DENSEST_HZ = 32.0  # frames that come faster share a row
FIT_SECONDS = 24.0  # tells a sway from breathing that is 3/min faster or slower
REFIT_SECONDS = 2.0
CLOSE_UP = 0.8  # share of the picture: a larger patient leaves too little to judge the camera by
LOCAL, WIDESPREAD = 0.1, 0.35  # echoes: of a patient that moves nothing else, and of a close-up
SPREAD = 0.6  # share of the picture over which texture must be spread, to judge the camera by


@dataclass(frozen=True, slots=True)
class Window:
    """A stretch of history, a row for each frame, oldest first."""

    times: Floats  # (n,)
    positions: Floats  # (n, tiles, channels), from 0 at the start
    light: Floats  # (n, tiles): the logarithm of brightness, likewise
    key_frames: Mask  # (n,)
    camera: Floats  # (n, modes): the path that was taken out; no modes if the camera kept still

    @property
    def seconds(self) -> float:
        return float(self.times[-1] - self.times[0]) if len(self.times) else 0.0

    @property
    def hz(self) -> float:
        return (len(self.times) - 1) / self.seconds

    def evenly(self, values: Floats) -> Floats:
        """`values` (n, ...) on an even clock of as many ticks, by linear interpolation."""
        count = len(self.times)
        place = np.interp(even_times(self.times[-1], self.hz, count), self.times, np.arange(count))
        if np.abs(place - np.arange(count)).max() < 0.5:
            return values
        before = np.minimum(place.astype(int), count - 2)
        share = (place - before).astype(np.float32).reshape(-1, *[1] * (values.ndim - 1))
        return np.asarray(values[before] + share * (values[before + 1] - values[before]))


class TileHistory:
    """A ring of raw steps. The camera's motion is taken out as they are read."""

    def __init__(self, first: Observation) -> None:
        self.geometry, self.appearance = first.geometry, first.appearance
        self.echo: float | None = None  # the camera motion that a unit of breath looks like
        self.camera: CameraMotion | None = None
        self.patient = first.geometry.grid.none()  # these tiles have no say in the camera's fit
        rows, (tiles, channels, _) = int(KEPT_SECONDS * DENSEST_HZ), first.appearance.modes.shape
        self._steps = np.zeros((rows, tiles, channels), np.float32)
        self._light = np.zeros((rows, tiles), np.float32)
        self._times = np.full(rows, -np.inf)
        self._key_frames = np.zeros(rows, bool)
        self._row = 0
        self._path: Floats = np.zeros(0)  # where the camera points, on the scale of its fit
        self.pose: Floats | None = None  # (modes,): where the camera points, less its slow drift
        self._fitted_at = first.time

    def add(self, seen: Observation) -> Floats | None:
        """Take an observation, and return its steadied steps (tiles, channels)."""
        if seen.motion is None:
            return None
        self.appearance, steps = seen.appearance, seen.motion.steps
        latest = max(self._times[self._row], seen.time - 1)
        if seen.time - self._times[self._row] >= 0.9 / DENSEST_HZ:
            row = self._row = (self._row + 1) % len(self._times)
            self._times[row], self._key_frames[row] = seen.time, seen.key_frame
            self._steps[row], self._light[row] = steps, seen.motion.light
        else:
            self._steps[self._row] += steps
            self._light[self._row] += seen.motion.light
            self._key_frames[self._row] |= seen.key_frame
        if camera := self.camera:
            before, self._path = self._path, self._path + steps.ravel() @ camera.read
            change = (camera.terms(self._path) - camera.terms(before)) @ camera.effect
            steps = steps - change.reshape(steps.shape)
            self.pose = self._path - before + (0 if self.pose is None else self.pose)
        if self.pose is not None:
            pose = self.pose * np.exp((latest - seen.time) / FIT_SECONDS)
            self.pose = pose if self.camera or np.abs(pose).max() > self.geometry.floor else None
        if seen.time - self._fitted_at >= REFIT_SECONDS:
            self._fit(seen.time)
        return steps

    def snapshot(self) -> "TileHistory":
        """To be read later, without the frames that come meanwhile. It shares the ring."""
        return copy(self)

    def window(self, start: float, end: float = np.inf, tiles: Integers | None = None) -> Window:
        """All between two times. It has the positions of all tiles, or of some."""
        rows, chosen = self._rows(start), slice(None) if tiles is None else tiles
        steps = self._steps[rows]
        positions, path = steps[:, chosen].cumsum(axis=0), np.zeros((len(rows), 0), np.float32)
        if self.camera and len(rows):
            path = (steps.reshape(len(rows), -1) @ self.camera.read).cumsum(axis=0)
            terms = self.camera.terms(path - path[-1] + self._path)
            effect = self.camera.effect.reshape(-1, *steps.shape[1:])[:, chosen]
            positions -= np.tensordot(terms - terms[0], effect, 1)
        count = np.searchsorted(self._times[rows], end, "right")
        rows = rows[:count]
        light, key_frames = self._light[rows].cumsum(axis=0), self._key_frames[rows]
        return Window(self._times[rows], positions[:count], light, key_frames, path[:count])

    def elsewhere(self, moved: Floats, body: Mask) -> tuple[Floats, float]:
        """What a displacement (tiles, channels) does away from a `body`.

        That is the camera motion (modes,) which it resembles, and the size of a typical tile's.
        """
        quality = self.appearance.quality * ~body
        quality = quality * (quality > median(quality))
        sizes = np.linalg.norm(moved[quality > 0], axis=1)
        typical = median(sizes) if len(sizes) else 0.0
        return camera_in(moved, self.appearance.modes, quality), typical

    def _rows(self, start: float) -> Integers:
        newest = self._times[self._row]
        start = max(start, newest - KEPT_SECONDS)
        count = np.count_nonzero((self._times >= start) & (self._times <= newest))
        return np.arange(self._row + 1 - count, self._row + 1) % len(self._times)

    def _fit(self, time: float) -> None:
        rows, modes = self._rows(time - 2 * REFIT_SECONDS), self.appearance.modes
        weights = self.appearance.quality * ~self.patient
        moved = self.camera or has_strayed(
            self._steps[rows].reshape(len(rows), -1), modes, weights, self.geometry.floor
        )
        self._fitted_at, self.camera = time, None
        rows, quality = self._rows(time - FIT_SECONDS), self.appearance.quality
        # A subject alone on a blank floor is all that can be seen, and it is not the camera.
        close_up = self.patient.mean() > CLOSE_UP or (self.echo or 0) > WIDESPREAD
        judged = not close_up and self.geometry.grid.spread(quality > 0) > SPREAD
        if moved and judged and len(rows) > 1:
            positions = self._steps[rows].reshape(len(rows), -1).cumsum(axis=0)
            hz = (len(rows) - 1) / float(np.ptp(self._times[rows]))
            self.camera = fit_camera(
                positions,
                hz,
                modes,
                quality,
                self.patient,
                self.geometry.floor,
                columns=self.geometry.grid.columns,
                local=self.echo is not None and self.echo < LOCAL,
            )
            if self.camera:
                self._path = positions[-1] @ self.camera.read
