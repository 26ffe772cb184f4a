"""Spots of a sticker's colour, and their centres to a fraction of a pixel."""

from typing import NamedTuple

import cv2
import numpy as np

from respd.core.arrays import Floats, Picture
from respd.core.frame import Box

# OpenCV's hue from and to (0 to 179), then the least saturation and brightness (0 to 255).
COLOURS = {"yellow": (20, 40, 50, 50), "green": (35, 85, 30, 30), "blue": (90, 135, 20, 10)}
VIVID_SATURATION = 110  # parts a sticker from skin, or from cloth of a paler, like hue

SMALLEST_PIXELS = 12  # a smaller spot has no centre worth measuring
LARGEST_SHARE = 0.25  # of the picture's shorter side
MOST_SQUASHED = 3.0  # a round sticker seen from 70 degrees aside
LEAST_FILL = 0.48  # of its box: a disc fills 0.79, and a square on its corner 0.5
MOST_SPOTS = 40  # the largest; a scene with more is no place for stickers
LEAST_CONTRAST = 25.0  # RGB levels of colour, not of brightness, against the cloth around
LEAST_ROUNDNESS = 0.92  # by its second moments: any ellipse has 1, and a rectangle 0.95
RIM_PIXELS = 3  # blur and coarse colour planes spread an edge this far
DEAD_BAND = 0.2  # of the contrast, at each end: the weave of the cloth, the gloss of the sticker

_NEIGHBOURS = np.ones((3, 3), np.uint8)


class Spot(NamedTuple):
    """A compact patch of the colour."""

    box: Box
    area: int

    @property
    def middle(self) -> tuple[float, float]:
        return self.box.x + (self.box.width - 1) / 2, self.box.y + (self.box.height - 1) / 2


class Centre(NamedTuple):
    """A spot, measured. Each pixel counts by how much of it the sticker covers."""

    x: float
    y: float
    area: float
    convincing: bool  # round and distinct enough to be named; following asks for less


class Spots:
    """The spots within one box of an RGB picture, largest first."""

    def __init__(self, picture: Picture, box: Box, colour: str, vivid: bool) -> None:
        self._picture, self._origin = picture, box
        low_hue, high_hue, saturation, brightness = COLOURS[colour]
        part = picture[box.y : box.y + box.height, box.x : box.x + box.width]
        lowest = np.array([low_hue, VIVID_SATURATION if vivid else saturation, brightness])
        hsv = cv2.cvtColor(part, cv2.COLOR_RGB2HSV)
        mask = cv2.inRange(hsv, lowest, np.array([high_hue, 255, 255]))
        # In dim grey cloth, noise gives single pixels every hue, and they would fray a spot.
        mask = cv2.medianBlur(mask, 3)
        _, self._labels, stats, _ = cv2.connectedComponentsWithStats(mask)
        left, top, width, height, area = stats.T
        longer, shorter = np.maximum(width, height), np.minimum(width, height)
        good = (area >= SMALLEST_PIXELS) & (longer <= LARGEST_SHARE * min(picture.shape[:2]))
        good &= (longer <= MOST_SQUASHED * shorter) & (area >= LEAST_FILL * width * height)
        good &= (left > 0) & (top > 0) & (left + width < box.width) & (top + height < box.height)
        good[0] = False  # the background
        labels = np.flatnonzero(good)[np.argsort(-area[good], kind="stable")][:MOST_SPOTS]
        self._label_of = {
            Spot(Box(x + box.x, y + box.y, across, down), pixels): label
            for label, (x, y, across, down, pixels) in zip(
                labels.tolist(), stats[labels].tolist(), strict=True
            )
        }
        self.all = list(self._label_of)

    def measure(self, spot: Spot) -> Centre | None:
        """None if the spot has no edge to measure by."""
        origin, reach = self._origin, RIM_PIXELS + 2
        left, top = max(spot.box.x - reach, origin.x), max(spot.box.y - reach, origin.y)
        right = min(spot.box.x + spot.box.width + reach, origin.x + origin.width)
        bottom = min(spot.box.y + spot.box.height + reach, origin.y + origin.height)
        patch = self._picture[top:bottom, left:right].astype(np.float32)
        labels = self._labels[
            top - origin.y : bottom - origin.y, left - origin.x : right - origin.x
        ]
        inked = (labels == self._label_of[spot]).astype(np.uint8)
        outline, _ = cv2.findContours(inked, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
        whole = cv2.drawContours(inked.copy(), outline, -1, (1,), cv2.FILLED)  # with its glints
        near = cv2.dilate(whole, _NEIGHBOURS, iterations=RIM_PIXELS)
        core = cv2.erode(inked, _NEIGHBOURS)
        ink = np.array(cv2.mean(patch, core if core.any() else inked)[:3])
        cloth = np.array(cv2.mean(patch, 1 - near)[:3])
        step = ink - cloth
        contrast = float(np.linalg.norm(step - step.mean()))
        if near.all() or contrast < LEAST_CONTRAST / 2:
            return None
        cover = (patch - cloth) @ (step / (step @ step))
        weights = np.clip((cover - DEAD_BAND) / (1 - 2 * DEAD_BAND), 0, 1) * near
        moments = cv2.moments(np.maximum(weights, cv2.erode(whole, _NEIGHBOURS, iterations=2)))
        area, spread = moments["m00"], moments["mu20"] * moments["mu02"] - moments["mu11"] ** 2
        smooth = area**2 > LEAST_ROUNDNESS * 4 * np.pi * np.sqrt(max(spread, 0))
        x, y = left + moments["m10"] / area, top + moments["m01"] / area
        return Centre(x, y, area, bool(smooth and contrast > LEAST_CONTRAST))


def middles(spots: list[Spot]) -> Floats:
    """(n, 2), to the nearest pixel or so."""
    return np.array([spot.middle for spot in spots], float).reshape(-1, 2)
