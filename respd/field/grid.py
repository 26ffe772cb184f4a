"""A picture cut into tiles, each of which is measured by itself."""

import math
from dataclasses import dataclass
from typing import Protocol

import cv2
import numpy as np

from respd.core.arrays import Floats, Mask, Picture
from respd.core.frame import Box, Frame


@dataclass(frozen=True, slots=True)
class Grid:
    """Tiles are numbered row by row. A mask has one entry for each."""

    rows: int
    columns: int
    side: int  # source pixels

    @property
    def size(self) -> int:
        return self.rows * self.columns

    def none(self) -> Mask:
        """A mask of no tiles."""
        return np.zeros(self.size, bool)

    def covered(self, box: tuple[int, int, int, int], share: float = 0.5) -> Mask:
        """The tiles of which `box` covers more than `share`."""
        x, y, width, height = box

        def overlap(count: int, start: int, length: int) -> Floats:
            edges = np.arange(count + 1.0) * self.side
            return np.diff(np.clip(edges, start, start + length)) / self.side

        area = np.outer(overlap(self.rows, y, height), overlap(self.columns, x, width))
        return area.ravel() > share

    def box(self, mask: Mask) -> Box:
        """The box around the tiles of `mask`."""
        return Box(*(self.side * value for value in cv2.boundingRect(self._picture(mask))))

    def spread(self, mask: Mask) -> float:
        """The share of the picture that the box around `mask` takes."""
        *_, width, height = cv2.boundingRect(self._picture(mask))
        return width * height / self.size

    def grown(self, mask: Mask, tiles: int = 1) -> Mask:
        """`mask` and its neighbours."""
        kernel = np.ones((2 * tiles + 1,) * 2, np.uint8)
        return np.asarray(cv2.dilate(self._picture(mask), kernel)).ravel() > 0

    def pooled(self, values: Floats) -> Floats:
        """The sum of `values` (tiles, ...) over each tile and its neighbours."""
        picture = values.reshape(self.rows, self.columns, -1)
        sums = cv2.boxFilter(picture, -1, (3, 3), normalize=False, borderType=cv2.BORDER_CONSTANT)
        return np.asarray(sums, values.dtype).reshape(values.shape)

    def connected(self, mask: Mask, seeds: Mask) -> Mask:
        """The patches of `mask` that hold one of `seeds`."""
        count, picture = cv2.connectedComponents(self._picture(mask))
        labels = np.asarray(picture, np.int32).ravel()
        seeded = np.zeros(count, bool)
        seeded[labels[seeds & mask]] = True
        return np.asarray(seeded[labels])

    def components(self, mask: Mask) -> Mask:
        """(n, tiles): each connected patch of `mask`."""
        count, picture = cv2.connectedComponents(self._picture(mask))
        return np.asarray(np.arange(1, count)[:, None] == picture.ravel())

    def places(self) -> Floats:
        """(tiles, 2): x and y of each tile from the picture's middle, in half widths."""
        y, x = np.indices((self.rows, self.columns), np.float32).reshape(2, -1)
        return np.asarray(np.stack([x - x.mean(), y - y.mean()], axis=1) / x.mean())

    def mosaic(self, patches: Floats) -> Floats:
        """The tiles' square `patches` (tiles, n), side by side as one picture."""
        side = math.isqrt(patches.shape[1])
        tiled = patches.reshape(self.rows, self.columns, side, side).swapaxes(1, 2)
        return np.asarray(tiled.reshape(self.rows * side, -1))

    def rim(self) -> Mask:
        """The tiles along the picture's edge."""
        rim = np.ones((self.rows, self.columns), bool)
        rim[1:-1, 1:-1] = False
        return rim.ravel()

    def _picture(self, mask: Mask) -> Picture:
        return mask.view(np.uint8).reshape(self.rows, self.columns)


@dataclass(frozen=True, slots=True)
class TileMotion:
    """What one frame shows of each tile."""

    steps: Floats  # (tiles, channels): displacement since the last frame; 0 where lost
    light: Floats  # (tiles,): the change in the logarithm of brightness
    rushed: Mask  # changed much in this frame, whether or not it could be followed
    lost: Mask  # changed too much to follow


@dataclass(frozen=True, slots=True)
class Appearance:
    """What the tiles look like. It changes slowly, so it is taken twice a second."""

    quality: Floats  # (tiles,) from 0, for nothing to measure, to 1; inverse to the noise's power
    modes: Floats  # (tiles, channels, modes): what each way of moving the camera does to a tile
    patches: Floats  # (tiles, n): a small copy of each, for `Field.changed`

    @property
    def shading(self) -> Floats:
        """(tiles, channels): the mean slope of each tile's log brightness; 0 for depth."""
        tiles, channels, _ = self.modes.shape
        if channels == 1:
            return np.zeros((tiles, 1))
        side = math.isqrt(self.patches.shape[1])
        patches = self.patches.reshape(tiles, side, side).astype(np.float32)
        rises = [patches[:, :, -1] - patches[:, :, 0], patches[:, -1] - patches[:, 0]]
        return np.asarray(
            np.mean(rises, axis=2).T / (2 * side - 2) / (patches.mean(axis=(1, 2)) + 1)[:, None]
        )


class Field(Protocol):
    """Displacement, tile by tile."""

    grid: Grid
    floor: float  # the least swing that is real movement, in the unit of `steps`

    @property
    def knock(self) -> Floats | None:
        """(2, 3): from the tiles' picture to the source's, once the camera has been moved."""

    def measure(self, frame: Frame) -> TileMotion | None:
        """Take the next frame. None if the whole picture is upset, and may yet recover."""

    def appearance(self) -> Appearance:
        """Of the last frame."""

    def changed(self, before: Floats, now: Floats) -> Mask:
        """Which of two sets of patches show different things."""
