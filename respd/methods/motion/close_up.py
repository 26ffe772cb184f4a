"""A small or distant patient, measured at the source's own resolution round its place.

A picture is shrunk before it is measured, and a small chest is then lost among the tiles. So when
the whole picture shows no chest at a mark, or in a small animal that the detector sees, a window
round that place is searched too. The view that finds a chest first is kept. A window is opened only
while no chest is known, or at a new mark. So in a stop only a person can start a search.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import BaseModel

from respd.core.crop import holds, overlap
from respd.core.evidence import Evidence
from respd.core.frame import Box, Frame
from respd.core.sample import Marks, Sample
from respd.field.tiles import SIDE
from respd.methods.base import Method
from respd.methods.cage import CagedMethod
from respd.methods.flank import FlankMethod
from respd.patient.memory import Share
from respd.patient.states import S
from respd.settings.subject import SubjectSettings

WINDOW = (400, 336)  # the largest that is measured without shrinking, nearly
WAIT_SECONDS = 20.0  # the whole picture's head start, since it also shows who comes and goes
SMALL_SHARE = 0.6  # of the window's sides, that a detected patient may take up


class SavedWindow(BaseModel):
    shares: tuple[Share, Share, Share, Share]  # x, y, width and height, of the picture
    zoom: float  # its wave's units in one of the whole picture's
    method: dict[str, Any] = {}


class CloseUp:
    """One window, and the method that measures inside it."""

    def __init__(
        self,
        saved: SavedWindow,
        shape: tuple[int, ...],
        settings: SubjectSettings,
        build: Callable[[SubjectSettings], Method],
    ) -> None:
        self._saved, self.shape = saved, shape
        self.box = Box(*np.rint(np.multiply(saved.shares, 2 * shape[::-1])).astype(int).tolist())
        self.method = CagedMethod(settings.model_copy(update={"crop": self.box}), build)
        self.method.recall(saved.method)

    def sample(self, frame: Frame) -> Sample:
        """In the unit of the whole picture's wave."""
        sample, zoom = self.method.sample(frame), self._saved.zoom
        return replace(
            sample,
            value=None if sample.value is None else sample.value / zoom,
            floor=sample.floor / zoom,
            past=sample.past and replace(sample.past, values=sample.past.values / zoom),
        )

    def saved(self) -> SavedWindow:
        return self._saved.model_copy(update={"method": self.method.memory()})


class ZoomingMethod(Method):
    """`build` makes the method of one view, for a single patient."""

    def __init__(
        self, settings: SubjectSettings, build: Callable[[SubjectSettings], FlankMethod]
    ) -> None:
        self._settings, self._build = settings, build
        self.whole = build(settings)
        self._close: CloseUp | None = None  # that has found the chest
        self._trial: CloseUp | None = None  # that searches
        self._recalled: SavedWindow | None = None
        self._marked_elsewhere = False  # outside `_close`, which is measured until a chest shows

    @property
    def _measuring(self) -> Method:
        return self._close.method if self._close else self.whole

    @property
    def enough_fps(self) -> float | None:
        return None if self._marked_elsewhere else self._measuring.enough_fps

    def sample(self, frame: Frame) -> Sample:
        self._fit_window(frame.luma.shape)
        if self._close is None:
            return self._search(frame)
        close = self._close
        if self._marked_elsewhere and (found := self._search(frame)).past:
            return found
        sample = close.sample(frame)
        if not (sample.region or sample.left):  # its chest never gave a rate
            self._keep(None)
        return (
            replace(sample, disputed=True, note=found.note, marks=found.marks)
            if self._marked_elsewhere
            else sample
        )

    def follow(self, evidence: Evidence, *, emergency: bool) -> None:
        self._measuring.follow(evidence, emergency=emergency)

    def marks(self) -> Marks:
        return self._measuring.marks()

    def calibrate(self) -> None:
        self._measuring.calibrate()

    def mark(self, x: float, y: float) -> None:
        self._trial = None
        self._marked_elsewhere = bool(self._close and not holds(self._close.box, x, y))
        (self.whole if self._marked_elsewhere else self._measuring).mark(x, y)

    def unmark(self) -> None:
        (self.whole if self._marked_elsewhere else self._measuring).unmark()
        self._trial, self._marked_elsewhere = None, False

    def admit(self, settings: SubjectSettings) -> bool:
        self._settings, self._trial = settings, None
        return not (self._close or self._recalled) and self.whole.admit(settings)

    def confine(self, settings: SubjectSettings) -> bool | None:
        self._settings, self._trial = settings, None
        lost = self.whole.confine(settings)
        if self._close and not self._is_watched(self._close.box):
            self._keep(None)
            return True
        return self._close.method.confine(settings) if self._close else lost

    def memory(self) -> dict[str, Any]:
        saved = self._close.saved() if self._close else self._recalled
        return self.whole.memory() | ({"close_up": saved.model_dump(mode="json")} if saved else {})

    def recall(self, memory: Mapping[str, Any]) -> None:
        self.whole.recall(memory)
        if "close_up" in memory:
            self._recalled = SavedWindow.model_validate(memory["close_up"])
            self._build(self._settings).recall(self._recalled.method)  # raises if it is damaged

    def _fit_window(self, shape: tuple[int, ...]) -> None:
        """Lay the window on the picture, after a restart or a change of its size."""
        if self._trial and self._trial.shape != shape:
            self._trial = None
        saved = (
            self._close.saved() if self._close and self._close.shape != shape else self._recalled
        )
        if saved:
            close = CloseUp(saved, shape, self._settings, self._build)
            usable = min(close.box[2:]) >= 2 * SIDE and self._is_watched(close.box)
            self._keep(close if usable else None)

    def _is_watched(self, window: Box) -> bool:
        return not self._settings.region or bool(overlap(self._settings.region, window))

    def _keep(self, close: CloseUp | None) -> None:
        self._close, self._trial, self._recalled, self._marked_elsewhere = close, None, None, False

    def _search(self, frame: Frame) -> Sample:
        """The whole picture's sample, unless a window has just found the chest."""
        sample = self.whole.sample(frame)
        if sample.past:
            self._keep(None)
        elif sample.moving:
            self._trial = None
        elif trial := self._trial or self._new_trial(frame):
            self._trial, found = trial, trial.sample(frame)
            if found.past:
                self._keep(trial)
                return found
        return sample

    def _new_trial(self, frame: Frame) -> CloseUp | None:
        tracker = self.whole.tracker
        if not tracker or tracker.first.presence.state is not S.SEARCHING:
            return None
        patient, detector = tracker.first, tracker.scene.detector
        zoom, size = tracker.scene.grid.side / SIDE, np.array(frame.luma.shape[::-1])
        waited = frame.time - max(patient.marks.made_at, patient.presence.calm_since)
        box = detector.subjects[0] if detector.sure else None
        small = box and max(np.divide(box[2:], WINDOW)) < SMALL_SHARE
        mark = patient.marks.point
        place = mark or (np.add(box[:2], np.divide(box[2:], 2)) if box and small else None)
        if zoom == 1 or waited < WAIT_SECONDS or place is None:
            return None
        sides = np.minimum(WINDOW, size)
        corner = np.clip(place - sides / 2, 0, size - sides).astype(int)
        saved = SavedWindow(shares=(np.r_[corner, sides] / np.tile(size, 2)).tolist(), zoom=zoom)
        if not self._is_watched(Box(*corner.tolist(), *sides.tolist())):
            return None
        trial = CloseUp(saved, frame.luma.shape, self._settings, self._build)
        if mark:
            trial.method.mark(*mark)
        return trial
