"""The displacement of each tile of the luma plane, by Lucas-Kanade against a reference.

The solve is worked out when a tile takes a new reference, with the effects of light and of focus
projected out. A frame then costs one batched product. A tile takes a new reference when it has
drifted too far from its old one, and its position carries on from where it was.

When the whole picture changes at once the references are kept, since a shaken camera comes back.
One that stays elsewhere is registered, so that each tile goes on showing the same thing.
"""

from collections import deque

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from respd.core.arrays import Floats, Mask, Picture
from respd.core.blas import one_blas_thread
from respd.core.errors import InputError
from respd.core.frame import Frame
from respd.field.grid import Appearance, Grid, TileMotion
from respd.field.registration import Registration

SIDE = 16  # of a tile, in pixels of the shrunken picture
AREA = SIDE * SIDE
MOST_PIXELS = 140_000  # the picture is halved until it has no more: 640x480 becomes 320x240
FLOOR = 0.025  # pixels; compression alone moves a textured tile by about half of this
STALE, LOST = 0.12, 0.25  # unexplained share of a tile's contrast: in all, and in one frame
FADING = 0.42  # contrast that vanishes counts for less: a small shift takes some away too
GAIN = 1.4  # the most by which a tile's contrast is taken to follow the light
NOISE_MARGIN = 3.0  # times the usual unexplained variance, which is the sensor's noise
FIRST_NOISE = 30.0  # that variance, until it is known: a dark, grainy picture's
RELIT = 0.3  # a change in the logarithm of its brightness after which a tile's reference is stale
BLANK_TEXTURE, FULL_TEXTURE = 2.0, 300.0  # mean squared gradients; a tile needs no more
UPSET, UPSET_SECONDS = 0.5, 1.2  # share of the textured tiles; how long their references are kept
LAST_FIT_SECONDS = UPSET_SECONDS - 0.25  # a camera that has not come to rest is registered then
CREEP, CREEP_SECONDS = 0.4, 4.0  # pixels of mean shift over this time: further, the solve saturates
SMEARED = 0.22  # lost packets change this share at a stroke; a body starts more slowly
JOLT_PIXELS = 0.35  # a step that differs so much from the last is a jolt, and tiles slip in it
FLAT = 6.0  # variance of a patch that shows nothing but noise and shading
CHANGED = 0.5  # correlation under which a tile shows something else
MARGIN = 2  # pixels round a tile that the kernels reach
_SOBEL = np.outer([1, 2, 1], [-1, 0, 1]) / 8
_SLOPE = np.array([[1, -8, 0, 8, -1]]) / 12  # true even for fine grain, unlike Sobel's
_LAPLACIAN = np.array([[1, 0, 1], [0, -4, 0], [1, 0, 1]])
_KERNELS = [k.astype(np.float32) for k in (_SOBEL, _SOBEL.T, _SLOPE, _SLOPE.T, _LAPLACIAN)]


def _shading(side: int, order: int) -> Floats:
    """(side * side, terms), orthonormal: polynomials in x and y, the lowest orders first."""
    y, x = np.mgrid[:side, :side].reshape(2, -1) - (side - 1) / 2
    terms = [x ** (total - n) * y**n for total in range(order + 1) for n in range(total + 1)]
    shapes = np.linalg.qr(np.stack(terms, axis=1))[0]
    return np.asarray(shapes * np.sign(shapes[-1]), np.float32)


