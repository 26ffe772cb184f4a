"""A person's marks on one patient's chest, and the way back from a wrong one.

No search finds a chest that has stopped. So the chests that a mark or a region may have taken the
label from are kept, and an undo or a mark on one of them holds it again, if it lies as it did.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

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


@dataclass(frozen=True, slots=True)
class FormerChest:
    """The one that was held before a command, in case the command is a mistake."""

    chest: Chest
    patches: Floats  # (tiles, n): how the picture looked then
    vouched_by: Voucher
    mark: tuple[float, float] | None


class PatientMarks:
    def __init__(
        self, scene: SharedScene, priors: Priors, presence: Presence, label: PatientLabel
    ) -> None:
        self._scene, self._priors, self._presence, self._label = scene, priors, presence, label
        self.point: tuple[float, float] | None = None  # in force, in the source's pixels
        self.made_at = -math.inf
        self.formers: tuple[FormerChest, ...] = ()  # the newest in each place, newest first
        self.undoable: list[FormerChest] = []  # from before each mark, oldest first

    @property
    def elsewhere(self) -> list[FormerChest]:
        """The former chests, without the one that is held."""
        return _apart_from(self._presence.chest, self.formers)

    def lies_at(self, x: float, y: float) -> bool:
        """Whether a mark here points to the chest that is held, and to no other track's."""
        chest = self._presence.chest if self._presence.state is S.TRACKING else None
        return chest is not None and self._points_to(chest, x, y)

    def add(self, x: float, y: float, *, is_breathing: bool) -> bool:
        """A person says where the chest is. Returns whether that took the former one back."""
        presence, priors, label = self._presence, self._priors, self._label
        now, formers = self._scene.seen.time, self.formers
        if presence.chest and not priors.pointer:
            self.undoable.append(self.keep(presence.chest))
            del self.undoable[1:-UNDO_STEPS]
        self.point, self.made_at, label.marked = (x, y), now, None
        is_held = self.lies_at(x, y)
        pointed = (former for former in formers if self._points_to(former.chest, x, y))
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

    def undo(self) -> bool:
        """Go back to what was held before the mark. Returns whether that chest was taken back."""
        label, pending = self._label, self._priors.pointer is not None
        former = self.undoable.pop() if self.undoable else None
        self.point = former.mark if former else None
        self._priors.pointer = label.marked = None
        if former is None:
            label.vouched_by = "motion"
            return False
        left, top, width, height = former.chest.region
        x, y = left + width / 2, top + height / 2
        chest = self._presence.chest
        is_held = self.lies_at(x, y) or (pending and not _apart_from(chest, [former]))
        if is_held or self._take_back(former):
            label.vouched_by = former.vouched_by
            return not is_held
        self._priors.pointer = Pointer(x, y, self._scene.seen.time, former.vouched_by)
        return False

    def clear(self) -> None:
        """No mark is in force, and none can be undone."""
        self.point, self.undoable = None, []

    def confine(self) -> None:
        """No undo goes back to a chest that is not watched."""
        watched = self._scene.watched
        self.undoable = [each for each in self.undoable if each.chest.share @ watched > SEEN_SHARE]

    def keep(self, chest: Chest) -> FormerChest:
        """Note the chest that is held, before a command may take the label from it."""
        patches = self._presence.changes.reference.copy()
        former = FormerChest(chest, patches, self._label.vouched_by, self.point)
        self.formers = (former, *_apart_from(chest, self.formers))[:KEPT_CHESTS]
        return former

    def _points_to(self, chest: Chest, x: float, y: float) -> bool:
        near, resembles = self._priors.near(x, y), chest.signature.resembles
        others = (track for track in self._label.others if not resembles(track.candidate.mode))
        if any(track.share(near) > chest.share @ near for track in others):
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


def _apart_from(chest: Chest | None, formers: Iterable[FormerChest]) -> list[FormerChest]:
    if chest is None:
        return list(formers)
    return [each for each in formers if chest.place[each.chest.place].mean() < MAJORITY_SHARE]
