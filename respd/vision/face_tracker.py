"""Stays on one face. The mesh runs twice a second; between, the face's own picture is followed.

The mesh jitters by a pixel, which would change a cheek's colour more than the blood does. So one
mesh is held, and only shifted with the face, for as long as the later ones agree with it.
"""

from collections.abc import Sequence
from itertools import cycle, product

import cv2
import numpy as np

from respd.core.arrays import Floats, Picture
from respd.core.frame import Frame
from respd.vision.face_models import CHEEKS, Face, FaceModels
from respd.vision.patch import QUARTER_TURNS, Patch, View

MESH_SECONDS = 0.5
SEARCH_SECONDS = 1.0  # a search runs the detector 16 times
ZOOMS_A_SEARCH = 3  # the detector misses a face under a tenth of its picture, so parts are tried
ASTRAY_EYES = 0.12  # eye distances between held and new cheeks; about half a cheek
FOLLOW_SIDE = 48  # pixels of the cut that is followed
ALIKE = 0.75  # the correlation from which that cut still shows the face
FOLLOW_UNTIL = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 10, 1e-5)


class FaceTracker:
    """`held` is the face to measure, and `shift` how far it has moved since it was taken."""

    def __init__(self, providers: Sequence[str], view: View) -> None:
        self._models, self._view = FaceModels(providers), view
        self._zooms = cycle(product((0.5, 0.25, 0.75), repeat=2))
        self._looked = -np.inf
        self.held: Face | None = None
        self.latest: Face | None = None  # the newest mesh, for the head's angles
        self.shift: Floats = np.zeros(2)

    def follow(self, frame: Frame, rgb: Picture) -> None:
        """Bring all up to this frame. A face that the mesh loses is kept while it looks alike."""
        slipped = self.held is not None and not self._align(frame.luma)
        wait = MESH_SECONDS if self.held else SEARCH_SECONDS
        if not slipped and frame.time < self._looked + wait:
            return
        self._looked = frame.time
        rgb = self._view.blanked(rgb)
        if self.held:
            face = self._models.fit(rgb, self._outline.moved(self.shift))
        else:
            face = self._models.find(rgb, self._squares())
        self.latest = face or self.latest
        if slipped or (face and self._astray(face)):
            self._hold(face, frame.luma)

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

    def _hold(self, face: Face | None, luma: Picture) -> None:
        self.held, self.shift = face, np.zeros(2)
        if face:
            self._outline = face.outline
            self._template = self._outline.cut(luma, FOLLOW_SIDE, FOLLOW_SIDE)

    def _align(self, luma: Picture) -> bool:
        outline = self._outline.moved(self.shift)
        cut, start = outline.cut(luma, FOLLOW_SIDE, FOLLOW_SIDE), np.eye(2, 3, dtype=np.float32)
        try:
            alike, warp = cv2.findTransformECC(
                self._template, cut, start, cv2.MOTION_TRANSLATION, FOLLOW_UNTIL
            )
        except cv2.error:  # how it says that the two have nothing in common
            return False
        if alike >= ALIKE:
            step = np.asarray(warp[:, 2]) * (outline.width, outline.height) / FOLLOW_SIDE
            self.shift = self.shift + step @ outline.axes
        return bool(alike >= ALIKE)
