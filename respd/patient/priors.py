"""Where one patient may be, before its breathing is looked at: what rules a tile in or out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from respd.chests.modes import MAJORITY_SHARE
from respd.chests.tracks import Track
from respd.core.arrays import Mask
from respd.core.sample import Voucher
from respd.patient.scene import SharedScene

MARK_TILES = 3  # how far from a mark the chest's middle may be
REACH_TILES = 2  # how far a chest may reach beyond the tiles that speak for it
SCENERY_SECONDS = 600.0  # of the patient's breathing, after which what has stopped is forgotten


@dataclass(frozen=True, slots=True)
class Pointer:
    """A place, in the source's pixels, where no breathing has been found yet."""

    x: float
    y: float
    time: float
    vouched_by: Voucher = "person"  # another, if a mark was undone and this is the chest before it


class Neighbour(NamedTuple):
    """Something like a chest, that kept a pace of its own beside the patient's breathing."""

    tiles: Mask
    period: float  # seconds
    seen_at: float

    def is_like(self, track: Track) -> bool:
        return track.has_pace(self.period) and track.share(self.tiles) > MAJORITY_SHARE


class Priors:
    def __init__(self, scene: SharedScene) -> None:
        self._scene, self._grid = scene, scene.grid
        self.arrival = scene.grid.none()  # where something came in, and lay down
        self.pointer: Pointer | None = None
        self._scenery_at = np.full(scene.grid.size, -np.inf)
        self._neighbours: dict[int, Neighbour] = {}  # by the track's number

    @property
    def scenery(self) -> Mask:
        """Where something else kept a rhythm beside the patient's, and so is not the patient."""
        return np.asarray(self._scenery_at > -np.inf)

    def add_scenery(self, tiles: Mask) -> None:
        now = self._scene.seen.time
        self._scenery_at[tiles] = now
        self._scenery_at[self._scenery_at < now - SCENERY_SECONDS] = -np.inf

    def clear_scenery(self, tiles: Mask) -> None:
        self._scenery_at[tiles] = -np.inf

    def add_neighbours(self, tracks: Sequence[Track], own: Track) -> None:
        """Those that were seen beside the patient's `own` track, which may have been one itself."""
        now = self._scene.seen.time
        self._neighbours = {
            number: each
            for number, each in self._neighbours.items()
            if now - each.seen_at < SCENERY_SECONDS and not each.is_like(own)
        }
        for track in tracks:
            tiles = self._grid.grown(track.candidate.mode.moving)
            self._neighbours[track.number] = Neighbour(tiles, track.candidate.period, now)

    @property
    def neighbours(self) -> list[Neighbour]:
        return list(self._neighbours.values())

    def recall_neighbours(self, neighbours: Sequence[Neighbour]) -> None:
        """From before a restart. No track has a number under 1."""
        self._neighbours = {-index: each for index, each in enumerate(neighbours)}

    def is_neighbour(self, track: Track) -> bool:
        """By its place and pace. A movement clears the scenery, but a neighbour may move too."""
        return not self.pointer and any(each.is_like(track) for each in self._neighbours.values())

    def forget_others(self) -> None:
        """Anything in view may be the patient."""
        self._scenery_at[:], self._neighbours = -np.inf, {}

    def near(self, x: float, y: float) -> Mask:
        """The tiles that a mark, in the source's pixels, points to."""
        distance = np.linalg.norm(self._scene.seen.tile_centres() - (x, y), axis=1)
        return np.asarray(distance <= MARK_TILES * self._grid.side)

    @property
    def pointed(self) -> Mask:
        if self.pointer is None:
            return self._grid.none()
        return self._grid.grown(self.near(self.pointer.x, self.pointer.y), REACH_TILES)

    def settle(self) -> None:
        """The patient is found, so what pointed to it has done its work."""
        self.pointer, self.arrival = None, self._grid.none()

    def searched(self, excluded: Mask, reachable: Mask | None, *, widely: bool) -> Mask:
        """Where the patient can be. `reachable` is where a known one can have got to.

        If it is sought `widely`, a doubtful person who did not walk in is searched too.
        """
        scene = self._scene
        if self.pointer:
            return self.pointed & scene.watched
        allowed = scene.watched & ~self.scenery & ~excluded
        if scene.detector.surely_visitor or self.arrival.any() or not widely:
            allowed &= ~self.visitor()
        return allowed if reachable is None else allowed & self._grid.grown(reachable, REACH_TILES)

    def visitor(self) -> Mask:
        """The tiles of a person whom the detector sees, when the patient is an animal."""
        box = self._scene.detector.visitor
        return self._scene.seen.inside(box) & ~self._detected() if box else self._grid.none()

    def _detected(self) -> Mask:
        """The tiles of all of the patient's kind that the detector sees."""
        boxes = map(self._scene.seen.inside, self._scene.detector.subjects)
        return np.asarray(np.any([self._grid.none(), *boxes], axis=0))

    def hints(self, reachable: Mask | None) -> dict[Voucher, Mask]:
        """The tiles that each voucher speaks for."""
        hints: dict[Voucher, Mask] = {"person": self.pointed, "arrival": self.arrival}
        if self._scene.detector.subjects:
            hints["detector"] = self._grid.grown(self._detected())
        if reachable is not None:
            hints["arrival"] = self._grid.grown(reachable, REACH_TILES)
        return hints
