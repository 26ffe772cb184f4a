"""The `rppg` method: pulse and breathing from the colour of an oval on the face."""

from collections.abc import Mapping
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from typing import Any, ClassVar

from respd.core.arrays import Floats
from respd.core.errors import CommandError
from respd.core.evidence import Evidence
from respd.core.frame import Frame
from respd.core.sample import Marks, Sample
from respd.methods.base import Method
from respd.methods.face.method import FaceOptions, SkinMethod
from respd.methods.face.pulse import BLOOD, GREEN, HEAD_MOVES, POS_PLANE, Algorithm
from respd.methods.face.skin import Skin
from respd.methods.face.skin_reader import FaceSample, SkinReader
from respd.methods.patch import Patch
from respd.settings.subject import Rectangle, SubjectSettings

# POS balances its two axes by how much each swings. Over a breath that is blood's own ratio.
POS_MIX = (1 / (POS_PLANE @ BLOOD)) @ POS_PLANE / 2
MIXES: dict[Algorithm, Floats] = {"pos": POS_MIX, "green": GREEN}


class RppgOptions(FaceOptions):
    """Keys of `[monitor.NAME.rppg]`. They also govern the pulse that `pulse = true` adds."""

    gives_running_rate: ClassVar[bool] = True  # beside those of the pulse

    algorithm: Algorithm = "pos"
    """`pos` mixes red, green and blue so that brightness cancels; `green` takes green alone."""
    oval: Rectangle | None = None
    """A fixed oval, as the rectangle round it. Default: found on the face."""

    def build(self, settings: SubjectSettings, executor: Executor | None) -> Method:
        return Rppg(self, settings)


class Rppg(SkinMethod):
    """The colour cue is how far the skin has darkened, in percent."""

    def __init__(self, options: RppgOptions, settings: SubjectSettings) -> None:
        fixed = None
        if options.oval:
            x, y, width, height = options.oval
            fixed = Patch(x + width / 2, y + height / 2, width, height)
        reader = SkinReader(
            settings, lambda face, view: Skin.oval(face.outline, view), fixed, options.cues
        )
        super().__init__(options, reader, options.algorithm)
        self._algorithm = options.algorithm

    def sample(self, frame: Frame) -> Sample:
        look = self._reader.read(frame)
        return self._with_pulse(self._breathing(frame, look), look)

    def add_pulse(self, frame: Frame, sample: Sample) -> Sample:
        """Another method's sample of this frame, with the pulse. Use this or `sample`, not both."""
        look = self._reader.read(frame, motion=False)
        self._meter.add(frame, look.seen)
        return self._with_pulse(sample, look)

    def _with_pulse(self, sample: Sample, look: FaceSample) -> Sample:
        pulse, extras = self._meter.rate, {**sample.extras, **self._meter.running.extras}
        cause = HEAD_MOVES if look.sample.moving else look.sample.note or self._pulse_doubt()
        note = None if pulse else f"no pulse: {cause}"
        return replace(sample, pulse=pulse, pulse_note=note, extras=extras)

    def _mix(self) -> Floats:
        return -100 * MIXES[self._algorithm]


class WithPulse(Method):
    """Another method, with the pulse of the face in view added to its samples."""

    def __init__(self, method: Method, rppg: Rppg) -> None:
        self._method, self._rppg = method, rppg

    def sample(self, frame: Frame) -> Sample:
        return self._rppg.add_pulse(frame, self._method.sample(frame))

    def marks(self) -> Marks:
        marks = self._method.marks()
        return replace(marks, outlines=marks.outlines + self._rppg.marks().outlines)

    def calibrate(self) -> None:
        self._rppg.calibrate()
        with suppress(CommandError):  # the face alone may have something to calibrate
            self._method.calibrate()

    def mark(self, x: float, y: float) -> None:
        self._method.mark(x, y)

    def follow(self, evidence: Evidence, *, emergency: bool) -> None:
        self._method.follow(evidence, emergency=emergency)

    def set_roi(self, roi: str) -> None:
        self._method.set_roi(roi)

    def memory(self) -> dict[str, Any]:
        return {**self._method.memory(), "pulse_face": self._rppg.memory()}

    def recall(self, memory: Mapping[str, Any]) -> None:
        self._method.recall({key: value for key, value in memory.items() if key != "pulse_face"})
        self._rppg.recall(dict(memory.get("pulse_face", {})))
