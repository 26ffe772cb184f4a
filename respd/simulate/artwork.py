"""The things in the simulated kennel, each drawn once.

Lengths are in `unit`s, a hundredth of the picture's height, so any picture size shows the same
scene. A cut-out is (height, width, 4) float32: RGB from 0 to 255 times opacity, and then opacity.
"""

from collections.abc import Sequence

import cv2
import numpy as np
from numpy.random import Generator

from respd.core.arrays import Floats, Picture

Colour = tuple[float, float, float]
Oval = tuple[float, float, float, float, float]  # centre x and y, half-axes, degrees

ANIMAL_SIZE = (92, 64)  # its cut-out; the chest is in the middle
CHEST: Oval = (46, 32, 21, 14, 0)
_HAUNCH: Oval = (29, 33, 13, 14, 0)
_NECK: Oval = (64, 29, 10, 8.5, -15)
_HEAD: Oval = (73, 28, 9, 8, 10)
_MUZZLE: Oval = (81, 33, 7, 4, 35)
_EAR: Oval = (68, 27, 3.6, 7.5, 20)
_LIMBS: tuple[Oval, ...] = (
    (65, 46, 12, 3, 38),
    (58, 49, 11, 3, 52),
    (35, 50, 12, 3.4, 32),
    (26, 51, 10, 3.2, 55),
    (13, 39, 12, 2.4, -58),
)
_FACE: tuple[Oval, ...] = ((86, 36.5, 1.7, 1.4, 35), (77, 27.5, 1.8, 0.5, 30))
_COATS: tuple[Colour, ...] = ((205, 160, 100), (222, 215, 200), (120, 88, 62), (92, 90, 96))
_BEDS: tuple[Colour, ...] = ((84, 112, 150), (100, 136, 112), (150, 96, 98))
_SKIN: Colour = (214, 164, 136)
_SCRUBS: Colour = (62, 140, 140)


def floor(size: tuple[int, int], unit: float, random: Generator) -> Floats:
    """(height, width, 3): speckled tiles with a fleece bed on them."""
    width, height = size
    y, x = np.indices((height, width), dtype=np.float32) / unit
    grout = np.minimum(abs(x % 24 - 12), abs(y % 24 - 12)).clip(0, 0.7) / 0.7
    speckle = 1 + 0.05 * grain(x.shape, 0.5 * unit, random)
    picture = _tint((168, 164, 154), speckle * (0.72 + 0.28 * grout))
    edge = (abs(x - x.mean()) / (0.8 * x.mean())) ** 6 + (abs(y - 53) / 39) ** 6
    bed = ((1 - edge) * 12).clip(0, 1)[..., None]
    pile = 0.07 * grain(x.shape, 0.6 * unit, random) + 0.06 * grain(x.shape, 4 * unit, random)
    fleece = _tint(_BEDS[random.integers(len(_BEDS))], 1 + pile - 0.25 * edge.clip(0, 1))
    return np.asarray(picture * (1 - bed) + fleece * bed, np.float32)


def animal(unit: float, random: Generator, *, blanket: bool, photo: Picture | None) -> Floats:
    """A dog asleep on its side. A photo, if given, becomes its coat."""
    shape = _shape(ANIMAL_SIZE, unit)
    hair = grain(shape, 0.4 * unit, random, along=3.5)
    fur = 1 + 0.11 * hair + 0.09 * grain(shape, 3 * unit, random)
    coat = _tint(_COATS[random.integers(len(_COATS))], fur)
    if photo is not None:
        coat = cv2.resize(photo, shape[::-1], interpolation=cv2.INTER_AREA).astype(np.float32)
    parts = [
        _solid(_LIMBS, 0.9 * coat, unit),
        _solid((CHEST, _HAUNCH, _NECK), coat, unit),
        _solid((_HEAD, _MUZZLE), coat, unit),
        _solid((_EAR,), 0.62 * coat, unit),
        _solid(_FACE, 0.12 * coat, unit),
    ]
    if blanket:
        parts.append(
            _solid(((40, 36, 33, 24, 0),), _cloth((190, 178, 150), shape, unit, random), unit)
        )
    return _stack(parts)


