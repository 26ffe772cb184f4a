"""The method that `motion` and `depth` share: the wave of each patient's signature.

They differ only in the tile field that they measure.
"""

from collections.abc import Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from respd.chests.score import ChestScore
from respd.core.errors import CommandError
from respd.core.evidence import Evidence
from respd.core.frame import Frame
from respd.core.sample import Marks, Sample
from respd.field.observation import Observer
from respd.methods.base import Method, MethodOptions
from respd.patient.calm import CALM_FPS
from respd.patient.detector_scheduler import DetectorScheduler
from respd.patient.memory import SubjectMemory
from respd.patient.tracker import SubjectTracker
from respd.settings.subject import SubjectSettings


class FlankOptions(MethodOptions):
    """The keys that both methods have."""

    tracks_subject: ClassVar[bool] = True
    follows_litter: ClassVar[bool] = True

    detector: bool = True
    """Let the NanoDet model hint where the subject is. Breathing is measured without it too."""
    score_model: Path | None = None
    """A chest score that `respd train` has written, in place of the bundled one."""


class FlankMethod(Method):
    """Joins the field's observer to the patients' tracker."""

    def __init__(
        self,
        observer: Observer,
        settings: SubjectSettings,
        executor: Executor | None,
        *,
        detector: bool = True,
        searches: bool = True,
        score_model: Path | None = None,
        thins: bool = False,
    ) -> None:
        """Unless it `searches`, the tracker waits to be taught."""
        self.tracker: SubjectTracker | None = None
        self._observer, self._settings, self._thins = observer, settings, thins
        self._score = ChestScore(score_model) if searches else None
        self._detector = DetectorScheduler(settings, executor, detector)
        self._recalled = [SubjectMemory() for _ in range(settings.patients)]

    def sample(self, frame: Frame) -> Sample:
        seen = self._observer.observe(frame)
        if self.tracker is None or seen.geometry is not self.tracker.seen.geometry:
            known = self._memories()
            self.tracker = SubjectTracker(seen, self._settings, self._detector, known, self._score)
        if not frame.damaged:
            self._detector.watch(frame, self.tracker.detector_due)
        return self.tracker.update(seen)

    @property
    def enough_fps(self) -> float | None:
        return CALM_FPS if self._thins and self.tracker and self.tracker.is_calm else None

    def follow(self, evidence: Evidence, *, emergency: bool) -> None:
        self.follow_littermate(0, evidence, emergency=emergency)

    def follow_littermate(self, index: int, evidence: Evidence, *, emergency: bool) -> None:
        if self.tracker:
            self.tracker.patients[index].follow(evidence, emergency=emergency)

    def marks(self) -> Marks:
        patients = self.tracker.patients if self.tracker else []
        places = [patient.presence.place for patient in patients if patient.signature]
        if not (self.tracker and places):
            return Marks()
        return Marks(points=self.tracker.seen.tile_centres()[np.any(places, axis=0)])

    def calibrate(self) -> None:
        for patient in self.tracker.patients if self.tracker else ():
            patient.calibrate()

    def mark(self, x: float, y: float) -> None:
        if self.tracker:
            self.tracker.mark(x, y)
            return
        index = min(range(len(self._recalled)), key=lambda i: self._recalled[i].mark is not None)
        self._recalled[index] = self._recalled[index].marked(x, y)

    def unmark(self) -> None:
        waiting = [index for index, memory in enumerate(self._recalled) if memory.mark]
        if not (self.tracker.unmark() if self.tracker else waiting):
            raise CommandError("there is no mark to undo")
        if not self.tracker:
            self._recalled[waiting[-1]] = self._recalled[waiting[-1]].model_copy(
                update={"mark": None}
            )

    def admit(self, settings: SubjectSettings) -> bool:
        if self.tracker is None:
            return False
        self._settings = self._detector.settings = settings
        self._detector.forget()
        self.tracker.scene.configure(settings)
        for patient in self.tracker.patients:
            patient.admit()
        return True

    def confine(self, settings: SubjectSettings) -> bool | None:
        self._settings = settings
        return bool(self.tracker and self.tracker.confine(settings))

    def memory(self) -> dict[str, Any]:
        first, *rest = (m.model_dump(mode="json", exclude_defaults=True) for m in self._memories())
        return {"subject": first, "littermates": rest} if rest else {"subject": first}

    def recall(self, memory: Mapping[str, Any]) -> None:
        littermates = map(SubjectMemory.model_validate, memory.get("littermates", ()))
        saved = [SubjectMemory.saved_in(memory), *littermates][: len(self._recalled)]
        self._recalled[: len(saved)] = saved
        self._observer.recalled = saved[0].registration

    def _memories(self) -> list[SubjectMemory]:
        return self.tracker.memories() if self.tracker else self._recalled
