"""What is known of the patient, as it is saved across a restart.

Format 1 of the monitor's state has `shape`, `scenery` and `left` alone, or with `eulerian` a place
in `cells`. Format 2 lacks `grid`, the intruder, the neighbours, the former chests, the looks
and the littermates.
"""

import base64
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

import cv2
import numpy as np
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

from respd.chests.signature import Crosstalk, Signature
from respd.core.arrays import Floats, Integers, Mask
from respd.core.frame import Box
from respd.core.sample import Voucher
from respd.field.observation import Geometry, Observation

LANDMARKS = 12  # tiles whose look is saved

FORMAT_1_CELLS = (20, 15)  # across and down

Share = Annotated[float, Field(ge=0, le=1)]
Row = tuple[float, float, float]


def packed(values: Floats) -> str:
    """In half precision, as text."""
    return base64.b64encode(np.clip(values, -6e4, 6e4).astype("<f2").tobytes()).decode()


def unpacked(text: str, rows: int) -> Floats:
    """(rows, n). Raises ValueError if the text is damaged."""
    values = np.frombuffer(base64.b64decode(text, validate=True), "<f2").reshape(rows, -1)
    if not np.isfinite(values).all():
        raise ValueError("a saved array holds what is not a number")
    return values.astype(np.float32)


def mosaic(patches: Floats, seen: Observation) -> str | None:
    """The tiles' `patches` (tiles, n) as one small JPEG, in text. Depth has none."""
    if seen.appearance.modes.shape[1] == 1:
        return None
    jpeg = cv2.imencode(".jpg", seen.geometry.grid.mosaic(patches).astype(np.uint8))[1]
    return base64.b64encode(jpeg.tobytes()).decode()


def shares_of(box: Box, geometry: Geometry) -> list[float]:
    """A box in shares of the picture, which hold at any size."""
    return [round(share, 3) for share in np.divide(box, 2 * geometry.shape[::-1]).tolist()]


