"""One cage of a bank, measured as if it had a camera of its own.

A method shrinks the picture that it is given to a size that it can afford. So the cage is cut out
first, from the source's full resolution, and its neighbours cost nothing and cannot be seen.
Outside this class, every place is in the source's pixels.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from respd.core.crop import Corners, cropped, holds, overlap
from respd.core.errors import CommandError, InputError
from respd.core.evidence import Evidence
from respd.core.frame import Box, Frame
from respd.core.sample import Marks, Sample
from respd.methods.base import Method
from respd.settings.subject import SubjectSettings

Settings = TypeVar("Settings", bound=SubjectSettings)


class CagedMethod(Method):
    """`build` makes the inner method, from settings in the cage's own pixels."""

    def __init__(self, settings: Settings, build: Callable[[Settings], Method]) -> None:
        assert settings.cage
        self._cage = Box(*settings.cage)
        self._method = build(self._inside(settings))

    def sample(self, frame: Frame) -> Sample:
        if (part := cropped(frame, self._cage)) is None:
            size = "{1}x{0}".format(*frame.luma.shape)
            raise InputError(f"the crop {list(self._cage)} lies outside the picture of {size}")
        return self._in_source(self._method.sample(part))

    @property
    def enough_fps(self) -> float | None:
        return self._method.enough_fps

    def marks(self) -> Marks:
        marks, corner = self._method.marks(), np.array(self._cage[:2], np.float32)
        return replace(
            marks,
            outlines=tuple(outline + corner for outline in marks.outlines),
            bones=None if marks.bones is None else marks.bones + corner,
            arrows=None if marks.arrows is None else marks.arrows + np.r_[corner, 0, 0],
            points=None if marks.points is None else marks.points + corner,
        )

    def calibrate(self) -> None:
        self._method.calibrate()

    def mark(self, x: float, y: float) -> None:
        cage = self._cage
        if not holds(cage, x, y):
            raise CommandError(f"mark: {x:g}, {y:g} lies outside this cage, {list(cage)}")
        self._method.mark(x - cage.x, y - cage.y)

    def follow(self, evidence: Evidence, *, emergency: bool) -> None:
        self._method.follow(evidence, emergency=emergency)

    def follow_littermate(self, index: int, evidence: Evidence, *, emergency: bool) -> None:
        self._method.follow_littermate(index, evidence, emergency=emergency)

    def unmark(self) -> None:
        self._method.unmark()

    def admit(self, settings: SubjectSettings) -> bool:
        return self._method.admit(self._inside(settings))

    def confine(self, settings: SubjectSettings) -> bool | None:
        return self._method.confine(self._inside(settings))

    def set_roi(self, roi: str) -> None:
        self._method.set_roi(roi)

    def memory(self) -> dict[str, Any]:
        return self._method.memory()

    def recall(self, memory: Mapping[str, Any]) -> None:
        self._method.recall(memory)

    def _inside(self, settings: Settings) -> Settings:
        region = settings.region and settings.region != self._cage and self._inward(settings.region)
        ignore = tuple(filter(None, map(self._inward, settings.ignore)))
        return settings.model_copy(
            update={"crop": False, "region": region or None, "ignore": ignore}
        )

    def _in_source(self, sample: Sample) -> Sample:
        return replace(
            sample,
            region=sample.region and self._outward(sample.region),
            littermates=tuple(map(self._in_source, sample.littermates)),
            others=tuple(
                replace(each, region=each.region and self._outward(each.region))
                for each in sample.others
            ),
            marks=tuple((x + self._cage.x, y + self._cage.y) for x, y in sample.marks),
        )

    def _inward(self, box: Corners) -> Box | None:
        part = overlap(box, self._cage)
        return part and part._replace(x=part.x - self._cage.x, y=part.y - self._cage.y)

    def _outward(self, box: Corners) -> Box:
        return Box(box[0] + self._cage.x, box[1] + self._cage.y, box[2], box[3])
