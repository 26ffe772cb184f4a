"""Stays on one face. The mesh runs twice a second; between, the face's own picture is followed.

The mesh jitters by a pixel, which would change a cheek's colour more than the blood does. So one
mesh is held, and only shifted with the face, for as long as the later ones agree with it.

The first face found is the patient. Every later mesh must look like it (`face_identity`) and lie
where it can have got to, so that a visitor who hides it, or leans in beside it, is never measured:

| The patient's face | Is accepted |
|---|---|
| has never been seen | anywhere, with any looks |
| is held, or vanished at rest | at its last place and size, with its looks |
| vanished while it moved, or before a restart | anywhere, with its looks |
"""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple
from itertools import cycle, product
from typing import Any

import cv2
import numpy as np

from respd.core.arrays import Floats, Picture
from respd.core.frame import Frame
from respd.methods.face.identity import FaceGallery
from respd.methods.face.models import CHEEKS, Face, FaceModels
from respd.methods.patch import QUARTER_TURNS, Patch, View

MESH_SECONDS = 0.5
SEARCH_SECONDS = 1.0  # a search runs the detector 16 times
ZOOMS_A_SEARCH = 3  # the detector misses a face under a tenth of its picture, so parts are tried
ASTRAY_EYES = 0.12  # eye distances between held and new cheeks; about half a cheek
FOLLOW_SIDE = 48  # pixels of the cut that is followed
SAME_FACE_CORRELATION = 0.75  # the correlation from which that cut still shows the face
FOLLOW_UNTIL = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 10, 1e-5)
REACH_FACES = 0.5  # face widths from its last place; a head beside it is at least 1 away
MOST_GROWTH = 0.2  # logarithm; a visitor in front of the patient is nearer, and so larger
TRAVEL_FACES, TRAVEL_SECONDS = 0.3, 2.0  # more than something passing in front drags the template


class FaceTracker:
    """`held` is the face to measure, and `shift` how far it has moved since it was taken."""

    def __init__(self, providers: Sequence[str], view: View) -> None:
        self._models, self._view = FaceModels(providers), view
        self._zooms = cycle(product((0.5, 0.25, 0.75), repeat=2))
        self._looked = -np.inf
        self._gallery = FaceGallery()
        self._path: deque[tuple[float, Patch]] = deque()  # the patient's last places, with times
        self._place: Patch | None = None  # where the patient was last seen
        self._travelling = False  # it was on its way somewhere then
        self.held: Face | None = None
        self.latest: Face | None = None  # the newest mesh, for the head's angles
        self.shift: Floats = np.zeros(2)
        self.stranger = False  # the last look found a face, but not the patient's

    def follow(self, frame: Frame, rgb: Picture) -> None:
        """Bring all up to this frame. A face that the mesh loses is kept while it looks alike."""
        slipped = self.held is not None and not self._align(frame.luma)
        if self.held and not slipped:
            self._note_place(frame.time, self._outline.moved(self.shift))
        wait = MESH_SECONDS if self.held else SEARCH_SECONDS
        if not slipped and frame.time < self._looked + wait:
            return
        self._looked, self.stranger = frame.time, False
        face = self._patient_among(self._candidates(self._view.blanked(rgb)), frame.luma)
        self.latest = face or self.latest
        if slipped or self.stranger or (face and self._astray(face)):
            self._hold(face, frame)

    def memory(self) -> dict[str, Any]:
        """Who the patient is, as JSON."""
        if self._place is None:
            return {}
        place = [round(float(number), 1) for number in astuple(self._place)]
        return {"place": place, "views": self._gallery.saved()}

    def recall(self, memory: Mapping[str, Any]) -> None:
        """Take back what `memory` gave. The patient may have moved meanwhile."""
        if memory:
            x, y, width, height, angle = numbers = [float(number) for number in memory["place"]]
            if not (np.isfinite(numbers).all() and min(width, height) >= 1 and memory["views"]):
                raise ValueError("no face has this outline")
            self._place, self._travelling = Patch(x, y, width, height, angle), True
            self._gallery = FaceGallery(memory["views"])

    def _candidates(self, rgb: Picture) -> Iterator[Face]:
        fit = self._models.fit if self.held else self._models.refit
        if self._place and (face := fit(rgb, self._place)):
            yield face
        if not self.held:
            yield from self._models.find_all(rgb, self._squares())

    def _patient_among(self, faces: Iterator[Face], luma: Picture) -> Face | None:
        for face in faces:
            outline = face.outline
            self.stranger = not (self._within_reach(outline) and self._gallery.admit(luma, outline))
            if not self.stranger:
                return face
        return None

    def _within_reach(self, outline: Patch) -> bool:
        """Whether the patient can have got here from where it was last seen."""
        if self._place is None or (self._travelling and not self.held):
            return True
        growth = abs(np.log(outline.height / self._place.height))
        return bool(_faces_apart(self._place, outline) < REACH_FACES and growth < MOST_GROWTH)

    def _note_place(self, time: float, place: Patch) -> None:
        self._path.append((time, place))
        while self._path[0][0] < time - TRAVEL_SECONDS:
            self._path.popleft()
        self._place, self._travelling = place, _faces_apart(self._path[0][1], place) > TRAVEL_FACES

    def _squares(self) -> list[Patch]:
        x, y, width, height = self._view.box
        squares = [self._view.square(turn) for turn in QUARTER_TURNS]
        side = squares[0].width / 2
        for _, (across, down) in zip(range(ZOOMS_A_SEARCH), self._zooms, strict=False):
            centre = (x + across * width, y + down * height)
            squares += [Patch(*centre, side, side, turn) for turn in QUARTER_TURNS]
        return squares

    def _astray(self, face: Face) -> bool:
        if self.held is None:
            return True
        errors = face.points[CHEEKS, :2] - self.held.points[CHEEKS, :2] - self.shift
        return bool(np.linalg.norm(errors, axis=1).max() > ASTRAY_EYES * face.eye_distance)

    def _hold(self, face: Face | None, frame: Frame) -> None:
        self.held, self.shift = face, np.zeros(2)
        if face:
            self._outline = face.outline
            self._template = self._outline.cut(frame.luma, FOLLOW_SIDE, FOLLOW_SIDE)
            self._note_place(frame.time, self._outline)

    def _align(self, luma: Picture) -> bool:
        outline = self._outline.moved(self.shift)
        cut, start = outline.cut(luma, FOLLOW_SIDE, FOLLOW_SIDE), np.eye(2, 3, dtype=np.float32)
        try:
            alike, warp = cv2.findTransformECC(
                self._template, cut, start, cv2.MOTION_TRANSLATION, FOLLOW_UNTIL
            )
        except cv2.error:  # how it says that the two have nothing in common
            return False
        if alike >= SAME_FACE_CORRELATION:
            step = np.asarray(warp[:, 2]) * (outline.width, outline.height) / FOLLOW_SIDE
            self.shift = self.shift + step @ outline.axes
        return bool(alike >= SAME_FACE_CORRELATION)


def _faces_apart(place: Patch, other: Patch) -> float:
    return float(np.hypot(other.x - place.x, other.y - place.y) / place.width)
