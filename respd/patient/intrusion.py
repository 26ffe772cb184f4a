"""Which of the changed tiles show an intruder: connected components, grown from the picture's edge.

What changes from the edge inwards, while the patient lies still, has come in from outside: an arm
or a visitor. Each is followed by itself, and stays an intruder if it comes wholly in.

In a busy room the edge always changes, and the patient's own movement may lie near that change.
But what has come in to cover a chest is solid all the way there. So a change on the patient that
unchanged tiles cut off from the edge is the patient's own, and so is what its movement adds.
"""

from dataclasses import dataclass, replace
from typing import Literal

from respd.core.arrays import Floats, Mask
from respd.field.grid import Grid

FEWEST_TILES = 4  # of an intruder; less is a tail at the edge, or a clock
WHOLLY_IN = 0.9  # of its largest size; less is what withdrawn hands have left changed
PLAIN_QUALITY = 0.1  # under it a tile has too little texture to show that nothing covers it
OWN_SHARE = 1 / 3  # of the patient's place: less may be a hand, whose thin arm does not show

Activity = Literal["resting", "moving", "sought"]  # the patient's


@dataclass(frozen=True, slots=True)
class Intruder:
    tiles: Mask
    least: float  # the tiles that it must keep, once it is clear of the edge


class IntrusionTracker:
    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._entry = grid.none()  # where on the edge something came in
        self._own = grid.none()  # changed by the patient
        self._intruders: list[Intruder] = []

    def entered(
        self, changed: Mask, intruder: Mask, quality: Floats, place: Mask, activity: Activity
    ) -> Mask:
        """The next `intruder`. `quality` (tiles,) is the texture, and `place` the patient's."""
        grid = self._grid
        if activity == "resting":
            self._own = grid.none()
            self._entry = self._entry | (changed & grid.rim() & ~grid.grown(place, 2))
        elif activity == "moving" and self._own.any():
            self._own = self._own | self._linked(changed & ~intruder, self._own)
        changed = changed & ~self._own
        known = [replace(each, tiles=each.tiles & intruder) for each in self._intruders]
        entry = changed & grid.rim() & grid.grown(self._entry)
        entered = self._linked(changed, entry)
        if entered.sum() >= FEWEST_TILES:
            self._own = self._own | self._cut_off(changed, entry, quality, place) & entered
            entered &= ~self._own
        self._intruders = [
            _at_the_edge(entered & patch, known) for patch in grid.components(grid.grown(entered))
        ]
        for each in known:
            inside = self._linked(changed & ~entered & ~self._own, each.tiles)
            if inside.sum() >= max(each.least, FEWEST_TILES):
                self._intruders.append(Intruder(inside, inside.sum() / 2))
                entered = entered | inside
        return entered

    def recall(self, intruder: Mask) -> None:
        self._entry = intruder & self._grid.rim()
        self._intruders = [Intruder(intruder, intruder.sum() / 2)]

    def forget_entry(self) -> None:
        self._entry = self._grid.none()

    def forget_own(self) -> None:
        self._own = self._grid.none()

    def _linked(self, tiles: Mask, seeds: Mask) -> Mask:
        """Plain cloth over a plain floor changes little, so gaps of a tile or two are bridged."""
        return tiles & self._grid.connected(self._grid.grown(tiles), seeds)

    def _cut_off(self, changed: Mask, entry: Mask, quality: Floats, place: Mask) -> Mask:
        """A large change on the `place`, unless it is solid from the `entry` on."""
        grid = self._grid
        if (changed & place).sum() <= OWN_SHARE * place.sum():
            return grid.none()
        solid = grid.connected(changed | (grid.grown(changed) & (quality < PLAIN_QUALITY)), entry)
        return grid.none() if (solid & place).any() else self._linked(changed & ~solid, place)


def _at_the_edge(tiles: Mask, known: list[Intruder]) -> Intruder:
    earlier = [each.least for each in known if (each.tiles & tiles).any()]
    return Intruder(tiles, max([WHOLLY_IN * tiles.sum(), *earlier]))