def toy(unit: float, random: Generator) -> Floats:
    """A ball on a string, which hangs from the middle of the top edge."""
    paint = _tint((220, 70, 50), 1 + 0.25 * grain(_shape((16, 26), unit), unit, random))
    return _solid(((8, 8, 0.5, 9, 0), (8, 18, 5.5, 5.5, 0)), paint, unit)


def curtain(unit: float, random: Generator) -> Floats:
    """Folds of cloth as tall as the picture."""
    paint = _cloth((200, 205, 215), _shape((24, 100), unit), unit, random)
    return _solid(((4, 50, 14, 140, 0),), paint, unit)


def arm(unit: float, random: Generator) -> Floats:
    """A sleeve and a hand, which points up."""
    shape = _shape((20, 80), unit)
    skin = _tint(_SKIN, 1 + 0.03 * grain(shape, unit, random))
    hand = _solid(((10, 10, 5.5, 8, 0), (4.5, 13, 1.6, 5, -25), (10, 34, 4.5, 22, 0)), skin, unit)
    sleeve = _solid(((10, 68, 7.5, 36, 0),), _cloth(_SCRUBS, shape, unit, random), unit)
    return _stack([hand, sleeve])


def visitor(unit: float, random: Generator) -> Floats:
    """A person's head and back, from above."""
    shape = _shape((76, 56), unit)
    back = _solid(((38, 48, 34, 27, 0),), _cloth(_SCRUBS, shape, unit, random), unit)
    hair = _tint((70, 48, 34), 1 + 0.2 * grain(shape, 0.4 * unit, random, along=4))
    return _stack([back, _solid(((38, 17, 11, 13, 0),), hair, unit)])


def lamp(size: tuple[int, int]) -> Floats:
    """(height, width): the share of the light that an infrared lamp beside the lens gives."""
    x, y = np.meshgrid(np.linspace(-1, 1, size[0]), np.linspace(-1, 1, size[1]))
    return (0.72 - 0.16 * (x**2 + y**2)).astype(np.float32)


def _shape(size: tuple[int, int], unit: float) -> tuple[int, int]:
    return round(size[1] * unit), round(size[0] * unit)


def grain(shape: Sequence[int], pixels: float, random: Generator, along: float = 1) -> Floats:
    """Smooth noise of unit spread, with blobs of this size that are `along` times as wide."""
    white = random.standard_normal(shape, dtype=np.float32)
    smooth = np.asarray(cv2.GaussianBlur(white, (0, 0), pixels * along, sigmaY=pixels), np.float32)
    scaled: Floats = (smooth - smooth.mean()) / smooth.std()
    return scaled


def _tint(colour: Colour, shade: Floats) -> Floats:
    return shade[..., None] * np.array(colour, np.float32)


def _cloth(colour: Colour, shape: Sequence[int], unit: float, random: Generator) -> Floats:
    folds = grain(shape, 6 * unit, random, along=0.25)
    return _tint(colour, 1 + 0.1 * folds + 0.035 * grain(shape, 0.5 * unit, random))


def _solid(ovals: Sequence[Oval], paint: Floats, unit: float) -> Floats:
    """A cut-out of joined ovals, darker towards its outline and with a shadow around it."""
    mask = np.zeros(paint.shape[:2], np.uint8)
    for x, y, half_width, half_height, degrees in ovals:
        box = ((x * unit, y * unit), (2 * half_width * unit, 2 * half_height * unit), degrees)
        cv2.ellipse(mask, box, (255,), cv2.FILLED, cv2.LINE_AA)
    cover = cv2.GaussianBlur(mask.astype(np.float32) / 255, (0, 0), 0.3 * unit)
    plump = cv2.GaussianBlur(cover, (0, 0), 1.5 * unit)
    colour = paint * (cover * (0.45 + 0.55 * plump))[..., None]
    return np.dstack([colour, cover + (1 - cover) * 0.6 * plump]).astype(np.float32)


def _stack(cutouts: Sequence[Floats]) -> Floats:
    whole = cutouts[0]
    for upper in cutouts[1:]:
        whole = upper + whole * (1 - upper[..., 3:])
    return whole
