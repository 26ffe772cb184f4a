"""How far the contents of a held box have moved."""

import cv2
import numpy as np

from respd.core.arrays import Floats, Mask, Picture
from respd.methods.patch import Patch, View
from respd.methods.pose.flow_fields import FlowField

CUT_PIXELS = 72 * 72  # a box is measured at about this area: 3 ms, and little noise
LEAST_SIDE = 32  # what a pyramid of three levels needs
FEWEST_PIXELS = 64  # of a box that must be in view
SHADING_PIXELS = 9  # brightness that varies more slowly than this is light, not cloth
CONTRAST = 20.0  # grey levels that every cut is scaled to, so that flicker changes nothing
LEAST_CONTRAST = 1.0  # a blanker cut is not scaled further: it holds only noise
TEXTURED_SHARE = 0.4  # flow on plain cloth is only a guess, and would drag the median to zero
RENEW_PIXELS = 3.0  # of the cut; flow is less exact further from its reference
# A change of more than this many grey levels that flow cannot explain is neither noise nor a codec.
CHANGED_LEVELS = 3.0
SAME_CUT_CORRELATION = 0.7  # the correlation from which two cuts show the same thing
ARROW_PIXELS = 8  # of the cut, between the overlay's arrows


def _detail(grey: Picture) -> Floats:
    """A picture less its shading."""
    levels = grey.astype(np.float32)
    return np.asarray(levels - cv2.blur(levels, (SHADING_PIXELS, SHADING_PIXELS)))


def _levelled(detail: Floats, counted: Mask) -> Picture:
    gain = CONTRAST / max(float(detail[counted].std()), LEAST_CONTRAST)
    return np.asarray(np.clip(detail * gain * counted + 128.5, 0, 255), np.uint8)


class PatchFlow:
    """Follows a box's contents against a held reference, so that errors do not add up."""

    def __init__(self, field: FlowField, patch: Patch, view: View, luma: Picture) -> None:
        self.patch, self._field = patch, field
        shrink = max(np.sqrt(patch.width * patch.height / CUT_PIXELS), 1)
        extent = np.array([patch.width, patch.height])
        self._size = np.maximum(np.round(extent / shrink / 8) * 8, LEAST_SIDE).astype(int).tolist()
        self._pixel = extent / self._size
        # The rim of the view is an edge that never moves.
        margin = np.ones((SHADING_PIXELS, SHADING_PIXELS), np.uint8)
        self._counted = cv2.erode(view.mask(patch, *self._size).astype(np.uint8), margin) > 0
        self.in_view = bool(self._counted.sum() >= FEWEST_PIXELS)
        self.position: Floats = np.zeros(2)  # across and down the box, in the source's pixels
        self.changed = False  # the last frame showed something else than the reference
        self._flow: Floats = np.zeros((*self._counted.shape, 2))
        if self.in_view:
            self._first = self._cut(luma)
            self._hold(self._first)

    def follow(self, luma: Picture) -> None:
        """Bring `position` and `changed` up to this frame."""
        detail = self._cut(luma)
        self._flow = self._field(self._reference, _levelled(detail, self._counted))
        shift = np.median(self._flow[self._textured], axis=0)
        self.position = self._origin + shift * self._pixel
        self.changed = self._differs(self._held, detail, shift)
        if self.changed or np.abs(shift).max() > RENEW_PIXELS:
            self._hold(detail)

    def shows_the_same(self, luma: Picture) -> bool:
        """Whether the box still holds what it was first put on."""
        if not self.in_view:
            return False
        detail = self._cut(luma)
        pair = (_levelled(cut, self._counted) for cut in (self._first, detail))
        shift = np.median(self._field(*pair)[self._textured], axis=0)
        return np.abs(shift).max() < min(self._size) / 8 and not self._differs(
            self._first, detail, shift
        )

    def arrows(self) -> Floats:
        """(n, 4): x, y, dx and dy of the last flow, in the source's pixels."""
        rows, columns = np.nonzero(self._counted[::ARROW_PIXELS, ::ARROW_PIXELS])
        rows, columns = rows * ARROW_PIXELS, columns * ARROW_PIXELS
        places = self.patch.to_source((np.c_[columns, rows] + 0.5) / self._size)
        return np.hstack([places, self._flow[rows, columns] * self._pixel @ self.patch.axes])

    def _cut(self, luma: Picture) -> Floats:
        return _detail(self.patch.cut(luma, *self._size))

    def _hold(self, detail: Floats) -> None:
        self._held, self._origin = detail, self.position
        self._reference = _levelled(detail, self._counted)
        texture = cv2.blur(np.gradient(detail, axis=0) ** 2, (SHADING_PIXELS, SHADING_PIXELS))
        least = np.quantile(texture[self._counted], 1 - TEXTURED_SHARE)
        self._textured = self._counted & (texture >= least)

    def _differs(self, held: Floats, detail: Floats, shift: Floats) -> bool:
        moved = cv2.warpAffine(held, np.c_[np.eye(2), shift], self._size)
        old, new = (cv2.blur(cut, (3, 3))[self._counted] for cut in (moved, detail))
        alike = old @ new > SAME_CUT_CORRELATION * np.linalg.norm(old) * np.linalg.norm(new)
        return bool(not alike and (new - old).std() > CHANGED_LEVELS)
