"""Change detection: which tiles show something else than they did while the patient breathed.

What changes from the picture's edge inwards, while the patient lies still, has come in from
outside: an arm or a visitor. It stays an intruder if it comes wholly in, and is never
measured and never searched. What was there before and has only shifted, as the patient's own head
does in a close-up, is no intruder.
"""

import math
from collections import deque

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from respd.core.arrays import Floats, Mask
from respd.field.observation import Observation

FEWEST_TILES = 4  # of an intruder; less is a tail at the edge, or a clock
WHOLLY_IN = 0.9  # of its largest size; less is what withdrawn hands have left changed
STAY_SECONDS = 90.0  # what lies beside a breathing patient for longer belongs in the picture
NOISE = 4.0  # mean square by which a patch may differ, and not be worth comparing
LOOKS = 6  # kept as references: three seconds, for a deep breath changes the look too
SHIFTED_SHARE = 0.6  # of the changed tiles, that a shift must explain
SHIFTED_TILES = 24  # so many of them are tried
WHOLE_PICTURE = 0.6  # of the textured tiles; when more change, it is the light or the camera


class ChangeDetector:
    def __init__(self, first: Observation) -> None:
        self._geometry, self._appearance = first.geometry, first.appearance
        self._size = 0.0  # the tiles that an intruder must keep, once it is clear of the edge
        self._recent = deque([first.appearance.patches], maxlen=LOOKS)
        self._references: Floats = np.array([first.appearance.patches] * LOOKS, np.float32)
        self.changed = self.intruder = self._entry = first.geometry.grid.none()
        self._intruded_at, self._noise = first.time, NOISE * first.appearance.patches.shape[1]

    @property
    def reference(self) -> Floats:
        """(tiles, n): the newest look that was learnt."""
        return np.asarray(self._references[0])

    @property
    def is_global(self) -> bool:
        textured = self._appearance.quality > 0
        return bool((self.changed & textured).sum() > WHOLE_PICTURE * textured.sum())

    def update(self, seen: Observation, resting: Mask | None) -> bool:
        """`resting` is the patient's place while it lies still. Returns whether anything is new."""
        if seen.appearance is self._appearance:
            return False
        grid, self._appearance = self._geometry.grid, seen.appearance
        self._recent.appendleft(patches := seen.appearance.patches)
        difference = patches - self.reference
        self.changed = changed = np.einsum("ij,ij->i", difference, difference) > self._noise
        for reference in self._references:
            if changed.any():
                changed[changed] = self._geometry.changed(reference[changed], patches[changed])
        if not (changed.any() or self.intruder.any()):
            self._entry, self._intruded_at = changed.copy(), seen.time
            return True
        entry = self.changed & grid.rim()
        if self.intruder.any() or resting is None:
            entry &= grid.grown(self._entry)
        else:
            self._entry = entry = entry & ~grid.grown(resting, 2)
        # Plain cloth over a plain floor changes little, so gaps of a tile are bridged.
        entered = self.changed & grid.connected(grid.grown(self.changed), entry)
        if entered.sum() >= FEWEST_TILES:
            self._size = max(WHOLLY_IN * entered.sum(), self._size * self.intruder.any())
        elif self.intruder.any():
            inside = self.changed & grid.connected(grid.grown(self.changed), self.intruder)
            if inside.sum() >= self._size:
                entered, self._size = inside, inside.sum() / 2
        if entered.sum() < FEWEST_TILES or self.is_global or self._has_shifted(entered):
            entered = self._entry = grid.none()
            self._intruded_at = seen.time
        self.intruder = entered
        return True

    def _has_shifted(self, tiles: Mask) -> bool:
        """Block matching: whether they show the reference, moved by up to half a tile.

        An intruder passes this by chance now and then, so one that has once failed stays one.
        """
        grid, patches = self._geometry.grid, self._appearance.patches
        side, chosen = math.isqrt(patches.shape[1]), np.flatnonzero(tiles)
        if side < 4 or self.intruder.any():
            return False
        chosen, reach = chosen[:: -(-len(chosen) // SHIFTED_TILES)], side // 2
        picture = np.pad(grid.mosaic(self.reference), reach, "edge")
        rows, columns = np.divmod(chosen, grid.columns)
        around = sliding_window_view(picture, (side + 2 * reach,) * 2)[side * rows, side * columns]
        shifted = sliding_window_view(around, (side, side), (1, 2)).reshape(-1, side * side)
        now = patches[chosen].repeat(len(shifted) // len(chosen), axis=0)
        alike = ~self._geometry.changed(shifted, now).reshape(len(chosen), -1)
        return bool(alike.any(axis=1).mean() > SHIFTED_SHARE)

    def recall_intruder(self, intruder: Mask, unvisited: Floats) -> None:
        """An intruder lay here before a restart. `unvisited` (tiles, n) is the look without it."""
        reach = self._geometry.grid.grown(intruder)
        np.copyto(self._references, unvisited, where=reach[:, None])
        self.changed = self.intruder = intruder
        self._entry, self._size = intruder & self._geometry.grid.rim(), intruder.sum() / 2

    def dismiss_intruder(self, time: float) -> None:
        """What has come in may be the patient."""
        if self.intruder.any():
            self.learn(time, everything=True)

    def learn(self, time: float, *, everything: bool = False) -> None:
        """Take the present look as the reference, but for an intruder's tiles."""
        if everything or time - self._intruded_at > STAY_SECONDS:
            self.intruder = self._geometry.grid.none()
        self.changed = self.intruder
        looks = [
            self._recent[0 if everything else min(age, len(self._recent) - 1)]
            for age in range(LOOKS)
        ]
        np.copyto(self._references, looks, where=~self.intruder[:, None])
