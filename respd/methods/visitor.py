"""Follows an intruder on from the edge where it came in, as a connected patch of changed tiles.

The change detector knows an intruder only while it touches that edge. A visitor walks clear of
it, and a model that knows people finds the visitor as readily as the patient.
"""

from respd.core.arrays import Mask
from respd.scene.observer import Observation
from respd.subject.occlusion import STAY_SECONDS, ChangeDetector
from respd.subject.tracker import DISPLACED

GONE = 0.5  # share of its largest size; a smaller patch is only what the visitor has moved


class VisitorTracker:
    """For pictures of one size."""

    def __init__(self, first: Observation) -> None:
        self.geometry, self._changes = first.geometry, ChangeDetector(first)
        self._tiles, self._largest = first.geometry.grid.none(), 0
        self._time = self._came_at = first.time

    def update(self, seen: Observation, place: Mask, *, resting: bool) -> None:
        """`place` is the patient's. Only while it is `resting` can anything else come in."""
        self._time, grid = seen.time, self.geometry.grid
        if not self._changes.update(seen, place if resting else None):
            return
        if not self._tiles.any():
            self._came_at, self._largest = seen.time, 0
        changed, seeds = self._changes.changed, self._changes.intruder | grid.grown(self._tiles)
        tiles = changed & grid.connected(grid.grown(changed), seeds)
        self._largest = max(self._largest, int(tiles.sum()))
        at_edge = (tiles & grid.rim() & ~grid.grown(place, 2)).any()
        self._tiles = tiles if at_edge and tiles.sum() > GONE * self._largest else grid.none()
        if not (resting or self._tiles.any()):
            self.forget()

    def covers(self, tiles: Mask) -> bool:
        return bool((self._tiles & tiles).sum() > DISPLACED * tiles.sum())

    def learn(self) -> None:
        """The patient is seen to breathe, so this is how the picture should look."""
        if not self._tiles.any():
            self._changes.learn(self._time)
        elif self._time - self._came_at > STAY_SECONDS:
            self.forget()

    def forget(self) -> None:
        """Whatever is in the picture now belongs there."""
        self._tiles = self.geometry.grid.none()
        self._changes.learn(self._time, everything=True)
