"""The mean depth of each tile of a depth picture."""

import numpy as np

from respd.core.arrays import Floats, Mask
from respd.core.errors import InputError
from respd.core.frame import Frame
from respd.field.grid import Appearance, Grid, TileMotion

COLUMNS = 20  # as many tiles as the `motion` method has
SAMPLES = 16  # pixels read along a tile's side; a D435's neighbours share their noise anyway
JUMP_MM, JUMP_SHARE = 10.0, 0.012  # of the distance: a pixel that jumps by both has met an edge
LOST_SHARE = 0.25  # of a tile's pixels that must jump, for something to have moved through it
CHANGED_MM = 15.0
LEAST_FILLED_SHARE = 0.4  # a tile with fewer pixels to compare is not measured
REFERENCE_GAIN = 0.1  # a frame's weight in the picture that the next is compared with


class DepthField:
    """A `Field` of nearness, in millimetres.

    Each pixel is compared with its own recent mean, so a hole that opens or closes moves nothing.
    """

    floor = 0.4
    knock: Floats | None = None

    def __init__(self, frame: Frame, knock: Floats | None = None) -> None:
        height, width = frame.luma.shape
        self._stride = max(1, round(width / COLUMNS / SAMPLES))
        side = SAMPLES * self._stride
        if min(height, width) < 2 * side:
            raise InputError("the depth picture is too small to measure")
        self.grid = Grid(height // side, width // side, side)
        self._positions: Floats = np.zeros(self.grid.size)
        self._usual = self._millimetres(frame)
        self._filled: Floats = (self._usual > 0).mean(axis=1)
        self._settled: Floats = np.zeros(self.grid.size)

    def measure(self, frame: Frame) -> TileMotion:
        depth, usual = self._millimetres(frame), self._usual
        nearer, seen = usual - depth, depth > 0
        known = seen & (usual > 0)
        alike = known & (np.abs(nearer) < JUMP_MM + JUMP_SHARE * usual)
        count, compared = alike.sum(axis=1), known.sum(axis=1)
        lost = compared - count > LOST_SHARE * SAMPLES**2
        mean = np.einsum("ij,ij->i", nearer, alike) / np.maximum(count, 1)
        measured = ~lost & (count > LEAST_FILLED_SHARE * SAMPLES**2)
        before = self._positions
        held = self._positions = np.where(measured, self._settled + mean, before)
        # The pixels settle towards this frame, and the tile's own level keeps step with them.
        self._settled = np.where(measured, self._settled + REFERENCE_GAIN * mean, held)
        settled = usual - REFERENCE_GAIN * np.where(alike, nearer, mean[:, None].astype(np.float32))
        fresh = seen & (~alike | ~measured[:, None])
        self._usual = np.where(fresh, depth, settled * (usual > 0))
        self._filled += REFERENCE_GAIN * (count / SAMPLES**2 - self._filled)
        steps = (held - before).astype(np.float32)
        return TileMotion(steps[:, None], np.zeros_like(steps), lost, lost)

    def appearance(self) -> Appearance:
        quality = np.clip(
            (self._filled - LEAST_FILLED_SHARE) / (0.9 - LEAST_FILLED_SHARE), 0, 1
        ).astype(np.float32)
        nearer_and_tilts = np.insert(self.grid.places(), 0, 1, axis=1)
        patches = self._usual.reshape(-1, SAMPLES, SAMPLES)[:, ::2, ::2].reshape(len(quality), -1)
        return Appearance(quality, nearer_and_tilts[:, None], patches)

    @staticmethod
    def changed(before: Floats, now: Floats) -> Mask:
        far = np.abs(before - now) > CHANGED_MM + JUMP_SHARE * before
        return np.asarray((far & (before > 0) & (now > 0)).mean(axis=1) > LOST_SHARE)

    def _millimetres(self, frame: Frame) -> Floats:
        """(tiles, SAMPLES ** 2), with 0 where there is no depth."""
        if frame.depth is None:
            raise InputError("the depth method needs a RealSense camera or recording")
        rows, columns, side = self.grid.rows, self.grid.columns, self.grid.side
        counts = frame.depth.counts[: rows * side : self._stride, : columns * side : self._stride]
        tiled = counts.reshape(rows, SAMPLES, columns, SAMPLES).swapaxes(1, 2)
        millimetres = tiled.astype(np.float32, order="C") * (1000 * frame.depth.metres_per_count)
        return millimetres.reshape(self.grid.size, -1)
