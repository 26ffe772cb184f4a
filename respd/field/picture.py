"""Whether the camera delivers a picture worth measuring.

It may be missing, black, frozen, a relay's `card` or `replay`, or too slow (see `slow_frames`).
This runs on every frame, so it looks at a sparse grid of pixels only.
"""

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from respd.core.arrays import Floats
from respd.core.sample import Sample
from respd.field.card import CardCheck
from respd.field.replay import ReplayCheck
from respd.field.slow_frames import StillChest

STALL_SECONDS = 2.0  # without a good frame; shorter gaps are a busy box or a lamp that switches
SLOWEST_FPS = 3.8  # 4, with room for a camera whose clock is a little off
PACE_INTERVALS = 12  # the frame rate is taken over this many
SLOW_STALL_SECONDS = 2.9  # between slow frames of a still chest; a longer gap breaks the wave
# After a key frame a codec refines even a still picture, for this long or half way to the next.
SETTLING_SECONDS = 2.0

GRID_ROWS, GRID_COLUMNS = 36, 48  # at least, where the picture has as many
BLOCKS = (6, 8)  # the grid in blocks, whose means are all but free of noise

# Black is 16 in video, and a sensor at full gain adds to that. A dim scene still has contrast.
BLACK_LEVEL, BLACK_CONTRAST = 40, 8.0
# A burnt-in clock may light this share of the pixels, and this many blocks, of a black picture.
CAPTION_SHARE, CAPTION_BLOCKS = 0.02, 4

# Noise changes many pixels, and undoes itself: the correlation of one change with the next is
# -0.5, where for motion it is 0 or more.
NOISE_SHARE, NOISE_CORRELATION = 0.1, -0.25
FILMED_SHARE = 0.4  # of the pixels change in each frame of a real scene, even if noise is unproven
CHANCE_SHARE = 0.003  # so few pixels may come back to their former values by chance
NOISE_FRAMES = 10  # the verdict needs a lead of this many frames to turn

NO_FRAMES = "no frames come from the camera"
NO_ROWS = "rows are missing"
BLACK = "the picture is black"
FROZEN = "the picture is frozen"
SLOW = "the camera gives under 4 frames a second"
CARD = "the room has gone from the picture, and a still image shows in its place"
REPLAY = "the stream repeats the same seconds, so the picture is not live"


