"""Whether the patient lies where it lay: movements and changes of look, as triggers of `states`."""

from respd.chests.chest import Chest
from respd.chests.modes import MAJORITY_SHARE
from respd.core.arrays import Floats, Mask
from respd.field.observation import Observation
from respd.patient.intrusion import Activity
from respd.patient.movement import Movement, MovementDetector
from respd.patient.occlusion import ChangeDetector
from respd.patient.priors import Priors
from respd.patient.scene import SharedScene
from respd.patient.states import TRANSITIONS, S, T, Trigger

DISPLACED_SHARE = 0.4  # share of the patient that must look different, for it to lie elsewhere
REMAINS = 0.25  # share of a movement's end that may still look different, when nothing lies there
VACANT_SHARE = 0.8  # of its place that must look as the empty bed did, for it to have gone unseen
SETTLING_SECONDS = 5.0  # what changes so soon after a movement is that movement's doing
VACATED_SECONDS = 20.0  # for which the chest of a patient who seems to have left is still measured


class Presence:
    """Holds the tracker's state, and the chest that it is about."""

    def __init__(self, scene: SharedScene, priors: Priors) -> None:
        self._scene, self._grid, self._priors, first = scene, scene.grid, priors, scene.seen
        self.state = S.SEARCHING
        self.anywhere = False  # it is sought in the whole picture, and not just where it can be
        self.displacements = 0  # how often it has come to lie differently
        self.empty: Floats | None = (
            None  # (tiles, n): how the bed looks without it, if that was seen
        )
        self.chest: Chest | None = None
        # Hands that lay a blanket on the patient and go look just like hands that take it away.
        self.vacated: Chest | None = None
        self.place = self._grid.none()  # where the patient was last known to be
        self.calm_since = first.time  # it has lain as it does now
        self.movement = MovementDetector(self._grid, first.geometry.floor)
        self.changes = ChangeDetector(first)
        self._handled: Movement | None = None  # the last one, if it was an intruder's

    @property
    def at_rest(self) -> bool:
        return self.movement.start is None

    @property
    def is_covered(self) -> bool:
        """Whether an intruder hides much of the chest."""
        return self.part(self.changes.intruder) > DISPLACED_SHARE

    @property
    def reachable(self) -> Mask | None:
        """Where a known patient can have got to. None unless it is sought only there."""
        known = self.state in (S.REACQUIRING, S.LEFT) and not self.anywhere
        return self.place | self.changes.changed if known else None

    def part(self, tiles: Mask) -> float:
        """The share of the patient that lies on these tiles."""
        return float(self.chest.share @ tiles) if self.chest else 0.0

    def fire(self, trigger: Trigger) -> None:
        state = TRANSITIONS[self.state].get(trigger, self.state)
        if state is not self.state:
            self.state = state
            self.anywhere &= state is not S.TRACKING

    def reopen(self, *, anywhere: bool = True) -> None:
        """Seek the patient again, though it has not moved. The chest is measured meanwhile."""
        self.anywhere |= anywhere
        if self.state is not S.LEFT:
            self.fire(T.SHIFTED)

    def forget(self) -> None:
        """There has been no patient yet."""
        self.state, self.chest, self.place, self.anywhere = (
            S.SEARCHING,
            None,
            self._grid.none(),
            False,
        )

    def hold(self, chest: Chest) -> None:
        """Measure this chest from now on."""
        self.chest, self.place = chest, chest.place

    def take_back_exit(self) -> None:
        """The `vacated` chest has breathed, so the patient is still here."""
        self.chest, self.vacated, self.empty = self.vacated, None, None
        self._shift()

    def update(self, seen: Observation) -> None:
        """Take a frame that has been measured."""
        assert seen.motion
        unmoved = self.state is S.REACQUIRING and self.at_rest and not self._is_displaced()
        resting = self.state is S.TRACKING or (unmoved and self.chest is not None)
        unrest: Activity = "moving" if self.state is S.MOVING else "sought"
        if self.changes.update(seen, self.place, "resting" if resting else unrest):
            self._after_change(seen)
        chest = self.chest
        ended = self.movement.update(
            seen.time,
            seen.motion,
            self._scene.watched,
            chest.share if chest else None,
            astray=bool(chest and chest.projection.astray > MAJORITY_SHARE),
            displaced=not self.at_rest and (chest is None or self._is_displaced()),
        )
        if not self.at_rest:
            self.fire(T.STIRRED)
        if ended:
            self._after_movement(ended)
        if self.state is not S.LEFT or seen.time - self.calm_since > VACATED_SECONDS:
            self.vacated = None

    def _is_displaced(self) -> bool:
        return self.part(self.changes.changed & ~self.changes.intruder) > DISPLACED_SHARE

    def _after_change(self, seen: Observation) -> None:
        if self.chest and seen.knock is not None:
            self.chest.region = seen.box(self.place)
        if self.at_rest and self._is_vacant(seen):
            self._shift()
            self._exit()
            self.changes.learn(seen.time, everything=True)
        displaced = self.state is S.TRACKING and self._is_displaced()
        if displaced and not self.changes.has_drifted(self.place):
            self._shift()
            self.calm_since = seen.time
            if self._handled and seen.time - self._handled.end < SETTLING_SECONDS:
                self._after_movement(self._handled)  # the hands have gone, and so has the patient
            if self.changes.is_global:
                self.changes.learn(seen.time, everything=True)
        if self.state is S.LEFT and self._scene.detector.sure:
            self.fire(T.SHIFTED)  # in doubt, it is here and not breathing

    def _after_movement(self, movement: Movement) -> None:
        changes, grid, priors = self.changes, self._grid, self._priors
        handled = (changes.intruder & grid.grown(self.place)).any() and not self._is_displaced()
        self._handled = movement if handled else None
        if handled or not movement.gross:
            unsettled = movement.end - self.calm_since < SETTLING_SECONDS
            if self.state is S.REACQUIRING and self._is_displaced() and unsettled:
                self.calm_since = movement.end
            self.fire(T.TWITCHED)
            return
        lying = changes.changed & grid.grown(movement.trail)
        priors.clear_scenery(lying)
        self._scene.detector.forget()
        if self.state is S.SEARCHING:
            if (movement.trail & grid.rim()).any():
                priors.arrival |= grid.grown(lying)
                self.empty = changes.reference.copy() if self.empty is None else self.empty
            return
        self.calm_since = movement.end
        final = movement.final & ~(grid.grown(self.place) & ~grid.rim())
        gone = self.chest is None or self._is_displaced()
        if gone and (final & grid.rim()).any() and changes.changed[final].mean() < REMAINS:
            self._exit()
        elif self.chest and self.part(changes.changed) < DISPLACED_SHARE / 2:
            self.fire(T.TWITCHED)
        elif self.state is not S.LEFT or lying.sum() > self.place.sum() / 2:
            self._shift()

    def _is_vacant(self, seen: Observation) -> bool:
        """Whether the patient has gone unseen, as in the dark: the bed is as it was when empty."""
        if self.empty is None or not self._is_displaced():
            return False
        changed = seen.geometry.changed
        unlike = changed(self.empty, seen.appearance.patches)
        showed = self.part(changed(self.empty, self.changes.reference)) > DISPLACED_SHARE
        return showed and self.part(~unlike) > VACANT_SHARE and unlike.sum() < self.place.sum() / 2

    def _shift(self) -> None:
        self.displacements += 1
        self.fire(T.SHIFTED)

    def _exit(self) -> None:
        self.fire(T.EXITED)
        self.vacated, self.chest = self.chest, None
        self.empty = self._scene.seen.appearance.patches