class SavedSignature(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    tiles: Annotated[list[NonNegativeInt], Field(min_length=1)]
    pattern: str
    deviation: str
    depth: PositiveFloat
    period: PositiveFloat
    echo: list[float]
    fit: Share
    # A few of the tiles, and how they looked: they tell whether the patient has moved since.
    landmarks: Annotated[list[NonNegativeInt], Field(min_length=1)]
    patches: str
    neighbours: list[NonNegativeInt] = []  # the tiles of the crosstalk
    crosstalk: str = ""

    @classmethod
    def of(cls, signature: Signature, patches: Floats) -> "SavedSignature":
        """`patches` (tiles, n) is how every tile looks."""
        landmarks = signature.tiles[np.argsort(-signature.weight_share)[:LANDMARKS]]
        crosstalk = signature.crosstalk
        return cls(
            tiles=signature.tiles.tolist(),
            pattern=packed(signature.pattern),
            deviation=packed(np.sqrt(signature.variance) + 1e-4),
            depth=signature.depth,
            period=signature.period,
            echo=np.round(signature.echo, 3).tolist(),
            fit=round(max(signature.fit, 0), 2),
            landmarks=landmarks.tolist(),
            patches=packed(patches[landmarks]),
            neighbours=crosstalk.tiles.tolist() if crosstalk else [],
            crosstalk=packed(crosstalk.weights) if crosstalk else "",
        )

    def suits(self, seen: Observation, tiles: int) -> bool:
        """Whether it comes from a field of this kind, which had so many `tiles`."""
        appearance = seen.appearance
        return (
            (self.signature().pattern.shape[1], len(self.echo)) == appearance.modes.shape[1:]
            and self._patches().shape[1] == appearance.patches.shape[1]
            and max(self.tiles + self.landmarks + self.neighbours) < tiles
        )

    def changed_share(self, seen: Observation) -> float:
        """How many of the landmarks show something else now."""
        now = seen.appearance.patches[self.landmarks]
        return float(seen.geometry.changed(self._patches(), now).mean())

    def _patches(self) -> Floats:
        return unpacked(self.patches, len(self.landmarks))

    @model_validator(mode="after")
    def _readable(self) -> "SavedSignature":
        signature = self.signature()
        self._patches()
        if not (signature.pattern.any() and signature.variance.all() and self.depth < 1e4):
            raise ValueError("no patient has this signature")
        return self

    def signature(self) -> Signature:
        pattern, deviation = (
            unpacked(text, len(self.tiles)) for text in (self.pattern, self.deviation)
        )
        weights = unpacked(self.crosstalk, len(self.neighbours)) if self.neighbours else pattern
        if weights.shape[1] != pattern.shape[1]:
            raise ValueError("the crosstalk is of another field")
        return Signature(
            np.array(self.tiles),
            pattern,
            deviation[:, 0] ** 2,
            self.depth,
            self.period,
            np.array(self.echo),
            self.fit,
            Crosstalk(np.array(self.neighbours), weights) if self.neighbours else None,
        )


class SavedNeighbour(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    tiles: list[NonNegativeInt]
    period: PositiveFloat


class SubjectMemory(BaseModel):
    """Tile numbers are those of `grid`, and marks are in the pixels of `shape`."""

    model_config = ConfigDict(allow_inf_nan=False)

    shape: tuple[int, ...] = ()
    grid: tuple[PositiveInt, PositiveInt, PositiveInt] | None = None  # rows, columns, a tile's side
    scenery: list[NonNegativeInt] = []  # tiles where something else keeps a rhythm
    neighbours: list[SavedNeighbour] = []  # of the scenery, what was like a chest
    left: bool = False
    place: tuple[Share, Share, Share, Share] | None = None  # x, y, width, height, of the picture
    vouched_by: Voucher = "motion"
    mark: tuple[float, float] | None = None  # a person's, that no breathing has been found at yet
    confirmed_mark: tuple[float, float] | None = None  # one that it has been found at
    knock: tuple[Row, Row] | None = None
    signature: SavedSignature | None = None
    formers: list[SavedSignature] = []  # of the chests that a command took the label from
    has_rival: bool = False  # another chest has breathed in view
    intruder: list[NonNegativeInt] = []  # the tiles of a visitor
    unvisited: str | None = None  # a `mosaic` of the picture before the visitor came
    empty: str | None = None  # one of the empty bed

    @classmethod
    def saved_in(cls, memory: Mapping[str, Any]) -> "SubjectMemory":
        """From a method's memory of either format."""
        if "cells" in memory:
            return cls(place=np.divide(memory["cells"], 2 * FORMAT_1_CELLS).tolist())
        return cls.model_validate(memory.get("subject", memory))

    def marked(self, x: float, y: float) -> "SubjectMemory":
        """With a mark that was sent before any picture has come."""
        return self.model_copy(update={"mark": (x, y)})

    def tiles(self, numbers: list[int], seen: Observation) -> Mask:
        """The tiles that now show what these did."""
        return np.isin(self._former_tiles(seen), numbers)

    def signature_in(self, seen: Observation) -> Signature | None:
        """The signature on today's tiles, by nearest neighbours. Its wave keeps its unit."""
        former, geometry = self._former_tiles(seen), seen.geometry
        rows, columns, side = self.grid or (1, geometry.grid.size, geometry.grid.side)
        if not (self.signature and self.signature.suits(seen, rows * columns)):
            return None
        saved = self.signature.signature()
        tiles = np.flatnonzero(np.isin(former, saved.tiles))
        if len(tiles) < 2:
            return None
        order = np.argsort(saved.tiles)
        index = order[np.searchsorted(saved.tiles, former[tiles], sorter=order)]
        scale = geometry.shape[1] / geometry.grid.side / (self.shape[1] / side)
        scale = scale if saved.pattern.shape[1] > 1 else 1  # depth is not in pixels
        if saved.crosstalk:
            heard = np.zeros((rows * columns + 1, saved.pattern.shape[1]))  # the last is for -1
            heard[saved.crosstalk.tiles] = saved.crosstalk.weights
            kept = np.flatnonzero(heard[former].any(axis=1))
            gain = len(saved.crosstalk.tiles) / max(len(kept), 1) / scale
            saved = replace(
                saved, crosstalk=Crosstalk(kept, gain * heard[former[kept]]) if len(kept) else None
            )
        pattern, variance = scale * saved.pattern[index], scale**2 * saved.variance[index]
        return replace(
            saved, tiles=tiles, pattern=pattern, variance=variance, echo=scale * saved.echo
        )

    def patches(self, text: str | None, seen: Observation) -> Floats | None:
        """(tiles, n): a `mosaic` on today's tiles. None if there is none, or it is damaged."""
        grid, side = seen.geometry.grid, math.isqrt(seen.appearance.patches.shape[1])
        try:
            jpeg = np.frombuffer(base64.b64decode(text or ""), np.uint8)
            picture = cv2.imdecode(jpeg, cv2.IMREAD_GRAYSCALE)
        except (ValueError, cv2.error):
            return None
        if picture is None or self.grid is None or len(self.shape) != 2 or not all(self.shape):
            return None
        down, across = np.divide(seen.geometry.shape, self.shape) * self.grid[2] / grid.side
        matrix = np.array([[across, 0, (across - 1) / 2], [0, down, (down - 1) / 2]])
        size = grid.columns * side, grid.rows * side
        picture = cv2.warpAffine(picture, matrix, size, borderMode=cv2.BORDER_REPLICATE)
        tiled = picture.reshape(grid.rows, side, grid.columns, side).swapaxes(1, 2)
        return np.asarray(tiled.reshape(grid.size, -1), np.float32)

    def _former_tiles(self, seen: Observation) -> Integers:
        """(tiles,): the saved tile that showed what each does now, or -1."""
        geometry, numbers = seen.geometry, np.arange(seen.geometry.grid.size)
        if self.shape == geometry.shape:
            return numbers
        if self.grid is None or len(self.shape) != 2 or not all(self.shape):
            return np.full(len(numbers), -1)
        rows, columns, side = self.grid
        places = np.transpose(np.divmod(numbers, geometry.grid.columns)) + 0.5
        scale = np.divide(self.shape, geometry.shape) * geometry.grid.side / side
        row, column = (places * scale).astype(int).T
        return np.asarray(np.where((row < rows) & (column < columns), row * columns + column, -1))

    def tiles_of_place(self, seen: Observation) -> Mask:
        if self.place is None:
            return seen.geometry.grid.none()
        x, y, width, height = np.multiply(self.place, 2 * seen.geometry.shape[::-1])
        return seen.inside((x, y, width, height))

    @property
    def registration(self) -> tuple[tuple[int, ...], Floats] | None:
        return (self.shape, np.array(self.knock)) if self.knock else None
