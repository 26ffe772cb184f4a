"""The two ways to measure a region: by the flow of its corners, and by its mean brightness."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import ArrayLike

from respd.core.arrays import Floats, Integers, Mask, Picture
from respd.vision.corners import Corners, evenly_lit
from respd.vision.heat_map import DARK_GREY, LINE_TERMS, cosines

BACKDROP_CORNERS = 40
FEWEST_CORNERS = 6  # fewer cannot outvote a stray one
RESEED_SHARE = 0.75  # of the corners: with fewer left, new ones are found
RESEED_SECONDS = 20.0  # light and fur change slowly, and so the reference ages
COHERENT = 0.3  # share of a corner's motion that the common wave must explain
RHYTHM_BAND = (0.45, 3.3)  # times the rhythm: its overtones, and its base if it is one itself
FINEST_PIXELS = 0.003  # no corner is located better than this
LAMP_STEP = 0.02  # of the brightness, in one frame: no breath does that to a whole picture
SCENE_AMPLITUDES = (0.08, 0.08, 0.008)  # from which sway (x, y: pixels) and light (a share) count
SCENE_SHARE = 0.6  # of a wave's power: if they explain this much, it is no breathing
LEAST_SWAY = 0.5  # of a wave's size: a smaller sway cannot have left it
FLOOR_PIXELS, FLOOR_PERCENT = 0.05, 0.8  # what a codec's key frames and noise can reach
COARSER = 1.3  # brightness sees only the hardest edges, which move most
LIVELY_SHARE = 0.4  # of the liveliest pixel's change: less adds only noise to a mean
FEWEST_PIXELS = 10  # for a mean


class GreyFrame(NamedTuple):
    """A frame at the working size."""

    time: float
    grey: Picture


class FeatureSet:
    """The corners in one mask: new ones are found as old ones go."""

    def __init__(self, first: GreyFrame, mask: Mask, most: int) -> None:
        self._mask, self._most = mask, most
        self._seed(first)

    def renew(self, shot: GreyFrame, *, anyway: bool = False) -> bool:
        """Find new corners if it is time to, and say so."""
        held = self.corners.held
        thin = held.sum() < RESEED_SHARE * len(held)
        if due := anyway or thin or shot.time - self._seeded > RESEED_SECONDS:
            self._seed(shot)
        return bool(due)

    def _seed(self, shot: GreyFrame) -> None:
        self.corners, self._seeded = Corners(shot.grey, self._mask, self._most), shot.time


class Backdrop(FeatureSet):
    """What lies outside the region. If that moves or brightens, the camera or the lamp does."""

    def __init__(self, first: GreyFrame, mask: Mask) -> None:
        super().__init__(first, mask, BACKDROP_CORNERS)
        self.place: Floats = np.zeros(2)  # x and y
        self.light = _light(first)
        self.switched = False  # a lamp, since the last shot

    def step(self, shot: GreyFrame, lit: Picture) -> Floats:
        """The whole picture's step since the last shot: x and y."""
        before, self.light = self.light, _light(shot)
        self.switched = abs(self.light - before) > LAMP_STEP
        corners = self.corners
        steps = corners.follow(lit)[corners.held]
        offsets = corners.offsets[corners.held]
        self.renew(shot)
        if len(steps) < FEWEST_CORNERS:
            return np.zeros(2)
        # Medians of places, since medians of steps would add up to a random walk.
        step = np.asarray(np.median(offsets, axis=0) - np.median(offsets - steps, axis=0))
        self.place = self.place + step
        return step


def _light(shot: GreyFrame) -> float:
    return float(np.log1p(cv2.mean(shot.grey)[0]))


