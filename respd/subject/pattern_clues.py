"""The clues that lie in a mode's pattern. `clues.Clues` says what each stands for.

A chest is soft, so its displacement varies smoothly from tile to tile, tapers off, and has a
divergence: it widens, and does so at the narrow side of its wave, since it rests breathed out.
A thing that moves in one piece has a flat pattern with a sharp edge.
"""

import numpy as np

from respd.core.arrays import Floats
from respd.subject.modes import TileMode
from respd.vision.field import Grid

SHAPE_TILES = 10  # fewer show little of a shape, which is then taken to be an ordinary chest's
ORDINARY = {"disorder": 0.1, "rigidity": 0.75, "flatness": -0.4}
# Likewise for what takes twice the tiles to judge.
ORDINARY_OUTLINE = {"curvature": 0.33, "elongation": 0.28}
PLAIN = (
    0.6,
    0.3,
)  # the skewness, and the divergence, that plainly say which way is in
TILE_VARIANCE = 1 / 12  # of the places within one tile


def pattern_clues(mode: TileMode, quality: Floats, grid: Grid, skew: float) -> dict[str, float]:
    """`quality` (tiles,) is 0 for the tiles that say nothing. `skew` is that of the mode's wave."""
    members, share = mode.members, mode.weight_share
    far = ~grid.grown(members, 2) & (quality > 0)
    shape = _shape(mode, grid)
    outline, divergence = _outline(mode, quality, grid)
    if mode.pattern.shape[1] == 1:  # in depth, all of a chest moves one way, and none sideways
        shape["rigidity"], divergence = ORDINARY["rigidity"], float(np.copysign(PLAIN[1], skew))
    inward = np.clip((skew, divergence), np.negative(PLAIN), PLAIN).prod()
    return {
        **_shrunk(shape, ORDINARY, members.sum() / SHAPE_TILES),
        **_shrunk(outline, ORDINARY_OUTLINE, members.sum() / SHAPE_TILES / 2),
        "constancy": -abs(divergence),
        "collapse": -float(inward),
        "incoherence": 1 - float(share @ mode.coherence),
        "rim": float(share @ grid.rim()),
        "smallness": -np.log(members.sum()),
        "outside": float(mode.coherence[far].mean()) if far.any() else 0.0,
    }


def _shrunk(clues: dict[str, float], ordinary: dict[str, float], trust: float) -> dict[str, float]:
    return {key: usual + min(trust, 1) * (clues[key] - usual) for key, usual in ordinary.items()}


def _shape(mode: TileMode, grid: Grid) -> dict[str, float]:
    share, pattern = mode.weight_share, (mode.pattern * mode.members[:, None]).astype(np.float32)
    size = np.linalg.norm(pattern, axis=1)
    around = grid.pooled(pattern) - pattern
    cosine = (around * pattern).sum(axis=1) / ((grid.pooled(size) - size) * size + 1e-9)
    mean_size = share @ size
    return {
        "disorder": 1 - max(float(share @ cosine), 0),
        "rigidity": float(np.linalg.norm(share @ pattern) / mean_size),
        "flatness": -float(np.sqrt(share @ (size / mean_size - 1) ** 2)),
    }


def _outline(mode: TileMode, quality: Floats, grid: Grid) -> tuple[dict[str, float], float]:
    """With the divergence: the correlation of the tiles' displacements with their places."""
    pattern, heard = mode.pattern.astype(np.float32), (quality > 0).astype(np.float32)
    weight = np.sqrt(np.maximum(mode.weight_share, 0)) * mode.members
    weight /= weight.sum()
    places = np.c_[np.divmod(np.arange(grid.size), grid.columns)[::-1]]
    places = places - weight @ places
    spread, size = places.T * weight @ places, np.linalg.norm(pattern, axis=1)
    narrow, long = np.linalg.eigvalsh(spread) + TILE_VARIANCE
    mean = grid.pooled(pattern * heard[:, None]).reshape(pattern.shape)
    laplacian = pattern - mean / np.maximum(grid.pooled(heard), 1)[:, None]
    outline = {
        "curvature": min(float(weight @ np.linalg.norm(laplacian, axis=1) / (weight @ size)), 1),
        "elongation": float(np.log(long / narrow) / 2),
    }
    outward = weight @ (places * pattern).sum(axis=1)
    return outline, float(outward / np.sqrt(spread.trace() * (weight @ size**2)))