class PictureCheck:
    """Judges each frame, and says why there has been no good one."""

    def __init__(self, *, noisy: bool = False, card: bool = False) -> None:
        self.noisy = noisy  # sensor noise has shown, so a live picture never repeats exactly
        self._noise_votes = NOISE_FRAMES if noisy else 0
        self._grid: Floats | None = None
        self._change: Floats | None = None
        self._fresh: deque[float] = deque(maxlen=PACE_INTERVALS + 1)  # times of new pictures
        self._slow = False
        self._card, self._replay = CardCheck(showing=card), ReplayCheck()
        self._chest: StillChest | None = None  # while the frames are slow
        self._key_frame_at = self._settled_at = -np.inf
        self._last_frame = self._last_good = -np.inf
        self._flaw = NO_FRAMES  # of the last frame that had one
        self._stall = NO_FRAMES

    @property
    def card(self) -> bool:
        """Whether a relay's card shows."""
        return self._card.showing

    @property
    def only_slow(self) -> bool:
        """Whether the last frame was refused for its pace alone, and so is fit for `see_chest`."""
        times = self._fresh
        is_slow = self._slow and times[-1] == self._last_frame
        return is_slow and times[-1] - times[-2] <= SLOW_STALL_SECONDS

    def see(
        self,
        time: float,
        plane: NDArray[Any],
        *,
        predicted: bool,
        key_frame: bool = False,
        looped: bool = False,
    ) -> bool:
        """Whether to measure this frame. `plane` is (height, width): luma, or depth counts.

        A `looped` source repeats itself on purpose.
        """
        self._last_frame = time
        if key_frame:
            self._settled_at = time + min((time - self._key_frame_at) / 2, SETTLING_SECONDS)
            self._key_frame_at = time
        if flaw := self._flaw_of(time, plane, predicted, looped):
            self._flaw = flaw
            return False
        self._fresh.append(time)
        self._slow = _is_slow(self._fresh)
        if self._slow:
            self._flaw = SLOW
            return False
        self._last_good, self._chest = time, None
        return True

    def see_chest(self, sample: Sample, depth: float) -> bool:
        """Whether a slow frame counts after all, because its `sample` shows a still chest."""
        self._chest = self._chest or StillChest()
        if is_still := self._chest.holds(sample, depth):
            self._last_good = self._last_frame
        return is_still

    def see_row(self, time: float) -> None:
        """A trace has no picture to judge, and may be as slow as it likes. It can only stall."""
        self._last_frame = self._last_good = time
        self._stall = NO_ROWS

    def fault(self, time: float) -> str | None:
        """Why nothing can be seen at this time; None if all is well."""
        counted = self._last_good == self._last_frame
        stall_seconds = SLOW_STALL_SECONDS if self._slow and counted else STALL_SECONDS
        if time - self._last_frame > stall_seconds:
            return self._stall
        if time - self._last_good > stall_seconds:
            return self._flaw
        return SLOW if self._slow and not counted else None

    def _flaw_of(
        self, time: float, plane: NDArray[Any], predicted: bool, looped: bool
    ) -> str | None:
        rows, columns = plane.shape
        sparse = plane[:: max(rows // GRID_ROWS, 1), :: max(columns // GRID_COLUMNS, 1)]
        grid = sparse.astype(np.float32, order="C")
        if _is_black(grid):
            return BLACK
        share, settling = self._changed_share(grid.ravel(), predicted), time < self._settled_at
        if self._card.is_card(time, grid, changed=share > CAPTION_SHARE / 2, settling=settling):
            return CARD
        # A predicted stream repeats its picture whenever the scene is still.
        if share == 0 and self.noisy and not predicted:
            return FROZEN
        # Only a drawing with no noise in it can come round to the same picture by itself.
        is_filmed = predicted or self.noisy or share > FILMED_SHARE
        telling = is_filmed and share > CHANCE_SHARE and not settling
        if not looped and self._replay.is_replay(time, grid, telling=telling):
            return REPLAY
        return None

    def _changed_share(self, grid: Floats, predicted: bool) -> float:
        """The share of the pixels that differ from the last frame's. It also listens for noise."""
        before, self._grid = self._grid, grid
        if before is None or before.shape != grid.shape:
            self._change = None
            return 1.0
        share = float(np.count_nonzero(grid != before) / grid.size)
        if share > CAPTION_SHARE / 2 and not predicted:  # more than a clock on a frozen picture
            change = grid - before
            if self._change is not None:
                self._vote(share > NOISE_SHARE and _undoes(change, self._change))
            self._change = change
        return share

    def _vote(self, noise: bool) -> None:
        self._noise_votes = min(max(self._noise_votes + (1 if noise else -1), 0), NOISE_FRAMES)
        if self._noise_votes in (0, NOISE_FRAMES):
            self.noisy = self._noise_votes > 0


def _undoes(change: Floats, before: Floats) -> bool:
    sizes = float(change @ change) * float(before @ before)
    return bool(change @ before < NOISE_CORRELATION * sizes**0.5)


def _is_black(grid: Floats) -> bool:
    if np.count_nonzero(grid > BLACK_LEVEL) > CAPTION_SHARE * grid.size:
        return False
    rows, columns = (size // blocks for size, blocks in zip(grid.shape, BLOCKS, strict=True))
    if not rows or not columns:
        return True
    blocks = grid[: rows * BLOCKS[0], : columns * BLOCKS[1]].reshape(BLOCKS[0], rows, -1, columns)
    means = np.sort(blocks.mean(axis=(1, 3)), axis=None)
    return bool(means[-1 - CAPTION_BLOCKS] - means[0] < BLACK_CONTRAST)


def _is_slow(times: deque[float]) -> bool:
    """The longest interval is left out, so that one stall does not condemn the next frames."""
    intervals, span = len(times) - 1, times[-1] - times[0]
    if intervals < 2 or span * SLOWEST_FPS <= intervals - 1:
        return False
    return bool((span - np.diff(times).max()) * SLOWEST_FPS > intervals - 1)
