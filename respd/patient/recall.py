"""A patient to a `SubjectMemory` and back, across a restart or a change of the picture's size."""

from collections.abc import Iterator

import numpy as np

from respd.chests.chest import Chest
from respd.field.observation import Observation
from respd.patient.marks import FormerChest, UndoStep
from respd.patient.memory import SavedNeighbour, SavedSignature, SubjectMemory, mosaic, shares_of
from respd.patient.patient import FollowedPatient
from respd.patient.presence import DISPLACED_SHARE
from respd.patient.priors import Neighbour, Pointer
from respd.patient.scene import SharedScene
from respd.patient.states import S, T

INTRUDER_STEP_TILES = 12  # an intruder is remembered anew when it has grown or shrunk by so many


class Remembrance:
    """It stays the same from breath to breath, so that it is seldom made and seldom written."""

    def __init__(self, scene: SharedScene, patient: FollowedPatient) -> None:
        self._scene, self._patient = scene, patient
        self._stamp: object = None
        self._memory = SubjectMemory()

    def memory(self) -> SubjectMemory:
        patient, presence = self._patient, self._patient.presence
        intruder = -(-int(presence.changes.intruder.sum()) // INTRUDER_STEP_TILES)
        label = patient.label
        marks = label.vouched_by, label.has_rival, patient.marks.point, patient.priors.pointer
        looks = (
            intruder,
            id(presence.empty),
            patient.priors.scenery.tobytes(),
            len(patient.priors.neighbours),
        )
        if (stamp := (presence.state, presence.chest, marks, looks)) != self._stamp:
            self._stamp, self._memory = stamp, self._remember()
        return self._memory

    def _remember(self) -> SubjectMemory:
        seen, grid, patient = self._scene.seen, self._scene.grid, self._patient
        presence, changes, pointer = (
            patient.presence,
            patient.presence.changes,
            patient.priors.pointer,
        )
        return SubjectMemory(
            shape=seen.geometry.shape,
            grid=(grid.rows, grid.columns, grid.side),
            scenery=np.flatnonzero(patient.priors.scenery).tolist(),
            neighbours=[
                SavedNeighbour(tiles=np.flatnonzero(each.tiles).tolist(), period=each.period)
                for each in patient.priors.neighbours
            ],
            left=presence.state is S.LEFT,
            place=shares_of(seen.box(presence.place), seen.geometry)
            if presence.place.any()
            else None,
            vouched_by=patient.label.vouched_by,
            mark=patient.marks.point if pointer else None,
            confirmed_mark=None if pointer else patient.marks.point,
            knock=None if seen.knock is None else seen.knock.tolist(),
            signature=patient.signature and SavedSignature.of(patient.signature, changes.reference),
            formers=[
                SavedSignature.of(each.chest.signature, each.patches)
                for each in patient.marks.elsewhere
            ],
            has_rival=patient.label.has_rival,
            intruder=np.flatnonzero(changes.intruder).tolist(),
            unvisited=mosaic(changes.reference, seen) if changes.intruder.any() else None,
            empty=None if presence.empty is None else mosaic(presence.empty, seen),
        )


def restore(scene: SharedScene, patient: FollowedPatient, memory: SubjectMemory) -> None:
    seen, presence, priors = scene.seen, patient.presence, patient.priors
    patient.label.vouched_by, presence.place = memory.vouched_by, memory.tiles_of_place(seen)
    patient.label.has_rival = memory.has_rival
    priors.add_scenery(memory.tiles(memory.scenery, seen))
    priors.recall_neighbours(
        [Neighbour(memory.tiles(n.tiles, seen), n.period, seen.time) for n in memory.neighbours]
    )
    presence.empty = memory.patches(memory.empty, seen)
    if memory.left:
        presence.state, presence.anywhere = S.LEFT, True
    elif presence.place.any():
        presence.state = S.REACQUIRING
    signature = memory.signature_in(seen) if presence.state is S.REACQUIRING else None
    intruder, unvisited = (
        memory.tiles(memory.intruder, seen),
        memory.patches(memory.unvisited, seen),
    )
    if unvisited is None:  # there is no telling when it has gone, so it is never searched
        priors.add_scenery(intruder)
    else:
        presence.changes.recall_intruder(intruder, unvisited)
    if signature and memory.signature:
        presence.hold(Chest(signature, seen))
        same = memory.shape == seen.geometry.shape
        moved = same and memory.signature.changed_share(seen) > DISPLACED_SHARE
        presence.anywhere = moved and not intruder.any()
        if same and not presence.anywhere:
            presence.fire(T.BREATHED)
    _restore_marks(patient, memory, seen)
    patient.confine()


def _restore_marks(patient: FollowedPatient, memory: SubjectMemory, seen: Observation) -> None:
    """Of the steps that could be undone, one is left."""
    marks, presence, priors = patient.marks, patient.presence, patient.priors
    marks.formers = tuple(_formers(memory, seen)) if presence.state is S.TRACKING else ()
    scale = np.divide(seen.geometry.shape, memory.shape or seen.geometry.shape)[::-1]
    if point := memory.mark or memory.confirmed_mark:
        x, y = (scale * point).tolist()
        if memory.mark and presence.chest:
            marks.undoable = [UndoStep(marks.keep(presence.chest))]
            marks.point, priors.pointer = (x, y), Pointer(x, y, seen.time)
        elif memory.mark:
            patient.mark(x, y)
        else:
            marks.point, marks.undoable = (x, y), [UndoStep(each) for each in marks.formers[:1]]


def _formers(memory: SubjectMemory, seen: Observation) -> Iterator[FormerChest]:
    """Those that still lie as they did, in a picture of the same size."""
    for saved in memory.formers:
        signature = memory.model_copy(update={"signature": saved}).signature_in(seen)
        if signature and saved.changed_share(seen) <= DISPLACED_SHARE:
            yield FormerChest(Chest(signature, seen), seen.appearance.patches, "motion")
