"""NanoDet: where animals and people seem to be. It misses many, so it is only ever a hint."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from respd.core.arrays import Floats, Picture
from respd.core.frame import Box
from respd.models.runtime import bundled, load_model

SIZE = 416
STRIDES = (8, 16, 32)
MEAN, SPREAD = (103.53, 116.28, 123.675), (57.375, 57.12, 58.395)  # ImageNet's, blue first
CLASSES, BINS = 80, 11  # COCO's classes; the bins of each side's distance
PERSON = [0]
# A curled-up dog is often taken for another animal: bird, cat, dog, horse, sheep, cow, bear.
ANIMALS = [14, 15, 16, 17, 18, 19, 21]
LEAST_SCORE = 0.25  # empty kennels reach 0.15
SAME_BODY = 0.3  # intersection over union, from which two boxes are one detection


@dataclass(frozen=True, slots=True)
class Detection:
    box: Box
    score: float


@dataclass(frozen=True, slots=True)
class Detections:
    """The likeliest of each kind, and the others."""

    animal: Detection | None = None
    person: Detection | None = None
    other_animals: tuple[Detection, ...] = ()  # likeliest first
    other_people: tuple[Detection, ...] = ()

    def of_kind(self, *, human: bool) -> list[Detection]:
        found = (self.person, *self.other_people) if human else (self.animal, *self.other_animals)
        return [each for each in found if each]


def detect(picture: Picture, providers: Sequence[str], turns: int = 0) -> Detections:
    """Look at a grey or RGB picture. It takes some 60 ms, so call it rarely.

    The model is shown the picture after so many quarter `turns`. The boxes are turned back.
    """
    picture = np.ascontiguousarray(np.rot90(picture, turns))
    scale = SIZE / max(picture.shape[:2])
    small = cv2.resize(picture, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    bgr = cv2.cvtColor(small, cv2.COLOR_GRAY2BGR if small.ndim == 2 else cv2.COLOR_RGB2BGR)
    square = np.zeros((SIZE, SIZE, 3), np.float32)
    square[: len(bgr), : bgr.shape[1]] = bgr
    planes = ((square - np.array(MEAN, np.float32)) / np.array(SPREAD, np.float32)).transpose(
        2, 0, 1
    )
    outputs = load_model(bundled("nanodet"), providers).run(np.ascontiguousarray(planes[None]))
    by_shape = {output.shape[1:]: output[0] for output in outputs}
    animals, people = (
        [
            _turned_back(each, picture.shape, turns)
            for each in distinct([*_decoded(by_shape, kinds, scale)])
        ]
        for kinds in (ANIMALS, PERSON)
    )
    likeliest = (next(iter(each), None) for each in (animals, people))
    return Detections(next(likeliest), next(likeliest), tuple(animals[1:]), tuple(people[1:]))


def distinct(found: Sequence[Detection]) -> list[Detection]:
    """Non-maximum suppression: the likeliest box of each body, likeliest first."""
    boxes, scores = [each.box for each in found], [each.score for each in found]
    return [found[index] for index in cv2.dnn.NMSBoxes(boxes, scores, 0, SAME_BODY)]


def _turned_back(found: Detection, shape: tuple[int, ...], turns: int) -> Detection:
    (x, y, width, height), (rows, columns) = found.box, shape[:2]
    for _ in range(turns):
        x, y, width, height, rows, columns = rows - y - height, x, height, width, columns, rows
    return Detection(Box(x, y, width, height), found.score)


def _decoded(
    by_shape: dict[tuple[int, ...], Floats], kinds: list[int], scale: float
) -> Iterator[Detection]:
    """A box for each of the model's cells that sees one of these `kinds`."""
    for stride in STRIDES:
        cells = SIZE // stride
        scores = by_shape[cells**2, CLASSES][:, kinds].max(axis=1)
        seeing = np.flatnonzero(scores >= LEAST_SCORE)
        odds = np.exp(by_shape[cells**2, 4 * BINS][seeing].reshape(-1, 4, BINS))
        left, top, right, bottom = (odds @ np.arange(BINS) / odds.sum(axis=2)).T
        x, y = seeing % cells + 0.5 - left, seeing // cells + 0.5 - top
        boxes = (np.c_[x, y, left + right, top + bottom] * stride / scale).astype(int)
        yield from map(Detection, map(Box._make, boxes.tolist()), scores[seeing].tolist())
