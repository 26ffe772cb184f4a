"""Who the patients are, and where, whatever the method. They share one scene."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from respd.chests.modes import MAJORITY_SHARE
from respd.chests.score import ChestScore
from respd.core.arrays import Mask
from respd.core.reading import ChestReading
from respd.core.sample import Sample
from respd.field.observation import Observation
from respd.patient.detector_scheduler import DetectorScheduler
from respd.patient.memory import SubjectMemory
from respd.patient.patient import FollowedPatient
from respd.patient.recall import Remembrance, restore
from respd.patient.scene import SharedScene
from respd.patient.schedule import EAGER_SECONDS
from respd.patient.states import S
from respd.settings.subject import SubjectSettings

STALE_SECONDS = 90.0  # another chest that no survey has seen for so long is not listed


class SubjectTracker:
    """Follows the patients in pictures of one size."""

    def __init__(
        self,
        first: Observation,
        settings: SubjectSettings,
        detector: DetectorScheduler,
        memories: Sequence[SubjectMemory],
        score: ChestScore | None,
    ) -> None:
        self.scene = SharedScene(first, settings, detector, score)
        self.patients = [FollowedPatient(self.scene) for _ in range(settings.patients)]
        self._by_mark = list(self.patients)  # the one that was marked last comes last
        self._remembrances = [Remembrance(self.scene, patient) for patient in self.patients]
        self._measured_at = first.time
        self._held: list[object] = []  # the chests that the history knows of
        self._others: tuple[object, tuple[ChestReading, ...]] = None, ()  # and what they came from
        for patient, memory in zip(self.patients, memories, strict=False):
            restore(self.scene, patient, memory)

    @property
    def seen(self) -> Observation:
        return self.scene.seen

    @property
    def first(self) -> FollowedPatient:
        return self.patients[0]

    @property
    def is_calm(self) -> bool:
        """Whether fewer frames will do."""
        return self.scene.history.camera is None and all(each.is_calm for each in self.patients)

    @property
    def detector_due(self) -> float:
        """The detector should look again if its last look was before this time."""
        now, sought = self.seen.time, (patient.presence for patient in self.patients)
        calm = [each.calm_since for each in sought if each.state is not S.TRACKING and each.at_rest]
        if not calm:
            return -math.inf
        missed = len(self.scene.detector.subjects) < len(self.patients)
        eager = missed and now - max(calm) < EAGER_SECONDS
        return now if eager else max(*calm, now - EAGER_SECONDS)

    def update(self, seen: Observation) -> Sample:
        """Take one frame. The sample is the first patient's, and carries the others'."""
        self.scene.seen, seconds = seen, seen.time - self._measured_at
        self._tell_history()
        steps = self.scene.history.add(seen)
        self._measured_at = self._measured_at if steps is None else seen.time
        first, *rest = (each.update(steps, seconds, self._taken(each)) for each in self.patients)
        self._tell_history()
        others = self._other_chests()
        marks = tuple(each.marks.point for each in self._by_mark if each.marks.point)
        if not (rest or others or marks):
            return first
        note = first.note or (
            _unwatched(len(others)) if others and self.first.is_breathing else None
        )
        return replace(first, note=note, littermates=tuple(rest), others=others, marks=marks)

    def mark(self, x: float, y: float) -> None:
        """The mark goes to the patient who lies there, else to the one that needs it most."""

        def claim(patient: FollowedPatient) -> tuple[bool, bool, bool]:
            marks, held = patient.marks, patient.presence.state is S.TRACKING
            return not marks.lies_at(x, y), marks.point is not None, held

        patient = min(self._by_mark, key=claim)
        patient.mark(x, y)
        self._by_mark.sort(key=lambda each: each is patient)

    def unmark(self) -> bool:
        """Undo the newest mark. Returns whether there was one."""
        marked = [patient for patient in self._by_mark if patient.marks.point]
        if marked:
            marked[-1].unmark()
        return bool(marked)

    def confine(self, settings: SubjectSettings) -> bool:
        """Take another region. Returns whether a chest had to be given up."""
        self.scene.configure(settings)
        return bool([patient for patient in self.patients if patient.confine()])

    def memories(self) -> list[SubjectMemory]:
        return [each.memory() for each in self._remembrances]

    def _taken(self, patient: FollowedPatient) -> list[Mask]:
        """Where each other patient lies."""
        others = (each.presence for each in self.patients if each is not patient)
        return [
            each.chest.body for each in others if each.chest and each.state is not S.REACQUIRING
        ]

    def _tell_history(self) -> None:
        """The patients' tiles have no say in what the camera did."""
        chests = [chest for patient in self.patients if (chest := patient.presence.chest)]
        if chests and chests != self._held:
            history, self._held = self.scene.history, list(chests)
            history.patient = np.any([chest.body for chest in chests], axis=0)
            history.echo = max(float(np.linalg.norm(chest.signature.echo)) for chest in chests)

    def _other_chests(self) -> tuple[ChestReading, ...]:
        tracks, now = self.first.label.others, self.seen.time
        if self._others[0] != (basis := (tracks, int(now))):
            bodies = [chest.body for each in self.patients if (chest := each.presence.chest)]
            taken = np.any([self.scene.grid.none(), *bodies], axis=0)
            self._others = (
                basis,
                tuple(
                    ChestReading(
                        len(self.patients) + number,
                        False,
                        60 / track.candidate.period,
                        self.seen.box(track.candidate.mode.moving),
                        "breathing",
                    )
                    for number, track in enumerate(sorted(tracks, key=lambda each: each.number), 1)
                    if now - track.seen_at < STALE_SECONDS and track.share(taken) < MAJORITY_SHARE
                ),
            )
        return self._others[1]


def _unwatched(count: int) -> str:
    who = "another animal breathes in view, and is" if count == 1 else f"{count} other animals are"
    return f"{who} not watched: mark the patient if this is the wrong one"