class Meter(ABC):
    """Measures one patch. `patch` and `backdrop` are masks of the shots' size."""

    def __init__(self, first: GreyFrame, backdrop: Mask) -> None:
        self._backdrop = Backdrop(first, backdrop)
        self._value = 0.0
        # In the meter's unit, once it has learnt: the least swing, and one pixel of motion.
        self.floor, self.pixel = FLOOR_PIXELS, 1.0

    @abstractmethod
    def learn(self, shots: Sequence[GreyFrame], rhythm_hz: float) -> Floats | None:
        """The wave in the calibration's shots, or None if there is none. `read` goes on from it."""

    @abstractmethod
    def read(self, shot: GreyFrame) -> float | None:
        """The next value."""

    @property
    def sway(self) -> Floats:
        """Where the camera points now: x and y."""
        return self._backdrop.place

    def arrows(self) -> Floats:
        """(n, 4): x, y, dx and dy of what is followed."""
        return np.empty((0, 4))

    def _watch(
        self, shots: Sequence[GreyFrame], measure: Callable[[GreyFrame], ArrayLike]
    ) -> Floats:
        """What `measure` gives for each shot. Notes meanwhile what camera and lamp do."""
        rows = [(measure(shot), (*self._backdrop.place, self._backdrop.light)) for shot in shots]
        self._scene: Floats = np.array([scene for _, scene in rows])
        return np.array([measured for measured, _ in rows])

    def _is_the_scene(self, wave: Floats, rows: Floats) -> bool:
        """Whether the wave is only what is left of a sway or a flicker. `rows` pick its band."""
        courses = rows @ self._scene
        terms = rows @ wave
        sway = LEAST_SWAY * float(np.linalg.norm(terms)) / self.pixel
        least = np.maximum(SCENE_AMPLITUDES, (sway, sway, 0))
        courses = courses[:, np.linalg.norm(courses, axis=0) > least]
        explained = courses @ np.linalg.pinv(courses) @ terms
        return bool(explained @ explained > SCENE_SHARE * (terms @ terms))


def _around(shots: Sequence[GreyFrame], rhythm_hz: float) -> tuple[Floats, Floats]:
    hz = (len(shots) - 1) / (shots[-1].time - shots[0].time)
    return cosines(len(shots), hz, RHYTHM_BAND[0] * rhythm_hz, RHYTHM_BAND[1] * rhythm_hz)


def _line(hertz: Floats, rhythm_hz: float) -> Integers:
    return np.argsort(np.abs(hertz - rhythm_hz))[:LINE_TERMS]


class FlowMeter(Meter):
    """The corners' motion along their main axis, in pixels of the working size.

    The axis is the first principal component of all the corners together, so each has a direction
    of its own: the two sides of a chest move apart, and their plain mean would be nothing.
    """

    def __init__(self, first: GreyFrame, patch: Mask, backdrop: Mask, most: int) -> None:
        super().__init__(first, backdrop)
        self._flock = FeatureSet(first, patch, most)
        # Of the corners that the axis was learnt from: place, motion for one unit, and weight.
        self._learnt = np.empty((3, 0, 2))
        self._axes = self._weights = np.empty((0, 2))  # the same, for the corners of now

    def learn(self, shots: Sequence[GreyFrame], rhythm_hz: float) -> Floats | None:
        corners = self._flock.corners
        paths = self._watch(shots, self._steps).cumsum(axis=0)[:, corners.held]
        if paths.shape[1] < FEWEST_CORNERS:
            return None
        hertz, rows = _around(shots, rhythm_hz)
        swings = np.tensordot(rows, paths, 1)
        line = _line(hertz, rhythm_hz)
        # Scaled alike, so that the axis is what most corners share, not what the wildest does.
        sizes = np.sqrt(np.square(swings).sum(axis=(0, 2))) + FINEST_PIXELS
        alike = (swings[line] / sizes[:, None]).reshape(LINE_TERMS, -1)
        axes = np.tensordot(np.linalg.svd(alike, full_matrices=False)[0][:, 0], swings[line], 1)
        explained = np.square(axes).sum(axis=1)
        coherent = explained > COHERENT * sizes**2
        if coherent.sum() < FEWEST_CORNERS:
            return None
        noise = sizes**2 - explained + FINEST_PIXELS**2
        axes /= np.sqrt(np.percentile(explained[coherent], 75))
        weights = axes / noise[:, None]
        # A chest rests breathed out. With that always down, a new calibration joins on to the old.
        skew = np.sum((np.tensordot(swings, weights, 2) @ rows) ** 3)
        axes, weights = np.copysign(1, skew) * np.stack([axes, weights])
        self._learnt = np.stack([corners.points[corners.held], axes, weights])
        values: Floats = np.tensordot(paths, weights, 2) / (axes * weights).sum()
        if self._is_the_scene(values, rows):
            return None
        self._value = float(values[-1])
        self._renew(shots[-1], anyway=True)
        return values

    def read(self, shot: GreyFrame) -> float | None:
        steps, held = self._steps(shot), self._flock.corners.held
        weights = self._weights[held]
        gain = float((self._axes[held] * weights).sum())
        measured = held.sum() >= FEWEST_CORNERS and gain > 0
        if measured:
            self._value += float((steps[held] * weights).sum()) / gain
        self._renew(shot, anyway=not measured)
        return self._value if measured else None

    def arrows(self) -> Floats:
        corners = self._flock.corners
        return np.hstack([corners.points, corners.offsets])[corners.held]

    def _steps(self, shot: GreyFrame) -> Floats:
        lit = evenly_lit(shot.grey)
        steps = self._flock.corners.follow(lit) - self._backdrop.step(shot, lit)
        return np.zeros_like(steps) if self._backdrop.switched else steps

    def _renew(self, shot: GreyFrame, *, anyway: bool) -> None:
        """A new corner moves as the nearest one of the calibration did."""
        if self._flock.renew(shot, anyway=anyway):
            apart = self._flock.corners.points[:, None] - self._learnt[0]
            nearest = np.square(apart).sum(axis=2).argmin(axis=1)
            self._axes, self._weights = self._learnt[1:, nearest]


