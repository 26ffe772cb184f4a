"""Gross movement: tiles that change too fast to follow, traced from frame to frame."""

from dataclasses import dataclass

import numpy as np

from respd.core.arrays import Floats, Mask
from respd.field.grid import Grid, TileMotion

STIRRED = 0.3  # share of the patient that must be lost in a frame, beyond the background's
FAST_FLOORS = 20.0  # a longer step in one frame is movement, unless the tile often takes such
BODY = 0.04  # share of the picture that must be lost, while no patient is known
FRONT_SECONDS = 0.7  # movement is followed through lulls shorter than this
EDGE_SECONDS = 2.5  # for what was last seen at the edge to get clear of the picture
LONGEST_FRAME_SECONDS = 0.25  # a frame says no more of a gap before it, as while the camera shook
LASTING = 0.6  # reached after two thirds of a second without a break
TRICKLE = 0.15  # of the most tiles lost in a frame; fewer is a tail or an ear, not the body
RESTLESS_SECONDS = 20.0  # over which these two shares of a tile's frames are taken
RESTLESS = 0.025  # one that is rushed so often at rest holds a toy or a clock
SLIPPING = 0.15  # one that is lost so often cannot be followed; a moth's visits are rarer


@dataclass(frozen=True, slots=True)
class Movement:
    """One that has ended."""

    gross: bool  # else it was a twitch
    end: float
    trail: Mask
    final: Mask  # where it was last seen


class MovementDetector:
    def __init__(self, grid: Grid, floor: float) -> None:
        self._fast = FAST_FLOORS * floor
        self.start: float | None = None  # of the movement that is under way
        self.moving = False  # for long enough to be no twitch, no moth and no smeared frame
        self._activity = 0.0  # the share of the last moments with movement in them
        self._gross = False  # the movement under way has been `moving`
        self.stirred = False  # the patient could not be followed in the last frame
        self._grid = grid
        self._active_at = np.full(grid.size, -np.inf)
        self._restless: Floats = np.zeros((2, grid.size), np.float32)  # how often lost, and rushed
        self._last = self._time = -np.inf
        self._most = 0

    @property
    def followed(self) -> Mask:
        """The tiles that are seldom lost at rest. The others slip, and make waves of their own."""
        return np.asarray(self._restless[0] < SLIPPING)

    def update(
        self,
        time: float,
        motion: TileMotion,
        watched: Mask,
        share: Floats | None,
        *,
        astray: bool,
        displaced: bool,
    ) -> Movement | None:
        """Take a frame. Returns a movement once it is over.

        `share` (tiles,) is each tile's part in the patient. `astray` says that they move far but
        slowly, and `displaced` that they show something else than they did at rest.
        """
        before, self._time = self._time, time
        self.stirred = False
        rushed = motion.rushed | (np.abs(motion.steps).sum(axis=1) > self._fast)
        if astray or rushed.any():
            self._trace(time, motion.lost, rushed, watched, share, astray, displaced)
        seen = min(time - before, LONGEST_FRAME_SECONDS)
        self._activity += seen / FRONT_SECONDS * ((self._last == time) - self._activity)
        self.moving = self._last == time and self._activity > LASTING
        self._gross = self.start is not None and (self._gross or self.moving)
        if self.start is None:
            weight = min(time - before, 1) / RESTLESS_SECONDS
            self._restless += weight * (np.array([motion.lost, rushed]) - self._restless)
            return None
        final = self._active_at > self._last - FRONT_SECONDS / 2
        leaving = displaced and (final & self._grid.rim()).any()
        if time - self._last <= (EDGE_SECONDS if leaving else FRONT_SECONDS):
            return None
        ended = Movement(self._gross, self._last, self._active_at >= self.start, final)
        self.start = None
        return ended

    def _trace(
        self,
        time: float,
        lost: Mask,
        rushed: Mask,
        watched: Mask,
        share: Floats | None,
        astray: bool,
        displaced: bool,
    ) -> None:
        grid = self._grid
        active = rushed & watched & (self._restless[1] < RESTLESS)
        if share is None:
            seeds, stirred = active, BODY < (active & lost).mean() < 1 - STIRRED
        else:
            seeds = grid.grown(share > 0)
            far = (lost | active)[~grid.grown(seeds, 2)]
            background = far.mean() if len(far) > STIRRED * grid.size else 0
            self.stirred = bool(share @ lost > STIRRED)
            stirred = astray or share @ (lost | active) - background > STIRRED
        if self.start is None:
            if not stirred:
                return
            self.start, self._most = time, 0
        front = grid.grown(self._active_at > time - FRONT_SECONDS)
        body = active & grid.connected(grid.grown(active), front | seeds if stirred else front)
        count = int(body.sum())
        if stirred or (displaced and count >= max(2, TRICKLE * self._most)):
            self._active_at[body], self._last = time, time
            self._most = max(self._most, count * self.moving)
