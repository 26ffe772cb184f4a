"""A person's marks on one patient's chest, and the way back from a wrong one.

No search finds a chest that has stopped. So the chests that a mark or a region may have taken the
label from are kept, and an undo or a mark on one of them holds it again, if it lies as it did.
"""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

from respd.chests.chest import Chest
from respd.chests.modes import MAJORITY_SHARE
from respd.chests.signature import SEEN_SHARE
from respd.core.arrays import Floats
from respd.core.sample import Voucher
from respd.patient.label import PatientLabel
from respd.patient.presence import DISPLACED_SHARE, Presence
from respd.patient.priors import Pointer, Priors
from respd.patient.scene import SharedScene
from respd.patient.states import S, T

KEPT_CHESTS = 3  # in different places
UNDO_STEPS = 16  # beyond these, only the way back to the start is kept

# The chest that an undo returns to: it is held or sought, it is held anew, or there was none.
Undone = Literal["kept", "taken back", "unknown"]


@dataclass(frozen=True, slots=True)
class FormerChest:
    """The one that was held before a command, in case the command is a mistake."""

    chest: Chest
    patches: Floats  # (tiles, n): how the picture looked then
    vouched_by: Voucher


class UndoStep(NamedTuple):
    """What was in force before one mark."""

    former: FormerChest | None = None
    point: tuple[float, float] | None = None  # of the mark before
    was_pending: bool = False  # no breathing had been found there yet


class PatientMarks:
    def __init__(
        self, scene: SharedScene, priors: Priors, presence: Presence, label: PatientLabel
    ) -> None:
        self._scene, self._priors, self._presence, self._label = scene, priors, presence, label
        self.point: tuple[float, float] | None = None  # in force, in the source's pixels
        self.made_at = -math.inf
        self.formers: tuple[FormerChest, ...] = ()  # the newest in each place, newest first
        self.undoable: list[UndoStep] = []  # oldest first

    @property
    def elsewhere(self) -> list[FormerChest]:
        """The former chests, without the one that is held."""
        return [each for each in self.formers if _are_apart(self._presence.chest, each.chest)]

    def lies_at(self, x: float, y: float) -> bool:
        """Whether a mark here points to the chest that is held, and to no other."""
        chest = self._presence.chest if self._presence.state is S.TRACKING else None
        return chest is not None and self._points_to(chest, x, y)

    def add(self, x: float, y: float, *, is_breathing: bool) -> bool:
        """A person says where the chest is. Returns whether that took the former one back."""
        presence, priors, label = self._presence, self._priors, self._label
        now, formers = self._scene.seen.time, self.formers
        former = self.keep(presence.chest) if presence.chest else None
        self.undoable.append(UndoStep(former, self.point, priors.pointer is not None))
        del self.undoable[1:-UNDO_STEPS]
        self.point, self.made_at, label.marked = (x, y), now, None
        is_held = self.lies_at(x, y)
        pointed = (each for each in formers if self._points_to(each.chest, x, y))
        if is_held or any(map(self._take_back, pointed)):
            label.vouched_by, priors.pointer = "person", None
            if not is_breathing:  # the person may see breaths that the signature refuses
                label.relearn()
            return not is_held
        priors.pointer = Pointer(x, y, now)
        if presence.state is not S.TRACKING:
            presence.chest, presence.place = None, priors.near(x, y)
            presence.changes.learn(now, everything=True)
            presence.fire(T.SHIFTED)
        return False

    def undo(self) -> Undone:
        """Go back to what was in force before the newest mark."""
        priors, label, now = self._priors, self._label, self._scene.seen.time
        former, self.point, was_pending = self.undoable.pop() if self.undoable else UndoStep()
        pending, priors.pointer, label.marked = priors.pointer is not None, None, None
        result: Undone = "kept"
        if former and former.chest.share @ self._scene.watched > SEEN_SHARE:
            result = self._return_to(former, pending=pending)
        elif not (was_pending and self.point):
            self.point, label.vouched_by = None, "motion"
            return "unknown"
        if was_pending and self.point:
            priors.pointer = Pointer(*self.point, now)
        return result

    def clear(self) -> None:
        """No mark is in force, and none can be undone."""
        self.point, self.undoable = None, []

    def keep(self, chest: Chest) -> FormerChest:
        """Note the chest that is held, before a command may take the label from it."""
        patches = self._presence.changes.reference.copy()
        former = FormerChest(chest, patches, self._label.vouched_by)
        others = (each for each in self.formers if _are_apart(chest, each.chest))
        self.formers = (former, *others)[:KEPT_CHESTS]
        return former

    def _return_to(self, former: FormerChest, *, pending: bool) -> Undone:
        left, top, width, height = former.chest.region
        x, y, chest = left + width / 2, top + height / 2, self._presence.chest
        is_held = self.lies_at(x, y) or (pending and not _are_apart(chest, former.chest))
        if is_held or self._take_back(former):
            self._label.vouched_by = former.vouched_by
            return "kept" if is_held else "taken back"
        self._priors.pointer = Pointer(x, y, self._scene.seen.time, former.vouched_by)
        return "kept"

    def _points_to(self, chest: Chest, x: float, y: float) -> bool:
        """Whether a mark is near it, and no nearer to another, breathing or not."""
        near, resembles = self._priors.near(x, y), chest.signature.resembles
        others = (track for track in self._label.others if not resembles(track.candidate.mode))
        known = self._presence.chest, *(each.chest for each in self.formers)
        shares = [track.share(near) for track in others]
        shares += [float(each.share @ near) for each in known if each and _are_apart(chest, each)]
        if max(shares, default=0) > chest.share @ near:
            return False
        return bool(chest.share @ self._scene.grid.grown(near) > DISPLACED_SHARE)

    def _take_back(self, former: FormerChest) -> bool:
        """Measure it again if it lies as it did. No search would find it if it has stopped."""
        seen, chest = self._scene.seen, former.chest
        changed = seen.geometry.changed(former.patches, seen.appearance.patches)
        if chest.share @ (changed | ~self._scene.watched) > DISPLACED_SHARE:
            return False
        self._label.take_back(chest.signature)
        return True


def _are_apart(one: Chest | None, other: Chest) -> bool:
    return one is None or bool(one.place[other.place].mean() < MAJORITY_SHARE)