class AverageMeter(Meter):
    """The mean brightness of the pixels that brighten with a breath, less that of those that dim.

    It is in percent, so a lamp cancels out. One mean over the whole box would cancel the breath.
    """

    def __init__(self, first: GreyFrame, patch: Mask, backdrop: Mask) -> None:
        super().__init__(first, backdrop)
        x, y, width, height = cv2.boundingRect(patch.astype(np.uint8))
        self._centre = np.array([x + (width - 1) / 2, y + (height - 1) / 2])
        self._inside = patch[y : y + height, x : x + width]
        self._weights: Floats = np.zeros(self._inside.size)
        self._last = 0.0

    def learn(self, shots: Sequence[GreyFrame], rhythm_hz: float) -> Floats | None:
        hertz, rows = _around(shots, rhythm_hz)
        terms = np.zeros((LINE_TERMS, self._inside.size), np.float32)
        for column, shot in zip(rows[_line(hertz, rhythm_hz)].T, shots, strict=True):
            brightness = self._brightness(shot.grey)[self._inside]
            terms[:, self._inside.ravel()] += np.outer(column, brightness - brightness.mean())
        pattern = np.linalg.svd(terms, full_matrices=False)[2][0]
        lively = np.abs(pattern) > LIVELY_SHARE * np.abs(pattern).max()
        up, down = lively & (pattern > 0), lively & (pattern < 0)
        if not lively.any():
            return None
        # At a lone outline all change one way, and the rest of the box stands for the lamp.
        up, down = (side if side.sum() >= FEWEST_PIXELS else ~lively for side in (up, down))
        self._weights = up / max(1, up.sum()) - down / max(1, down.sum())
        brightness = self._brightness(shots[0].grey)
        slopes = np.hypot(*np.gradient(brightness)).ravel()
        self.pixel = max(FLOOR_PERCENT, float(slopes @ np.abs(self._weights)))
        self.floor = max(FLOOR_PERCENT, COARSER * FLOOR_PIXELS * self.pixel)
        self._last = float(brightness.ravel() @ self._weights)
        values = self._watch(shots, self.read)
        return None if self._is_the_scene(values, rows) else values

    def read(self, shot: GreyFrame) -> float:
        sway = self._backdrop.step(shot, evenly_lit(shot.grey))
        # The box follows the camera for one step only, so it never creeps off the subject.
        steadied, plain = (
            float(self._brightness(shot.grey, shift).ravel() @ self._weights) for shift in (sway, 0)
        )
        if not self._backdrop.switched:
            self._value += steadied - self._last
        self._last = plain
        return self._value

    def _brightness(self, grey: Picture, shift: Floats | float = 0) -> Floats:
        """The box, on a scale of percent; blurred, so that the subject may slip a little."""
        size, centre = self._inside.shape[::-1], (self._centre + shift).tolist()
        box = cv2.getRectSubPix(grey, size, centre, patchType=cv2.CV_32F)
        return np.asarray(100 * cv2.log(cv2.GaussianBlur(box, (5, 5), 0) + DARK_GREY), np.float32)
