"""Change detection: which tiles show something else than they did while the patient breathed.

Some of those may show an intruder (`intrusion`), which is never measured and never searched. What
was there before and has only shifted, as the patient's own head does in a close-up, is none.
"""

import math
from collections import deque

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from respd.core.arrays import Floats, Mask
from respd.field.observation import Observation
from respd.patient.intrusion import FEWEST_TILES, Activity, IntrusionTracker

STAY_SECONDS = 90.0  # what lies beside a breathing patient for longer belongs in the picture
NOISE = 4.0  # mean square by which a patch may differ, and not be worth comparing
LOOKS = 6  # kept as references: three seconds, for a deep breath changes the look too
SHIFTED_SHARE = 0.6  # of the changed tiles, that a shift must explain
SHIFTED_TILES = 24  # so many of them are tried
WHOLE_PICTURE = 0.6  # of the textured tiles; when more change, it is the light or the camera
DRIFT_SHARE = 0.1  # of the tiles: so many change far from the patient, and no more at once on it


class ChangeDetector:
    def __init__(self, first: Observation) -> None:
        self._geometry, self._appearance = first.geometry, first.appearance
        self._intrusion = IntrusionTracker(first.geometry.grid)
        self._recent = deque([first.appearance.patches], maxlen=LOOKS)
        self._references: Floats = np.array([first.appearance.patches] * LOOKS, np.float32)
        self.changed = self.intruder = first.geometry.grid.none()
        self._intruded_at, self._noise = first.time, NOISE * first.appearance.patches.shape[1]

    @property
    def reference(self) -> Floats:
        """(tiles, n): the newest look that was learnt."""
        return np.asarray(self._references[0])

    @property
    def is_global(self) -> bool:
        textured = self._appearance.quality > 0
        return bool((self.changed & textured).sum() > WHOLE_PICTURE * textured.sum())

    def has_drifted(self, place: Mask) -> bool:
        """Whether the look at a `place` has changed only gradually, and elsewhere too.

        That is a mount that creeps, or daylight, and no movement of the patient's.
        """
        elsewhere = (self._appearance.quality > 0) & ~place
        sudden = self._geometry.changed(self._recent[-1][place], self._recent[0][place])
        widespread = (self.changed & elsewhere).sum() > DRIFT_SHARE * elsewhere.sum()
        return bool(widespread and sudden.mean() < DRIFT_SHARE)

    def update(self, seen: Observation, place: Mask, activity: Activity = "resting") -> bool:
        """`place` is where the patient last lay. Returns whether anything is new."""
        if seen.appearance is self._appearance:
            return False
        grid, self._appearance = self._geometry.grid, seen.appearance
        self._recent.appendleft(patches := seen.appearance.patches)
        difference = patches - self.reference
        self.changed = changed = np.einsum("ij,ij->i", difference, difference) > self._noise
        for reference in self._references:
            if changed.any():
                changed[changed] = self._geometry.changed(reference[changed], patches[changed])
        entered, quality = changed, seen.appearance.quality
        if changed.any():
            entered = self._intrusion.entered(changed, self.intruder, quality, place, activity)
        # An intruder passes for a shift now and then, so only what it newly takes is tried.
        new = entered & ~self.intruder & (grid.grown(place, 2) if self.intruder.any() else entered)
        if new.any() and entered.sum() >= FEWEST_TILES and self._has_shifted(new):
            entered = entered & self.intruder
        if entered.sum() < FEWEST_TILES or self.is_global:
            entered, self._intruded_at = grid.none(), seen.time
            self._intrusion.forget_entry()
        self.intruder = entered
        return True

    def _has_shifted(self, tiles: Mask) -> bool:
        """Block matching: whether they show the reference, moved by up to half a tile."""
        grid, patches = self._geometry.grid, self._appearance.patches
        side, chosen = math.isqrt(patches.shape[1]), np.flatnonzero(tiles)
        if side < 4:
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
        self._intrusion.recall(intruder)

    def dismiss_intruder(self, time: float) -> None:
        """What has come in may be the patient."""
        if self.intruder.any():
            self.learn(time, everything=True)

    def learn(self, time: float, *, everything: bool = False) -> None:
        """Take the present look as the reference, but for an intruder's tiles."""
        if everything or time - self._intruded_at > STAY_SECONDS:
            self.intruder = self._geometry.grid.none()
        self.changed = self.intruder
        self._intrusion.forget_own()
        looks = [
            self._recent[0 if everything else min(age, len(self._recent) - 1)]
            for age in range(LOOKS)
        ]
        np.copyto(self._references, looks, where=~self.intruder[:, None])
