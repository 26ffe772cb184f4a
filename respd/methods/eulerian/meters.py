"""The two ways to measure a region: by the flow of its corners, and by its mean brightness."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from respd.core.arrays import Floats, Integers, Mask, Picture
from respd.methods.eulerian.corners import Corners, evenly_lit
from respd.methods.eulerian.heat_map import DARK_GREY, LINE_TERMS, cosines

FEWEST_CORNERS = 6  # fewer cannot outvote a stray one
RESEED_SHARE = 0.75  # of the corners: with fewer left, new ones are found
RESEED_SECONDS = 20.0  # light and fur change slowly, and so the reference ages
LEAST_COHERENCE = 0.3  # share of a corner's motion that the common wave must explain
RHYTHM_BAND = (0.45, 3.3)  # times the rhythm: its overtones, and its base if it is one itself
FINEST_PIXELS = 0.003  # no corner is located better than this
FLOOR_PIXELS, FLOOR_PERCENT = 0.02, 0.3  # what noise can reach; the signature guards the rest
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

    def renew(self, frame: GreyFrame, *, anyway: bool = False) -> bool:
        """Find new corners if it is time to, and say so."""
        held = self.corners.held
        thin = held.sum() < RESEED_SHARE * len(held)
        if due := anyway or thin or frame.time - self._seeded > RESEED_SECONDS:
            self._seed(frame)
        return bool(due)

    def _seed(self, frame: GreyFrame) -> None:
        self.corners, self._seeded = Corners(frame.grey, self._mask, self._most), frame.time


class Meter(ABC):
    """Measures one patch, which is a mask of the frames' size."""

    floor = FLOOR_PIXELS  # in the meter's unit: the least swing that is real
    _value = 0.0

    @abstractmethod
    def learn(self, frames: Sequence[GreyFrame], rhythm_hz: float) -> Floats | None:
        """The wave in the calibration's frames, if there is one. `read` goes on from it."""

    @abstractmethod
    def read(self, frame: GreyFrame) -> float | None:
        """The next value."""

    def arrows(self) -> Floats:
        """(n, 4): x, y, dx and dy of what is followed."""
        return np.empty((0, 4))


def _around(frames: Sequence[GreyFrame], rhythm_hz: float) -> tuple[Floats, Floats]:
    hz = (len(frames) - 1) / (frames[-1].time - frames[0].time)
    return cosines(len(frames), hz, RHYTHM_BAND[0] * rhythm_hz, RHYTHM_BAND[1] * rhythm_hz)


def _line(hertz: Floats, rhythm_hz: float) -> Integers:
    return np.argsort(np.abs(hertz - rhythm_hz))[:LINE_TERMS]


class FlowMeter(Meter):
    """The corners' motion along their main axis, in pixels of the working size.

    The axis is the first principal component of all the corners together, so each has a direction
    of its own: the two sides of a chest move apart, and their plain mean would be nothing.
    """

    def __init__(self, first: GreyFrame, patch: Mask, most: int) -> None:
        self._features = FeatureSet(first, patch, most)
        # Of the corners that the axis was learnt from: place, motion for one unit, and weight.
        self._learnt = np.empty((3, 0, 2))
        self._axes = self._weights = np.empty((0, 2))  # the same, for the corners of now

    def learn(self, frames: Sequence[GreyFrame], rhythm_hz: float) -> Floats | None:
        corners = self._features.corners
        paths = np.cumsum([self._steps(frame) for frame in frames], axis=0)[:, corners.held]
        if paths.shape[1] < FEWEST_CORNERS:
            return None
        hertz, rows = _around(frames, rhythm_hz)
        swings = np.tensordot(rows, paths, 1)
        line = _line(hertz, rhythm_hz)
        # Scaled alike, so that the axis is what most corners share, not what the wildest does.
        sizes = np.sqrt(np.square(swings).sum(axis=(0, 2))) + FINEST_PIXELS
        alike = (swings[line] / sizes[:, None]).reshape(LINE_TERMS, -1)
        axes = np.tensordot(np.linalg.svd(alike, full_matrices=False)[0][:, 0], swings[line], 1)
        explained = np.square(axes).sum(axis=1)
        coherent = explained > LEAST_COHERENCE * sizes**2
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
        self._value = float(values[-1])
        self._renew(frames[-1], anyway=True)
        return values

    def read(self, frame: GreyFrame) -> float | None:
        steps, held = self._steps(frame), self._features.corners.held
        weights = self._weights[held]
        gain = float((self._axes[held] * weights).sum())
        measured = held.sum() >= FEWEST_CORNERS and gain > 0
        if measured:
            self._value += float((steps[held] * weights).sum()) / gain
        self._renew(frame, anyway=not measured)
        return self._value if measured else None

    def arrows(self) -> Floats:
        corners = self._features.corners
        return np.hstack([corners.points, corners.offsets])[corners.held]

    def _steps(self, frame: GreyFrame) -> Floats:
        return self._features.corners.follow(evenly_lit(frame.grey))

    def _renew(self, frame: GreyFrame, *, anyway: bool) -> None:
        """A new corner moves as the nearest one of the calibration did."""
        if self._features.renew(frame, anyway=anyway):
            apart = self._features.corners.points[:, None] - self._learnt[0]
            nearest = np.square(apart).sum(axis=2).argmin(axis=1)
            self._axes, self._weights = self._learnt[1:, nearest]


class AverageMeter(Meter):
    """The mean brightness of the pixels that brighten with a breath, less that of those that dim.

    It is in percent, so a lamp cancels out. One mean over the whole box would cancel the breath.
    """

    def __init__(self, patch: Mask) -> None:
        x, y, width, height = cv2.boundingRect(patch.astype(np.uint8))
        self._box = np.s_[y : y + height, x : x + width]
        self._inside = patch[self._box]
        self._weights: Floats = np.zeros(self._inside.size)

    def learn(self, frames: Sequence[GreyFrame], rhythm_hz: float) -> Floats | None:
        hertz, rows = _around(frames, rhythm_hz)
        terms = np.zeros((LINE_TERMS, self._inside.size), np.float32)
        for column, frame in zip(rows[_line(hertz, rhythm_hz)].T, frames, strict=True):
            brightness = self._brightness(frame.grey)[self._inside]
            terms[:, self._inside.ravel()] += np.outer(column, brightness - brightness.mean())
        pattern = np.linalg.svd(terms, full_matrices=False)[2][0]
        lively = np.abs(pattern) > LIVELY_SHARE * np.abs(pattern).max()
        up, down = lively & (pattern > 0), lively & (pattern < 0)
        if not lively.any():
            return None
        # At a lone outline all change one way, and the rest of the box stands for the lamp.
        up, down = (side if side.sum() >= FEWEST_PIXELS else ~lively for side in (up, down))
        self._weights = up / max(1, up.sum()) - down / max(1, down.sum())
        self.floor = FLOOR_PERCENT
        return np.array([self.read(frame) for frame in frames])

    def read(self, frame: GreyFrame) -> float:
        return float(self._brightness(frame.grey).ravel() @ self._weights)

    def _brightness(self, grey: Picture) -> Floats:
        """The box, on a scale of percent; blurred, so that the subject may slip a little."""
        box = cv2.GaussianBlur(grey[self._box].astype(np.float32), (5, 5), 0)
        return np.asarray(100 * cv2.log(box + DARK_GREY), np.float32)
