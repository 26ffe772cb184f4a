"""The camera's own motion in the tile field, and how to take it out.

Shift, roll and zoom are fitted by iteratively reweighted least squares, in which the subject and
any toy are outliers. Each tile answers the camera a little differently, through parallax and the
codec. That is learnt by ridge regression on the camera's path, as in adaptive noise cancelling,
and applied to the patient only where R² is high, so that it cannot absorb breathing.
"""

from dataclasses import dataclass

import numpy as np

from respd.core.arrays import Floats, Mask
from respd.dsp.filters import median

FEWEST_TILES = 12  # to judge the camera by: three for each of its modes
LAG_SECONDS = 0.4  # motion is compared over this lag, so that drift has no say
ROUNDS = 3  # of reweighting
INLIERS = 0.3  # the quantile of the residuals that sets their scale: most tiles may be outliers
STILL = 0.125  # floors in that lag: a camera that moves less is left alone
STRAYED = 0.6  # floors in all: one that has strayed less is not even fitted
AGREEMENT = 0.35  # how far a tile's answer to the camera may lie from the expected one
RIGID = (0.55, 0.95)  # share of the tiles that must agree: if nothing bends, and if it does
PLIANT = 0.035  # power of the bending, against the fit's; a chest that fills the picture has more
RIDGE = 0.05  # of the path's power; keeps modes that the camera did not use from being learnt
CHANCE = 0.25  # the R² that the camera's terms reach by chance


@dataclass(frozen=True, slots=True)
class CameraMotion:
    """Tile coordinates are flat: (tiles * channels,)."""

    read: Floats  # (coordinates, modes): tile displacement to the camera's
    effect: Floats  # (2 * modes, coordinates): of the path, and of its square
    centre: Floats  # (modes,): the middle of the path, on the scale of the fitted positions
    reach: float  # how far the camera strayed from there

    def terms(self, path: Floats) -> Floats:
        """(..., 2 * modes), for a path (..., modes) on the scale of `centre`."""
        return _terms(path - self.centre, self.reach)


def _terms(path: Floats, reach: float) -> Floats:
    return np.concatenate([path, np.minimum(path * path, reach * reach)], axis=-1)


def camera_in(moved: Floats, modes: Floats, weights: Floats) -> Floats:
    """(modes,): the camera motion that best explains one displacement (tiles, channels)."""
    amounts, heard = np.zeros(modes.shape[2]), weights > 0
    if heard.sum() < FEWEST_TILES:
        return amounts
    moved, modes, weights = moved[heard], modes[heard], weights[heard]
    for _ in range(ROUNDS):
        stray = ((moved - modes @ amounts) ** 2).sum(axis=1)
        weighted = modes * (weights / (stray + median(stray) + 1e-12))[:, None, None]
        gram = np.tensordot(weighted, modes, ((0, 1), (0, 1)))
        amounts = np.linalg.solve(
            gram + 1e-6 * np.trace(gram) * np.eye(len(gram)), np.tensordot(moved, weighted, 2)
        )
    return amounts


def has_strayed(steps: Floats, modes: Floats, weights: Floats, floor: float) -> bool:
    """Whether `steps` (n, coordinates) may hold camera motion: a test that costs far less."""
    weighted = (modes * weights[:, None, None]).reshape(-1, modes.shape[2])
    gain = np.einsum("ik,ik->k", weighted, modes.reshape(weighted.shape)) + 1e-9
    return bool(np.ptp((steps @ weighted).cumsum(axis=0) / gain, axis=0).max() > STRAYED * floor)


def fit_camera(
    positions: Floats,
    hz: float,
    modes: Floats,
    quality: Floats,
    patient: Mask,
    floor: float,
    *,
    columns: int,
    local: bool,
) -> CameraMotion | None:
    """The camera's motion in `positions` (n, coordinates), or None if it kept still.

    `modes` is (tiles, channels, modes), and `quality` is (tiles,), in rows of `columns`. A `local`
    patient is known to leave the rest of the picture still.
    """
    weights = quality * ~patient
    heard = weights >= max(float(np.median(weights)), 1e-6)
    lag = max(1, round(LAG_SECONDS * hz))
    if heard.sum() < FEWEST_TILES or len(positions) < 2 * lag + 1:
        return None
    tiles, channels, count = modes.shape
    every = slice(None, None, max(1, lag // 2))
    steps, expected = (positions[lag:][every] - positions[:-lag][every]), modes.reshape(-1, count)

    def product(one: Floats, other: Floats) -> Floats:
        return np.asarray(np.einsum("ti,ti->i", one, other).reshape(tiles, channels).sum(axis=1))

    stray = product(steps, steps)
    for _ in range(ROUNDS):
        trust = weights / (stray + np.quantile(stray[heard], INLIERS) + 1e-12)
        weighted = expected * np.repeat(trust / trust.max(), channels)[:, None].astype(np.float32)
        read = weighted @ np.linalg.pinv(expected.T @ weighted)
        predicted = steps @ read @ expected.T
        stray, size = (
            product(steps - predicted, steps - predicted),
            product(predicted, predicted) + 1e-12,
        )
        if np.median(size[heard]) < len(steps) * (STILL * floor) ** 2:
            return None
    response = product(steps, predicted) / size
    agreeing = np.mean(np.abs(response[heard] - 1) < AGREEMENT)
    # What a camera's motion leaves over is noise. What a body's leaves over, neighbours share.
    # Stripes err alike along their length, so it must be shared both across and down.
    left_over = steps - predicted
    bending = min(
        np.median((product(left_over, np.roll(left_over, apart * channels, axis=1)) / size)[heard])
        for apart in (1, columns)
    )
    if agreeing < RIGID[0 if local or bending < PLIANT else 1]:
        return None
    path = positions @ read
    centre = path.mean(axis=0)
    reach = float(np.abs(path - centre).max())
    terms = _terms(path - centre, reach)
    terms, rest = terms[lag:][every] - terms[:-lag][every], left_over
    gram = terms.T @ terms
    ridge = RIDGE * np.repeat([1, reach**2], count) * np.trace(gram[:count, :count])
    learnt = np.linalg.solve(gram + np.diag(ridge + 1e-12), terms.T @ rest)
    explained = ((terms @ learnt) ** 2).sum(axis=0) / ((rest**2).sum(axis=0) + 1e-12)
    effect = (
        learnt
        / np.maximum(np.linalg.norm(learnt[:count], axis=0), 1)
        * np.clip(explained / CHANCE - 1, np.repeat(~patient, channels), 1)
    ).astype(np.float32)
    effect[:count] += expected.T
    return CameraMotion(read, effect, centre, reach)
