"""The clues that lie in a mode's pattern. `clues.Clues` says what each stands for.

A chest is soft, so its displacement varies smoothly from tile to tile, tapers off, and has a
divergence. It rests breathed out, so it is widest at the brief peaks of its wave. A thing that
moves in one piece has a flat pattern with a sharp edge, and one on a pivot has a curl.

Of a faint chest only the middle stands out of the noise, so its members alone look like a small,
flat thing. The outline is therefore judged by the tiles round them too.
"""

import numpy as np

from respd.chests.modes import TileMode
from respd.core.arrays import Floats
from respd.field.grid import Grid

SHAPE_TILES = 10  # fewer show little of a shape, which is then taken to be an ordinary chest's
ORDINARY = {"disorder": 0.1, "flatness": -0.4}
ORDINARY_EDGE = {"curvature": 0.3, "steepness": -0.26}  # these take twice the tiles to judge
PLAIN = (0.6, 0.3)  # the skewness, and the divergence, that plainly say which way is in
PLATEAU = 0.6  # of the largest displacement, for a tile to be on the pattern's top
TILE_VARIANCE = 1 / 12  # of the places within one tile
BROAD = 4.0  # the variance, in tiles, across a mode that is broad enough for any chest


def pattern_clues(mode: TileMode, quality: Floats, grid: Grid, skew: float) -> dict[str, float]:
    """`quality` (tiles,) is 0 for the tiles that say nothing. `skew` is that of the mode's wave."""
    members, share = mode.members, mode.weight_share
    far = ~grid.grown(members, 2) & (quality > 0)
    shape, outline = _shape(mode, quality, grid), _outline(mode, quality, grid)
    if mode.pattern.shape[1] == 1:  # in depth, all of a chest moves one way, and none sideways
        flow = complex(np.copysign(PLAIN[1], skew))
    else:
        flow = _flow(mode, outline, grid)
    inward = np.clip((skew, flow.real), np.negative(PLAIN), PLAIN).prod()
    narrow, long = np.linalg.eigvalsh(np.cov(_places(grid).T, aweights=outline, bias=True))
    return {
        **_shrunk(shape, ORDINARY, members.sum() / SHAPE_TILES),
        **_shrunk(shape, ORDINARY_EDGE, members.sum() / SHAPE_TILES / 2),
        "narrowness": -np.log(min(narrow + TILE_VARIANCE, BROAD)) / 2,
        "elongation": np.log((long + TILE_VARIANCE) / (narrow + TILE_VARIANCE)) / 2,
        "incompressibility": -abs(flow.real),
        "rotation": abs(flow.imag),
        "contraction": -float(inward),
        "incoherence": 1 - float(share @ mode.coherence),
        "rim": float(share @ grid.rim()),
        "outside": float(mode.coherence[far].mean()) if far.any() else 0.0,
    }


def _shrunk(clues: dict[str, float], ordinary: dict[str, float], trust: float) -> dict[str, float]:
    return {key: usual + min(trust, 1) * (clues[key] - usual) for key, usual in ordinary.items()}


def _places(grid: Grid) -> Floats:
    """(tiles, 2): x and y, in tiles."""
    return np.asarray(grid.places() * (grid.columns - 1) / 2, float)


def _shape(mode: TileMode, quality: Floats, grid: Grid) -> dict[str, float]:
    """How the members' displacements differ from their neighbours', and from each other."""
    share, pattern = mode.weight_share, mode.pattern.astype(np.float32)
    size, usable = np.linalg.norm(pattern, axis=1), (quality > 0).astype(np.float32)
    mean = grid.pooled(pattern * usable[:, None]) / np.maximum(grid.pooled(usable), 1)[:, None]
    weight = np.sqrt(np.maximum(share, 0)) * mode.members
    curvature = weight @ np.linalg.norm(pattern - mean, axis=1) / (weight @ size)
    pattern, size = pattern * mode.members[:, None], size * mode.members
    around = grid.pooled(pattern) - pattern
    cosine = (around * pattern).sum(axis=1) / ((grid.pooled(size) - size) * size + 1e-9)
    return {
        "disorder": 1 - max(float(share @ cosine), _swelling(mode, grid)),
        "flatness": -float(np.sqrt(share @ (size / (share @ size) - 1) ** 2)),
        "curvature": min(float(curvature), 1),
        "steepness": _steepness(mode, quality, grid),
    }


def _swelling(mode: TileMode, grid: Grid) -> float:
    """The mean cosine with a swelling: two sides that move apart, across a line through the middle.

    Those of a small chest lie in neighbouring tiles, and that is order too.
    """
    share, pattern = mode.weight_share[mode.members], mode.pattern[mode.members]
    if pattern.shape[1] == 1:  # in depth, all of a chest moves one way
        return 0.0
    axis = np.linalg.eigh((pattern.T * share) @ pattern)[1][:, -1]
    cosine = pattern @ axis / np.linalg.norm(pattern, axis=1)
    across = _places(grid)[mode.members] @ axis
    sides = np.sign(across - share @ across)
    return abs(float(share @ (sides * cosine)))


def _outline(mode: TileMode, quality: Floats, grid: Grid) -> Floats:
    """(tiles,): the size of each one's displacement, as a share of all, in and round the mode.

    It comes from the product with the neighbours' mean, in which noise cancels.
    """
    near = grid.grown(mode.members, 2) & (quality > 0)
    trust = near / np.maximum(mode.variance / np.median(mode.variance[mode.members]), 1)
    trust, trusted = trust.astype(np.float32), (mode.pattern * trust[:, None]).astype(np.float32)
    around = (grid.pooled(trusted) - trusted) / np.maximum(grid.pooled(trust) - trust, 0.3)[:, None]
    size = np.sqrt(np.maximum((trusted * around).sum(axis=1), 0)) + 1e-9
    return np.asarray(size / size.sum())


def _flow(mode: TileMode, outline: Floats, grid: Grid) -> complex:
    """The correlation of displacements with places: the divergence, and the curl as imaginary."""
    places, moved = _places(grid) @ (1, 1j), mode.pattern @ np.array([1, 1j])
    places -= outline @ places
    spread = outline @ abs(places) ** 2 + 2 * TILE_VARIANCE
    return complex(outline @ (places.conj() * moved) / np.sqrt(spread * outline @ abs(moved) ** 2))


def _steepness(mode: TileMode, quality: Floats, grid: Grid) -> float:
    """Minus how far the tiles next to the pattern's top move with it, as a share of its motion."""
    size = np.linalg.norm(mode.pattern, axis=1)
    top = mode.members & (size > PLATEAU)
    border = grid.grown(top) & ~top & (quality > 0)
    if not border.any():
        return 0.0
    way = grid.pooled((mode.pattern * top[:, None]).astype(np.float32))[border]
    along = (mode.pattern[border] * way).sum(axis=1) / (np.linalg.norm(way, axis=1) + 1e-9)
    return -float(np.median(along) / size[top].mean())
