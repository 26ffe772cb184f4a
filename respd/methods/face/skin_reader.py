"""From frames to the colour of a face's skin, and the rise of its head and shoulders."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from respd.core.arrays import Floats, Picture
from respd.core.frame import Frame
from respd.core.sample import Marks, Sample
from respd.dsp.running_statistics import Recent
from respd.methods.face.cue_fusion import NAMES, OF_MOTION
from respd.methods.face.cues import CueName
from respd.methods.face.models import Face
from respd.methods.face.motion import BodyMotion, Rise
from respd.methods.face.pulse import (
    SkinColour,
)
from respd.methods.face.skin import STRIPS, Light, Skin
from respd.methods.face.tracker import FaceTracker
from respd.methods.patch import Patch, View, bounds
from respd.settings.subject import SubjectSettings

MOVING_EYES, MOVING_SECONDS = 0.25, 0.5  # 4.5 cm/s; a head that breathes is far slower
DARKEST_LEVEL = 12  # of 255; darker skin holds more noise than colour
GREYEST_LEVELS = 1.5  # between red, green and blue; less is a camera's night mode
SWITCH_SHARE = 0.05  # a larger step from one frame to the next is a lamp's switch, and is left out
LONGEST_GAP_SECONDS = 1.0  # the wave is not joined across a longer one
TOO_DIM = "too little light"


@dataclass(frozen=True, slots=True)
class FaceSample:
    """One frame's look at the face. `sample` has all but a value; without `seen` it says why."""

    sample: Sample
    seen: SkinColour | None = None
    rise: Rise | None = None


class SkinReader:
    """Reads the skin's colour as one unbroken series, through new holds on the face."""

    def __init__(
        self,
        settings: SubjectSettings,
        skin_of: Callable[[Face, View], Skin],
        fixed_oval: Patch | None = None,
        cues: tuple[CueName, ...] = NAMES,
    ) -> None:
        self._reads_motion = any(name in cues for name in OF_MOTION)
        self._settings, self._skin_of, self._fixed_oval = settings, skin_of, fixed_oval
        self._places = Recent(MOVING_SECONDS)
        self._total = np.zeros((3 + 2 * STRIPS, 3))  # the two sides, the light, and the strips
        self._place = np.zeros(2)
        self.level: Floats = np.ones(3)  # the skin's red, green and blue when first seen, 0 to 255
        self.brightness = 0.0  # its green now
        self.forget()

    def forget(self) -> None:
        """Look for the face afresh."""
        self._view: View | None = None
        self._tracker: FaceTracker | None = None
        self._skin: Skin | None = None
        self._oval: Skin | None = None  # for the pulse, if the skin is another part of the face
        self._body: BodyMotion | None = None
        self._held: Face | None = None
        self._shift: Floats = np.zeros(2)
        self._last: Floats | None = None
        self._read_at = -np.inf

    @property
    def face(self) -> Face | None:
        """The newest mesh."""
        return self._tracker.latest if self._tracker else None

    def marks(self) -> Marks:
        outlines = self._skin.outlines if self._skin else ()
        box = self._body.box if self._body and self._skin else None
        return Marks(tuple(outline + self._shift for outline in outlines), bones=box)

    def memory(self) -> dict[str, Any]:
        """Whose face it is, as JSON."""
        face = self._tracker.memory() if self._tracker else {}
        return {"shape": list(self._view.shape), "face": face} if face and self._view else {}

    def recall(self, memory: Mapping[str, Any]) -> None:
        """Take back what `memory` gave."""
        if "face" in memory and not self._fixed_oval:
            self._start(memory["shape"]).recall(memory["face"])

    def read(self, frame: Frame, *, motion: bool = True) -> FaceSample:
        """Measure one frame; without `motion`, only its colours."""
        if frame.damaged or frame.colour is None:
            note = None if frame.damaged else "the picture has no colour"
            return FaceSample(Sample(frame.time, None, note=note))
        rgb = frame.colour()
        view = self._follow(frame, rgb)
        if self._skin is None or not self._skin.in_view:
            stranger = self._tracker and self._tracker.stranger
            note = "the face in view is not the patient's; if it is, send calibrate"
            return FaceSample(
                Sample(frame.time, None, note=note if stranger else "no face is in view")
            )
        self._places.add(frame.time, self._place)
        region = bounds(np.concatenate(self._skin.outlines) + self._shift, view.shape)
        moving = bool(self._places.swing().max() > MOVING_EYES)
        sample = Sample(frame.time, None, moving=moving, region=region)
        colours, strips = self._skin.read(rgb, self._shift)
        if self._oval and self._oval.in_view:
            _, strips = self._oval.read(rgb, self._shift)
        self.brightness = float(colours[:, 1].mean())
        if colours.min() < DARKEST_LEVEL:
            return FaceSample(replace(sample, note=f"the face is too dark: {TOO_DIM}"))
        if np.ptp(colours, axis=1).max() < GREYEST_LEVELS:
            return FaceSample(replace(sample, note="the picture has no colour"))
        restarted = frame.time - self._read_at > LONGEST_GAP_SECONDS
        if restarted:
            self.level = colours.mean(axis=0)
        self._advance(np.vstack([np.log(colours), self._light.change(rgb), *np.log(strips + 1)]))
        self._read_at = frame.time
        total, rise = self._total, None
        if motion and self._body and self._held:
            rise = self._body.follow(frame.time, frame.luma, self._held, self._shift)
        seen = SkinColour(total[:2], total[2], self._place, total[3:].reshape(2, STRIPS, 3))
        return FaceSample(replace(sample, restarted=restarted), None if moving else seen, rise)

    def _advance(self, logarithms: Floats) -> None:
        if self._last is not None and np.abs(logarithms - self._last)[:3].max() < SWITCH_SHARE:
            self._total = self._total + logarithms - self._last
        self._last = logarithms

    def _start(self, shape: Sequence[int]) -> FaceTracker:
        self._view = View(shape, self._settings.region, self._settings.ignore)
        self._tracker = FaceTracker(self._settings.providers, self._view)
        self._body = BodyMotion(self._view) if self._reads_motion else None
        return self._tracker

    def _follow(self, frame: Frame, rgb: Picture) -> View:
        if self._view is None or self._view.shape != frame.luma.shape:
            self.forget()
            if self._fixed_oval:
                self._view = View(frame.luma.shape, self._settings.region, self._settings.ignore)
                self._skin = Skin.oval(self._fixed_oval, self._view)
                self._light = Light(rgb, self._fixed_oval, self._view)
            else:
                self._start(frame.luma.shape)
        assert self._view
        if self._tracker:
            self._tracker.follow(frame, rgb)
            face, shift = self._tracker.held, self._tracker.shift
            if face is not self._held:
                self._hold(face, rgb, self._view)
            elif face:
                self._place = self._place + (shift - self._shift) / face.eye_distance
            self._shift = shift
        return self._view

    def _hold(self, face: Face | None, rgb: Picture, view: View) -> None:
        if face and self._held:
            step = (face.points - self._held.points).mean(axis=0)[:2] - self._shift
            self._place = self._place + step / face.eye_distance
        self._held, self._last = face, None
        self._skin = self._skin_of(face, view) if face else None
        if face and self._skin:
            self._oval = Skin.oval(face.outline, view) if len(self._skin.patches) > 1 else None
            self._light = Light(rgb, face.outline, view)
