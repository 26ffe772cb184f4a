"""The floor and the subject of a randomised scene, and the tools that disturbances are made with.

Everything is grey, and lengths are in pixels of the 320x240 picture.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any

import cv2
import numpy as np
from numpy.random import Generator

from respd.core.arrays import Floats
from respd.simulate import artwork

WIDTH, HEIGHT = SIZE = 320, 240
FPS = 10
UNIT = HEIGHT / 100  # the artwork's
SIGNAL_HZ = 50
Y, X = np.indices((HEIGHT, WIDTH), dtype=np.float32)
# Places on the drawn animal, in the artwork's units from the middle of its chest.
PARTS = {
    "chest": (0, 0),
    "head": (29, -3),
    "ear": (22, -6),
    "fore": (19, 16),
    "hind": (-15, 19),
    "tail": (-35, 9),
}

Signal = Callable[[float], float]
Filter = Callable[[Floats, float], Floats]  # a picture and its time, to a picture
Area = tuple[slice, slice]  # rows and columns. Drawing only there saves most of the time
WHOLE: Area = np.s_[:, :]
Offset = Callable[[float], tuple[float, float, float]]  # a time, to x, y and radians


def grey(cutout: Floats) -> Floats:
    """An RGB cut-out as a layer, (2, height, width): grey times opacity, and opacity."""
    return np.stack([cutout[..., :3].mean(axis=2), cutout[..., 3]])


def ramp(time: float, start: float, end: float, seconds: float = 0.7) -> float:
    """1 between two times, eased in and out."""
    share = min(max(min(time - start, end - time) / seconds, 0), 1)
    return share * share * (3 - 2 * share)


def moved(picture: Floats, x: float, y: float, radians: float = 0, zoom: float = 1) -> Floats:
    """The whole picture, shifted, and turned and scaled about its middle."""
    matrix = cv2.getRotationMatrix2D((WIDTH / 2, HEIGHT / 2), math.degrees(radians), zoom)
    matrix = matrix + np.array([[0, 0, x], [0, 0, y]], float)
    flags, border = cv2.INTER_CUBIC, cv2.BORDER_REFLECT
    return np.asarray(cv2.warpAffine(picture, matrix, SIZE, flags=flags, borderMode=border))


def around(mask: Floats, margin: int = 12) -> Area:
    """Where a mask shows, with room for it to move."""
    x, y, width, height = cv2.boundingRect((mask > 0.004).astype(np.uint8))
    return np.s_[max(y - margin, 0) : y + height + margin, max(x - margin, 0) : x + width + margin]


def bent(picture: Floats, x: Floats | float, y: Floats | float, area: Area = WHOLE) -> Floats:
    """An area of a picture or a layer, with each pixel displaced by its own x and y."""
    where = (X[area] - x).astype("f4", copy=False), (Y[area] - y).astype("f4", copy=False)
    remap = partial(cv2.remap, interpolation=cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT)
    planes = [remap(plane, *where) for plane in picture.reshape(-1, HEIGHT, WIDTH)]
    return np.array(planes if picture.ndim == 3 else planes[0], np.float32)


def replaced(picture: Floats, part: Floats, area: Area) -> Floats:
    picture = picture.copy()
    picture[area] = part
    return picture


def covered(picture: Floats, layer: Floats, area: Area = WHOLE) -> Floats:
    """The picture under a layer, which is as large as `area`."""
    return replaced(picture, picture[area] * (1 - layer[1]) + layer[0], area)


def patch(x: float, y: float, across: float, down: float | None = None) -> Floats:
    """(height, width): 1 within these radii of a place, with a soft edge."""
    distance = ((X - x) / across) ** 2 + ((Y - y) / (down or across)) ** 2
    return np.asarray(np.exp(-(np.minimum(distance, 6) ** 2)), np.float32)


class Animal:
    """The drawn dog at any size and angle, with a breath of a random shape."""

    def __init__(
        self, random: Generator, x: float, y: float, scale: float, swell: float, level: Signal
    ) -> None:
        self.x, self.y, self.unit, self.level = x, y, scale * UNIT, level
        self.radians = random.uniform(0, 2 * math.pi)
        drawing = grey(artwork.animal(self.unit, random, blanket=random.random() < 0.2, photo=None))
        # From shaggy to smooth: part of the coat's grain is blurred away.
        smooth = np.stack([cv2.GaussianBlur(plane, (0, 0), 1.5) for plane in drawing])
        self._drawing = drawing + np.float32(random.uniform(0, 0.8)) * (smooth - drawing)
        # From close by, single hairs show.
        hairs = artwork.grain(drawing.shape[1:], 0.9, random, along=3)
        self._drawing[0] *= 1 + np.float32(0.06 * max(scale - 1, 0)) * hairs
        rows, columns = np.indices(drawing.shape[1:], dtype=np.float32)
        self._along = columns / self.unit - artwork.CHEST[0]
        self._across = rows / self.unit - artwork.CHEST[1]
        self._laid = lru_cache(maxsize=1)(self._lay)
        self.motions: list[tuple[Floats, Signal]] = [(swell * self._breath(random), level)]
        self.offset: Offset = lambda time: (0, 0, 0)

    def place(self, part: str = "chest") -> tuple[float, float]:
        """Where a part of the body first lies in the picture."""
        spot = complex(*PARTS[part]) * self.unit * np.exp(1j * self.radians)
        return self.x + spot.real, self.y + spot.imag

    def move(
        self, part: str | None, radius: float, radians: float, signal: Signal, drag: float = 0
    ) -> None:
        """Move a part, or the whole body, by `signal` pixels. The rest follows by `drag`."""
        weight = np.ones_like(self._along)
        if part:
            along, across = PARTS[part]
            distance = ((self._along - along) ** 2 + (self._across - across) ** 2) / radius**2
            weight = drag + (1 - drag) * np.exp(-(np.minimum(distance, 6) ** 2))
        self.motions.append((weight[..., None] * [math.cos(radians), math.sin(radians)], signal))

    def breathe_obliquely(self, random: Generator) -> None:
        """Seen from the side, a chest hardly widens: it lifts, and hinges about the spine."""
        along, across = self._along / random.uniform(14, 30), self._across / artwork.CHEST[3]
        chest = np.exp(-(along**2) - across**2 / random.uniform(3, 10))
        lift, bend = np.exp(2j * math.pi * random.random()), random.normal(0, 0.4, (2, 2)) @ (1, 1j)
        field = (lift + bend[0] * along + bend[1] * across) * chest
        shape, level = self.motions[0]
        field *= np.linalg.norm(shape, axis=2).max() / np.abs(field).max()
        self.motions[0] = np.dstack([field.real, field.imag]), level

    def outline(self) -> Floats:
        """(height, width): its opacity where it first lies."""
        area, (where, *_) = self._lay((0, 0, 0))
        opacity = cv2.remap(self._drawing[1], where, None, cv2.INTER_LINEAR)
        return replaced(np.zeros_like(X), np.asarray(opacity), area)

    def draw(self, picture: Floats, time: float) -> Floats:
        area, (where, *shapes) = self._laid(self.offset(time))
        for shape, (_, signal) in zip(shapes, self.motions, strict=True):
            if amount := signal(time):
                where = cv2.scaleAdd(shape, -amount, where)
        planes = [cv2.remap(plane, where, None, cv2.INTER_LINEAR) for plane in self._drawing]
        return covered(picture, np.stack(planes), area)

    def _lay(self, offset: tuple[float, float, float]) -> tuple[Area, list[Any]]:
        """Where it lies; each pixel's place in the drawing, and then each motion's shape."""
        x, y, radians = offset
        turned = ((X - self.x - x) + 1j * (Y - self.y - y)) * np.exp(-1j * (self.radians + radians))
        where = (
            np.dstack([turned.real, turned.imag]) + self.unit * np.array(artwork.CHEST[:2])
        ).astype("f4")
        area = around(np.asarray(cv2.remap(self._drawing[1], where, None, cv2.INTER_NEAREST)))
        where, shapes = where[area].copy(), (shape.astype("f4") for shape, _ in self.motions)
        return area, [where, *(cv2.remap(each, where, None, cv2.INTER_LINEAR) for each in shapes)]

    def _breath(self, random: Generator) -> Floats:
        """Ribs that widen, a flank that lifts to one side, and a belly that pushes backwards."""
        along = (self._along - random.uniform(-6, 3)) / random.uniform(13, 26)
        across = self._across / artwork.CHEST[3]
        chest = np.exp(-(along**2) - across**2 / random.uniform(2, 5))
        widen, lift, push = random.dirichlet([1.5, 1, 0.5]) * random.choice([-1, 1], 3)
        shape = np.dstack([push * chest, (2 * abs(widen) * across + lift) * chest])
        return np.asarray(shape / np.linalg.norm(shape, axis=2).max(), np.float32)


@dataclass
class Stage:
    """What a disturbance may add to. Filters run in the order of their lists."""

    random: Generator
    animal: Animal
    seconds: float
    stop: float  # the end of the last breath
    props: list[Filter] = field(default_factory=list)
    lights: list[Filter] = field(default_factory=list)
    optics: list[Filter] = field(default_factory=list)
    sensor: list[Filter] = field(default_factory=list)  # these see the noise
    unrest: list[tuple[float, float]] = field(default_factory=list)  # when no rate is due
    dropped: Callable[[float], bool] = lambda time: False
    noise: float = 2.0
    encoding: dict[str, Any] = field(default_factory=dict)  # for `write_video`

    def between(self, low: float, high: float) -> float:
        """A random value, uniform in its logarithm."""
        return float(low * (high / low) ** self.random.random())

    def angle(self) -> float:
        return float(self.random.uniform(0, 2 * math.pi))

    def onset(self) -> float:
        """Before the picture begins, at any time during the breathing, or around the stop."""
        times = (
            -10.0,
            self.random.uniform(20, max(self.stop, 21)),
            self.stop + self.random.normal(0, 4),
        )
        return float(self.random.choice(times, p=(0.5, 0.3, 0.2)))

    def gated(self, signal: Signal, start: float | None = None, end: float = math.inf) -> Signal:
        """`signal` from a time, by default a random onset."""
        first = self.onset() if start is None else start
        return lambda time: (gate := ramp(time, first, end, 1.5)) and gate * signal(time)

    def wander(self, low_hz: float, high_hz: float, size: float = 1) -> Signal:
        """Gaussian noise in a band, with a deviation of `size`."""
        count = int((self.seconds + 60) * SIGNAL_HZ)
        hz = np.fft.rfftfreq(count, 1 / SIGNAL_HZ)
        spectrum = np.fft.rfft(self.random.standard_normal(count))
        values = np.fft.irfft(spectrum * (hz >= low_hz) * (hz <= high_hz), count)
        values *= size / values.std()
        return lambda time: float(values[round(time * SIGNAL_HZ)])

    def sine(self, hz: float, size: float = 1) -> Signal:
        phase = self.angle()
        return lambda time: size * math.sin(2 * math.pi * hz * time + phase)

    def events(self, every: float, shape: Signal, jitter: float = 0.4) -> Signal:
        """`shape`, of the time since the last of events that come about `every` seconds."""
        gaps = every * self.random.uniform(
            1 - jitter, 1 + jitter, int(2 * self.seconds / every) + 2
        )
        times = np.concatenate([[-99], np.cumsum(gaps)])
        return lambda time: shape(time - times[np.searchsorted(times, time, "right") - 1])

    def grain(self, pixels: float) -> Floats:
        """(height, width): smooth noise of unit spread."""
        return artwork.grain((HEIGHT, WIDTH), pixels, self.random)

    def aside(self, clearance: float = 30) -> tuple[float, float]:
        """A place clear of the chest by this much, or as clear as there is room for."""
        places = self.random.uniform((20, 20), (WIDTH - 20, HEIGHT - 20), (40, 2))
        distance = np.linalg.norm(places - self.animal.place(), axis=1)
        x, y = places[np.minimum(distance, 20 * self.animal.unit + clearance).argmax()]
        return float(x), float(y)

    def thing(self, mask: Floats) -> Floats:
        """A layer with a random texture, and `mask` as its opacity."""
        texture = self.between(5, 30) * self.grain(self.between(0.8, 4))
        return np.stack([(self.random.uniform(60, 200) + texture) * mask, mask], dtype=np.float32)
