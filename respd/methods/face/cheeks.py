"""The `cheeks` method: breathing from how green the skin under the eyes is."""

from concurrent.futures import Executor
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from respd.core.arrays import Floats
from respd.core.frame import Frame
from respd.core.sample import Sample
from respd.dsp.running_statistics import Recent
from respd.methods.base import Method
from respd.methods.face.method import FaceOptions, SkinMethod
from respd.methods.face.models import Face
from respd.methods.face.skin import Skin
from respd.methods.face.skin_reader import SkinReader
from respd.settings.subject import SubjectSettings

CG = np.array([-1, 2, -1]) / 4  # of red, green and blue, in YCgCo
RESTING_SECONDS = 16.0  # the resting pose is their median, so a new one is taken up after half
MESHES_JUDGED = 3  # one alone can be several degrees out

Degrees = Annotated[float, Field(gt=0, le=180)]


class CheeksOptions(FaceOptions):
    """Keys of `[monitor.NAME.cheeks]`."""

    max_yaw: Degrees = 9
    """Degrees that the head may turn to a side from its resting pose. Lower is stricter."""
    max_pitch: Degrees = 7
    """Degrees that the head may nod from its resting pose. Lower is stricter."""
    max_roll: Degrees = 10
    """Degrees that the head may tilt from its resting pose. Lower is stricter."""

    def build(self, settings: SubjectSettings, executor: Executor | None) -> Method:
        return Cheeks(self, settings)


class Cheeks(SkinMethod):
    """The colour cue is minus the cheeks' mean Cg, in grey levels, at a steady brightness."""

    def __init__(self, options: CheeksOptions, settings: SubjectSettings) -> None:
        reader = SkinReader(
            settings, lambda face, view: Skin.cheeks(face.cheeks, view), cues=options.cues
        )
        super().__init__(options, reader)
        self._limits = {key: getattr(options, key) for key in ("max_yaw", "max_pitch", "max_roll")}
        self._angles = Recent(RESTING_SECONDS)
        self._judged: Face | None = None
        self._turned: str | None = None

    def sample(self, frame: Frame) -> Sample:
        look = self._reader.read(frame)
        if (face := self._reader.face) and face is not self._judged:
            self._judged, self._turned = face, self._broken_limit(frame.time, face)
        if look.seen and self._turned:
            self._interrupt(moved=False)
            self._meter.add(frame, look.seen)
            return replace(look.sample, note=f"the head is turned past cheeks.{self._turned}")
        return self._breathing(frame, look)

    def calibrate(self) -> None:
        super().calibrate()
        self._angles.clear()

    def _mix(self) -> Floats:
        mix = -CG * self._reader.level
        return np.asarray(mix - mix.mean())  # so that brightness alone changes nothing

    def _broken_limit(self, time: float, face: Face) -> str | None:
        self._angles.add(time, np.degrees(face.angles))
        angles = np.unwrap(self._angles.values, period=360, axis=0)
        turns = np.abs(np.median(angles[-MESHES_JUDGED:], axis=0) - np.median(angles, axis=0))
        limits = zip(self._limits.items(), turns, strict=True)
        return next((key for (key, limit), turn in limits if turn > limit), None)