_SHADING, _PATCH_SHADING = _shading(SIDE, 4), _shading(SIDE // 2, 2)
_LIGHTING = np.ascontiguousarray(_SHADING[:, :3])  # flat light, and light that slopes
_LIGHTING_COLUMNS = _LIGHTING.T.copy()[..., None]  # one at a time, they take half as long
_TILE_ROW = np.dtype(
    (np.void, SIDE)
)  # moved as one item, where single pixels take six times as long


def _squared_length(vectors: Floats) -> Floats:
    """(n,), of vectors (dimensions, n)."""
    return np.asarray(np.add.reduce(vectors * vectors))


def shrunk(luma: Picture) -> Picture:
    """`luma` halved until it is small enough to measure cheaply."""
    while luma.size > MOST_PIXELS:
        height, width = luma.shape[0] // 2, luma.shape[1] // 2
        even = luma[: 2 * height, : 2 * width]
        luma = np.asarray(cv2.resize(even, (width, height), interpolation=cv2.INTER_AREA), np.uint8)
    return luma


class TileField:
    """A `Field` of x and y displacement, in pixels of the shrunken picture."""

    floor = FLOOR

    def __init__(self, frame: Frame, knock: Floats | None = None) -> None:
        small = shrunk(frame.luma)
        rows, columns = small.shape[0] // SIDE, small.shape[1] // SIDE
        if min(rows, columns) < 2:
            raise InputError(
                f"the picture is too small to measure: {2 * SIDE} pixels a side at least"
            )
        self.grid = Grid(rows, columns, SIDE * (frame.luma.shape[1] // small.shape[1]))
        tiles = self.grid.size
        self._registration = Registration()
        self._recent: deque[Picture] = deque(maxlen=3)
        if knock is not None:
            self._registration.matrix = knock / (1, 1, self.grid.side / SIDE)
            small = self._registration.applied(small)
        (x, y), one = self.grid.places().T, np.ones(tiles, np.float32)
        # Across, down, roll and zoom.
        self._rigid = np.array([[one, 0 * one, -y, x], [0 * one, one, x, y]]).transpose(2, 0, 1)
        self._pixels = np.zeros((tiles, AREA), np.float32)
        self._solve = np.zeros((tiles, 3, AREA), np.float32)  # x, y, and the reference's pattern
        self._response = np.zeros((tiles, 2, 2), np.float32)  # measured over true displacement
        self._stiffness = np.zeros((tiles, 2, 2), np.float32)  # a shift to the change that it makes
        self._contrast = np.zeros(tiles, np.float32)  # the reference's variance, times AREA
        self._texture = np.zeros(tiles, np.float32)
        self._shift: Floats = np.zeros((tiles, 2), np.float32)  # against the reference
        self._creep: Floats = self._shift.copy()  # its mean, of late
        self._crept_at = frame.time
        self._steps: Floats = np.zeros((tiles, 2), np.float32)  # in the last frame
        self._unexplained: Floats = np.zeros(tiles, np.float32)
        self._explained: Floats = np.zeros(tiles, np.float32)
        self._noise, self._rushed = FIRST_NOISE * AREA, np.intp(0)
        self._load(small)
        self._light = self._lit_as = np.log1p(self._pixels.mean(axis=1) * SIDE)
        self._small, self._steady_at = small, frame.time
        self._renew(small, ~self.grid.none())

    @property
    def knock(self) -> Floats | None:
        matrix = self._registration.matrix
        return None if matrix is None else matrix * (1, 1, self.grid.side / SIDE)

    def measure(self, frame: Frame) -> TileMotion | None:
        small, waited = shrunk(frame.luma), frame.time - self._steady_at
        registered = self._registration.applied(small)
        motion = self._compare(registered, frame.time, waited > UPSET_SECONDS)
        self._recent.append(small)
        if motion or waited <= UPSET_SECONDS / 4:
            return motion
        # A mount that still rings would be registered at one end of its swing.
        swing = max(cv2.norm(small, each) for each in self._recent)
        stays = 2 * swing < cv2.norm(registered, self._small)
        if (stays or waited > LAST_FIT_SECONDS) and self._registration.fit(self._small, small):
            return self._compare(self._registration.applied(small), frame.time, False)
        return None

    def _compare(self, small: Picture, time: float, anyway: bool) -> TileMotion | None:
        self._load(small)
        pixels = self._pixels
        solved = (self._solve @ pixels[:, :, None])[:, :, 0].T.copy()
        light = (pixels @ _LIGHTING_COLUMNS)[..., 0]
        shift, match = solved[:2].T, solved[2]
        explained = match * np.abs(match)
        unexplained = (pixels[:, None] @ pixels[:, :, None]).ravel()
        unexplained -= _squared_length(light) + np.abs(explained)
        # A tile is lost when something new shows in it, or its own pattern fades, in one frame.
        jump = np.maximum(unexplained - self._unexplained, FADING * (self._explained - explained))
        noise = NOISE_MARGIN * self._noise
        most = LOST * self._contrast + noise
        lost = rushed = jump > most
        shift /= np.minimum(np.maximum(match / np.sqrt(self._contrast), 1 / GAIN), GAIN)[:, None]
        steps = shift - self._shift
        jolt = steps - self._steps
        shaken = rushed | (_squared_length(jolt.T) > JOLT_PIXELS**2)
        textured, count = self._contrast > noise, np.count_nonzero(rushed)
        upset = count - 2 * self._rushed > SMEARED * self.grid.size or (
            np.count_nonzero(shaken & textured) > UPSET * np.count_nonzero(textured)
            and self.grid.spread(shaken & textured) > 1 - UPSET / 2
        )
        if upset and not anyway:
            return None
        self._rushed = count
        if count:  # deep, fast breathing does that too, but a shift explains it
            lost = rushed & (jump - np.einsum("ik,ikl,il->i", shift, self._stiffness, shift) > most)
        self._steps = steps * ~lost[:, None]
        level = np.log1p(light[0])
        motion = TileMotion(self._steps, level - self._light, rushed, lost)
        self._shift, self._unexplained, self._explained = shift, unexplained, explained
        self._small, self._light, self._steady_at = small, level, self._steady_at if upset else time
        usual = float(np.partition(unexplained, len(unexplained) // 3)[len(unexplained) // 3])
        self._noise += 0.1 * (min(max(usual, 0.5 * AREA), 4 * self._noise) - self._noise)
        stale = (
            rushed
            | (unexplained > STALE * self._contrast + noise)
            | (np.abs(level - self._lit_as) > RELIT)
        )
        if time - self._crept_at >= CREEP_SECONDS / 5:
            self._crept_at, self._creep = time, self._creep + (shift - self._creep) / 5
            stale |= np.einsum("ik,ik->i", self._creep, self._creep) > CREEP**2
        if stale.any():
            self._lit_as = np.where(stale, level, self._lit_as)
            self._renew(small, stale)
        return motion

    def appearance(self) -> Appearance:
        # Under H.264, the variance of a still tile goes about as one over this quality.
        quality = np.sqrt(np.clip((self._texture - BLANK_TEXTURE) / FULL_TEXTURE, 0, 1))
        rows, columns = self.grid.rows, self.grid.columns
        whole = self._small[: rows * SIDE, : columns * SIDE]
        half = cv2.resize(whole, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
        patches = (
            half.reshape(rows, SIDE // 2, columns, -1).swapaxes(1, 2).reshape(len(quality), -1)
        )
        return Appearance(quality, self._response @ self._rigid, patches.astype(np.float32))

    @staticmethod
    def changed(before: Floats, now: Floats) -> Mask:
        before, now = (each - each @ _PATCH_SHADING @ _PATCH_SHADING.T for each in (before, now))
        powers = np.mean(before**2, axis=1), np.mean(now**2, axis=1)
        unlike = np.mean(before * now, axis=1) < CHANGED * np.sqrt(powers[0] * powers[1])
        return np.asarray(unlike & (np.maximum(*powers) > FLAT))

    def _load(self, small: Picture) -> None:
        rows, columns = self.grid.rows, self.grid.columns
        whole = np.ascontiguousarray(small[: rows * SIDE, : columns * SIDE])
        tiled = whole.view(_TILE_ROW).reshape(rows, SIDE, columns).swapaxes(1, 2).copy()
        self._pixels[...] = tiled.view(np.uint8).reshape(-1, AREA)

    @one_blas_thread()
    def _renew(self, small: Picture, which: Mask) -> None:
        """Make the present picture the reference of some tiles."""
        rows, columns = np.divmod(np.flatnonzero(which), self.grid.columns)
        padded = cv2.copyMakeBorder(small, MARGIN, MARGIN, MARGIN, MARGIN, cv2.BORDER_REFLECT_101)
        wide = SIDE + 2 * MARGIN
        # The tiles, each with a margin, are filtered as one tall picture.
        strip = sliding_window_view(padded, (wide, wide))[SIDE * rows, SIDE * columns].reshape(
            -1, wide
        )
        layers = [cv2.filter2D(strip, cv2.CV_32F, kernel) for kernel in _KERNELS]
        inner = np.reshape([*layers, strip], (6, -1, wide, wide))[
            ..., MARGIN:-MARGIN, MARGIN:-MARGIN
        ]
        stack = inner.swapaxes(0, 1).reshape(-1, 6, AREA)
        flat = stack.reshape(-1, AREA)
        flat -= flat @ _LIGHTING @ _LIGHTING.T
        contrast = np.einsum("ij,ij->i", stack[:, 5], stack[:, 5]) + 1
        pattern = stack[:, 5:] / np.sqrt(contrast)[:, None, None]
        # Sobel's smooth slopes probe the picture; the true ones say what a probe's answer means.
        # A probe is blind to shading, to contrast and its slope across the tile, and to blur.
        effects = np.concatenate([pattern * _LIGHTING.T * SIDE, stack[:, 4:5]], axis=1)
        effects -= effects @ _SHADING @ _SHADING.T
        probes = stack[:, :2] - stack[:, :2] @ _SHADING @ _SHADING.T
        gram = effects @ effects.swapaxes(1, 2) + 1e-3 * np.eye(effects.shape[1], dtype=np.float32)
        probes -= probes @ effects.swapaxes(1, 2) @ np.linalg.inv(gram) @ effects
        normal = probes @ stack[:, 2:4].swapaxes(1, 2)
        texture = np.maximum(normal[:, 0, 0] + normal[:, 1, 1], 0)
        damping = (0.02 * texture + 0.5 * AREA)[:, None, None] * np.eye(2, dtype=np.float32)
        inverse = np.linalg.inv(normal + damping)
        self._solve[which] = np.concatenate([-inverse @ probes, pattern], axis=1)
        self._response[which] = inverse @ normal
        self._stiffness[which] = stack[:, 2:4] @ stack[:, 2:4].swapaxes(1, 2)
        self._contrast[which], self._texture[which] = contrast, texture / AREA
        self._creep[which] = 0
        self._shift[which], self._unexplained[which], self._explained[which] = 0, 0, contrast
