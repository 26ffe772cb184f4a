"""What the two colour methods and the pulse share: from frames to the colour of a face's skin."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field, field_validator

from respd.breathing.pulse import SkinColour
from respd.breathing.recent import Recent
from respd.breathing.skin_wave import SkinWave
from respd.core.arrays import Floats, Picture
from respd.core.frame import Frame
from respd.core.sample import Marks, Sample
from respd.methods.base import Method, MethodOptions
from respd.settings.subject import SubjectSettings
from respd.vision.face_models import Face
from respd.vision.face_skin import Light, Skin
from respd.vision.face_tracker import FaceTracker
from respd.vision.patch import Patch, View, bounds

MOVING_EYES, MOVING_SECONDS = 0.25, 0.5  # 4.5 cm/s; a head that breathes is far slower
DARKEST_LEVEL = 12  # of 255; darker skin holds more noise than colour
GREYEST_LEVELS = 1.5  # between red, green and blue; less is a camera's night mode
SWITCH_SHARE = 0.05  # a larger step from one frame to the next is a lamp's switch, and is left out
LONGEST_GAP_SECONDS = 1.0  # the wave is not joined across a longer one


class FaceOptions(MethodOptions):
    """The keys that both colour methods have."""

    needs_colour: ClassVar[bool] = True

    pulse_band: tuple[Annotated[float, Field(ge=0.5)], Annotated[float, Field(le=5)]] = (0.8, 3.5)
    """The slowest and fastest pulse, in Hz. Breathing shows up to about 0.6 times the slowest."""

    @field_validator("pulse_band")
    @classmethod
    def _rising(cls, band: tuple[float, float]) -> tuple[float, float]:
        if band[0] >= band[1]:
            raise ValueError("must give the lower frequency first")
        return band


@dataclass(frozen=True, slots=True)
class FaceSample:
    """One frame's look at the face. `sample` has all but a value; without `seen` it says why."""

    sample: Sample
    seen: SkinColour | None = None


class SkinReader:
    """Reads the skin's colour as one unbroken series, through new holds on the face."""

    def __init__(
        self,
        settings: SubjectSettings,
        skin_of: Callable[[Face, View], Skin],
        fixed_oval: Patch | None = None,
    ) -> None:
        self._settings, self._skin_of, self._fixed_oval = settings, skin_of, fixed_oval
        self._places = Recent(MOVING_SECONDS)
        self._total = np.zeros((3, 3))  # the two sides and the light
        self._place = np.zeros(2)
        self.level: Floats = np.ones(3)  # the skin's red, green and blue when first seen, 0 to 255
        self.forget()

    def forget(self) -> None:
        """Look for the face afresh."""
        self._view: View | None = None
        self._watch: FaceTracker | None = None
        self._skin: Skin | None = None
        self._held: Face | None = None
        self._shift: Floats = np.zeros(2)
        self._last: Floats | None = None
        self._read_at = -np.inf

    @property
    def face(self) -> Face | None:
        """The newest mesh."""
        return self._watch.latest if self._watch else None

    def marks(self) -> Marks:
        outlines = self._skin.outlines if self._skin else ()
        return Marks(tuple(outline + self._shift for outline in outlines))

    def read(self, frame: Frame) -> FaceSample:
        if frame.damaged or frame.colour is None:
            note = None if frame.damaged else "the picture has no colour"
            return FaceSample(Sample(frame.time, None, note=note))
        rgb = frame.colour()
        view = self._follow(frame, rgb)
        if self._skin is None or not self._skin.in_view:
            return FaceSample(Sample(frame.time, None, note="no face is in view"))
        self._places.add(frame.time, self._place)
        region = bounds(np.concatenate(self.marks().outlines), view.shape)
        moving = bool(self._places.swing().max() > MOVING_EYES)
        sample = Sample(frame.time, None, moving=moving, region=region)
        colours = self._skin.colours(rgb, self._shift)
        if colours.min() < DARKEST_LEVEL:
            return FaceSample(replace(sample, note="the face is too dark"))
        if np.ptp(colours, axis=1).max() < GREYEST_LEVELS:
            return FaceSample(replace(sample, note="the picture has no colour"))
        restarted = frame.time - self._read_at > LONGEST_GAP_SECONDS
        if restarted:
            self.level = colours.mean(axis=0)
        self._advance(np.vstack([np.log(colours), self._light.change(rgb)]))
        self._read_at = frame.time
        seen = SkinColour(self._total[:2], self._total[2], self._place)
        return FaceSample(replace(sample, restarted=restarted), None if moving else seen)

    def _advance(self, logarithms: Floats) -> None:
        if self._last is not None and np.abs(logarithms - self._last).max() < SWITCH_SHARE:
            self._total = self._total + logarithms - self._last
        self._last = logarithms

    def _follow(self, frame: Frame, rgb: Picture) -> View:
        if self._view is None or self._view.shape != frame.luma.shape:
            self.forget()
            self._view = View(frame.luma.shape, self._settings.region, self._settings.ignore)
            if self._fixed_oval:
                self._skin = Skin.oval(self._fixed_oval, self._view)
                self._light = Light(rgb, self._fixed_oval, self._view)
            else:
                self._watch = FaceTracker(self._settings.providers, self._view)
        if self._watch:
            self._watch.follow(frame, rgb)
            face, shift = self._watch.held, self._watch.shift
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
        if face:
            self._light = Light(rgb, face.outline, view)


class SkinMethod(Method):
    """Breathing from one mix of the skin's red, green and blue."""

    def __init__(self, options: FaceOptions, reader: SkinReader) -> None:
        self._reader, self._slowest_pulse_hz = reader, options.pulse_band[0]
        self._wave: SkinWave | None = None

    @abstractmethod
    def _mix(self) -> Floats:
        """(3,): the value's change for a change in the logarithm of red, green and blue."""

    def marks(self) -> Marks:
        return self._reader.marks()

    def calibrate(self) -> None:
        self._reader.forget()

    def _breathing(self, frame: Frame, glimpse: FaceSample) -> Sample:
        sample = glimpse.sample
        if sample.restarted or sample.moving:
            self._wave = None
        if glimpse.seen is None:
            return sample
        wave = self._wave = self._wave or SkinWave(self._slowest_pulse_hz)
        value = wave.add(frame, glimpse.seen, self._mix())
        note = "the light on the face is changing" if wave.disturbed else None
        return replace(sample, value=value, floor=wave.floor, note=note)
