"""The patient's signature: a breath moves each tile by a fixed vector times one wave.

The wave is the projection of the tiles' motion on that pattern. Each tile is weighted by the
inverse of what else it has done in the last seconds, so a moth or a flapping sheet loses its say.

A cycle of the wave counts only if the tiles moved in that shape: a matched subspace detector.
With heavy-tailed errors, the log-likelihood ratio of "a breath" against "nothing" is bounded for
each tile. One that is swamped by something else has no vote, and one that should have moved and
did not votes against. The ratio is divided by what a perfect breath would give. That is the fit,
and a cycle's margin is by how much it exceeds the fit that can be had by chance.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from respd.chests.modes import PURITY, SAME_MODE, TileMode
from respd.core.arrays import Floats, Integers, Mask
from respd.dsp.filters import HZ, PEAK_TO_PEAK, detrended
from respd.field.tile_history import Window

MOST_TILES = 80  # more add little, and cost time and saved state
TOLERANCE = 0.35  # of its own displacement, by which a tile may stray in a real breath
LEAST_FIT = 0.3  # what leaks in from other motion seldom reaches it
# Shares of the usual fit that a cycle needs: in a calm picture; when the rest of the picture moved
# with it by half as much; when it has under half the usual depth too; and under a third.
FIT_SHARES = (0.5, 0.8, 0.95, math.inf)
# Tiles on the body's outline follow a shift only in part, so a shift can look half like a breath.
# A cycle needs this bending, or to keep this share of its depth once a shift is fitted beside it.
LEAST_BENDING, UNSHIFTED = 0.5, 0.7
CLEAR_MARGIN = 0.15  # from here on, a second fit would change nothing
SHIFT_ADVANTAGE = 1.0  # in loss, by chance: a shift has more free parameters than a breath
FIRST_FIT = 0.7  # a little under most patients' own, until that is known
DISTINCT = 1 / 3  # of a breath must be left, once a translation or the camera is taken out
CORE = 0.2  # of the best tile's weight, for a tile to be part of the patient's place
OUTLIER = 9.0  # times its noise, three sigma: one breath raises a tile's variance by no more
ADAPTATION = 0.12  # a matching breath's weight in the pattern
CONTINUITY = 0.8  # how far a renewed pattern keeps the old unit; at 1 that would wander for ever
ROUNDS = 3  # of reweighting
REWEIGHT_SECONDS = 0.45  # between new weights; more often costs time, and changes little
SEEN_SHARE = 0.35  # share of the weight that must be in view, to measure at all
DRIFT_SECONDS, INTERFERENCE_SECONDS = 1.0, 3.0  # time constants: of a residual, and of its power


class Crosstalk(NamedTuple):
    """From the displacement of the neighbours' tiles to what their breathing adds to the wave."""

    tiles: Integers  # (m,)
    weights: Floats  # (m, channels)


@dataclass(frozen=True, slots=True)
class Signature:
    tiles: Integers  # (n,)
    pattern: Floats  # (n, channels): displacement for one unit of the wave
    variance: Floats  # (n,): of what else each tile does while the patient breathes
    depth: float  # of the breaths that it was learnt from
    period: float  # likewise, in seconds
    echo: Floats  # (modes,): what a breath looks like as camera motion, in the rest of the picture
    fit: float = FIRST_FIT  # of its breaths, of late
    crosstalk: Crosstalk | None = None

    @classmethod
    def of(cls, mode: TileMode, depth: float, period: float, echo: Floats) -> "Signature":
        tiles = np.argsort(-mode.weight_share)[:MOST_TILES]
        tiles = np.sort(tiles[mode.weight_share[tiles] > 0])
        return cls(tiles, mode.pattern[tiles], mode.variance[tiles], depth, period, echo)

    @property
    def noise(self) -> Floats:
        """(n,): the variance, or more for a tile that is too good to be trusted so far."""
        power = (self.depth / PEAK_TO_PEAK) ** 2 * (self.pattern**2).sum(axis=1)
        return np.asarray(self.variance + PURITY * power)

    @property
    def weight_share(self) -> Floats:
        """(n,): each tile's part in the wave, summing to one."""
        ratio = (self.pattern**2).sum(axis=1) / self.noise
        return np.asarray(ratio / ratio.sum())

    @property
    def weights(self) -> Floats:
        """(n, channels): positions to the wave."""
        weights = self.pattern / self.noise[:, None]
        return np.asarray(weights / (weights * self.pattern).sum())

    def within(self, tiles: Mask) -> "Signature":
        """Cut down to some `tiles`, which must hold a part of it."""
        kept = tiles[self.tiles]
        if kept.all() or not kept.any():
            return self
        return replace(
            self, tiles=self.tiles[kept], pattern=self.pattern[kept], variance=self.variance[kept]
        )

    def core(self, size: int) -> Mask:
        """The tiles that carry most of the wave, among `size` in all."""
        share, mask = self.weight_share, np.zeros(size, bool)
        mask[self.tiles] = share > CORE * share.max()
        return mask

    def resembles(self, mode: TileMode, least: float = SAME_MODE**2) -> bool:
        """Whether the mode is this one, though learnt from other breaths."""
        ours = (self.weights * mode.pattern[self.tiles]).sum()
        return bool(ours * (mode.weights[self.tiles] * self.pattern).sum() > least)

    def aligned(self, other: "Signature") -> "Signature":
        """With the sign, nearly the unit, and the usual fit of another, so its wave goes on."""
        _, ours, theirs = np.intersect1d(self.tiles, other.tiles, return_indices=True)
        forth = float((other.weights[theirs] * self.pattern[ours]).sum())
        back = float((self.weights[ours] * other.pattern[theirs]).sum())
        unit = math.copysign(abs(forth / back) ** (CONTINUITY / 2) if forth * back else 1, forth)
        pattern, echo, depth = self.pattern / unit, self.echo / unit, self.depth * abs(unit)
        return replace(
            self, pattern=pattern, echo=echo, depth=depth, fit=other.fit, crosstalk=other.crosstalk
        )

    def match(self, moved: Floats, visible: Mask, elsewhere: float) -> "Match | None":
        """Compare a cycle with the pattern. Returns None if too little is `visible`.

        `moved` (n, channels) is each tile's displacement from the trough to the peak, and
        `elsewhere` that of a typical tile in the rest of the picture, which a breath must exceed.
        """
        if self.weight_share @ visible < SEEN_SHARE:
            return None
        plain = _matched(self, moved, visible, carried=False)
        depth = abs(plain.depth) + 1e-12
        size = depth * float(self.weight_share @ np.linalg.norm(self.pattern, axis=1))
        shallowness = int(min(self.depth / depth, len(FIT_SHARES) - 1))
        doubt = max(shallowness, 1) if 2 * elsewhere > size else 0
        least = max(LEAST_FIT, FIT_SHARES[doubt] * max(self.fit, LEAST_FIT))
        local = 1 - elsewhere / size
        fitting, bending = plain.fit - least, plain.bending - LEAST_BENDING
        if min(fitting, bending) > CLEAR_MARGIN or local < 0:
            return replace(plain, margin=min(fitting, bending, local))
        carried = _matched(self, moved, visible, carried=True)
        share = abs(carried.depth) / self.depth
        if share < 1:  # a rocked body bends a little, as in a shallow breath
            least = max(least, FIT_SHARES[1] * self.fit)
        riding = min(carried.fit - least, 2 * share - 1)
        unshifted = max(bending, abs(carried.depth) / depth - UNSHIFTED)
        better = carried if riding > 0 > fitting else plain
        return replace(better, margin=min(max(fitting, riding), unshifted, local))

    def share_without(self, camera: Floats, modes: Floats, moved: Floats) -> float:
        """The share of a cycle that is left, once the `camera` (modes,) is taken out of it.

        A zoom widens a chest just as a breath does. `modes` is (n, channels, modes).
        """

        def depth(pattern: Floats, values: Floats) -> float:
            weights = pattern / self.noise[:, None]
            return float((weights * values).sum() / (weights * pattern).sum())

        left = depth(self.pattern - modes @ self.echo, moved - modes @ camera)
        return left / (depth(self.pattern, moved) or math.inf)

    def adapted(self, match: "Match") -> "Signature":
        """A little nearer to a matching breath. A tile that was disturbed in it learns less."""
        fit = self.fit + ADAPTATION / 2 * (min(match.fit, 1) - self.fit)
        if match.fit < FIT_SHARES[1] * self.fit:
            return replace(self, fit=fit)
        stray = (match.error**2).sum(axis=1)
        rate = ADAPTATION * match.visible
        gain = rate * match.scale / (match.scale + stray)
        pattern = self.pattern + gain[:, None] * match.error / match.depth
        variance = np.minimum(stray / 4, OUTLIER * self.noise)
        return replace(
            self,
            pattern=pattern * np.linalg.norm(self.pattern) / np.linalg.norm(pattern),
            variance=self.variance + rate * (variance - self.variance),
            depth=self.depth + ADAPTATION * (abs(match.depth) - self.depth),
            fit=fit,
        )


@dataclass(frozen=True, slots=True)
class Match:
    """How one cycle compares with a signature."""

    visible: Mask  # (n,)
    depth: float  # along the pattern
    error: Floats  # (n, channels): what the pattern leaves over
    scale: Floats  # (n,): the squared error that is to be expected
    fit: float  # 1 for a perfect breath, and 0 or less for none
    bending: float  # likewise against a translation, and not against stillness
    margin: float = 0.0  # by which it is a breath, as a share; under 0 it is more likely none


def along(times: Floats, start: float, cycle: Floats) -> Floats:
    """(n,): weights that give how far something at `times` (n,) moves with a cycle (m,).

    They ignore a straight line, so drift does no harm.
    """
    if len(times) < 3:
        return np.zeros(len(times), np.float32)
    wave = detrended(np.interp(times, start + np.arange(len(cycle)) / HZ, cycle))
    return np.asarray(wave * np.ptp(wave) / (wave @ wave or 1), np.float32)


def displacement(window: Window, start: float, cycle: Floats) -> Floats | None:
    """(tiles, channels): how far each tile moves with a cycle (m,) that begins at `start`."""
    weights = along(window.times, start, cycle)
    return np.asarray(np.tensordot(weights, window.positions, 1)) if weights.any() else None


def _design(pattern: Floats) -> Floats:
    """(n, channels, 1 + channels): the pattern, and a translation along each channel."""
    count, channels = pattern.shape
    shifts = np.broadcast_to(np.eye(channels, dtype=pattern.dtype), (count, channels, channels))
    return np.concatenate([pattern[..., None], shifts], axis=2)


def _normal(design: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The two sides of weighted least squares: XᵀWX, and XᵀW."""
    weighted = (design * weights[:, None, None]).reshape(-1, design.shape[2]).T
    gram = weighted @ design.reshape(-1, design.shape[2])
    return gram + 1e-4 * np.diag(np.diag(gram)) + 1e-12 * np.eye(len(gram)), weighted


def _matched(signature: Signature, moved: Floats, visible: Mask, *, carried: bool) -> Match:
    """The likelihood ratios of a breath against stillness, and against a translation.

    If `carried`, the breath may ride on a translation, as when a turning head tugs at the body.
    """
    pattern, size = signature.pattern, (signature.pattern**2).sum(axis=1)
    design = _design(pattern)[..., : None if carried else 1]
    weights = visible / signature.noise
    for _ in range(ROUNDS):  # iteratively reweighted least squares, for a Cauchy loss
        gram, weighted = _normal(design, weights)
        amounts = np.linalg.solve(gram, weighted @ moved.ravel())
        depth, error = float(amounts[0]), moved - design @ amounts
        scale = PEAK_TO_PEAK**2 * signature.variance + (TOLERANCE * depth) ** 2 * size
        weights = visible / (scale + (error**2).sum(axis=1))

    def loss(values: Floats) -> float:
        return float(visible @ np.log1p((values**2).sum(axis=1) / scale))

    def centred(values: Floats) -> Floats:
        return np.asarray(values - weights @ values / weights.sum())

    breath, rigid = loss(error), loss(centred(moved))
    whole, bent = loss(depth * pattern) + 1e-9, loss(centred(depth * pattern)) + 1e-9
    if carried:
        fit = (rigid - breath) / bent * (bent > DISTINCT * whole)
    else:
        fit = (loss(moved) - breath) / whole
    return Match(visible, depth, error, scale, fit, (rigid - breath + SHIFT_ADVANTAGE) / bent)


class Projection:
    """The running wave of a signature, frame by frame.

    A translation of the whole body is fitted beside the pattern, with a prior as wide as the
    translations of the last seconds. So it costs no signal while the body lies still.
    """

    def __init__(self, signature: Signature, value: float = 0.0) -> None:
        self.value = value
        self.astray = 0.0  # share of the weight that has lately moved far, and not as in a breath
        self._recent = np.zeros(signature.pattern.shape, np.float32)  # positions, high-passed
        self._power: Floats = signature.variance
        self._carried = 0.0  # the power of the translation
        self._visible = np.zeros(len(signature.tiles), bool)
        self._weights = np.zeros(signature.pattern.size, np.float32)
        self._waited = 0.0
        self.use(signature)

    def use(self, signature: Signature) -> None:
        """Go on with a signature that has the same tiles."""
        self.signature, self._share = signature, signature.weight_share
        self._design = _design(signature.pattern.astype(np.float32))
        self._noise = signature.noise - signature.variance / 2

    def add(self, steps: Floats, visible: Mask, seconds: float, far: float) -> float | None:
        """Take its tiles' `steps` (n, channels). A residual beyond `far` counts as astray."""
        changed = not np.array_equal(visible, self._visible)
        if changed and self._share @ visible < SEEN_SHARE:
            self.astray = 0.0  # or a hidden chest would move for ever
            return None
        self._recent *= math.exp(-seconds / DRIFT_SECONDS)
        self._recent += steps
        self._waited += seconds
        if changed or self._waited >= REWEIGHT_SECONDS:
            self._reweigh(visible, far)
        self.value += float(self._weights @ steps.ravel())
        return self.value

    def _reweigh(self, visible: Mask, far: float) -> None:
        share = min(self._waited / INTERFERENCE_SECONDS, 1)
        self._visible, self._waited = visible, 0.0
        gram, weighted = _normal(self._design, visible / (self._noise + self._power))
        covariance, sums = np.linalg.inv(gram), weighted @ self._recent.ravel()
        shift, uncertain = (covariance @ sums)[1:], np.trace(covariance[1:, 1:])
        self._carried += share * (float(shift @ shift) - self._carried)
        prior = max(self._carried - float(uncertain), 1e-9)
        rows = np.linalg.solve(gram + np.diag([0, *len(shift) * [1 / prior]]), weighted)
        self._weights = rows[0].astype(np.float32)
        power = ((self._recent - self._design @ (rows @ self._recent.ravel())) ** 2).sum(axis=1)
        self._power = self._power + share * (power - self._power)
        unlike = self._recent - self._design[..., 0] * (sums[0] / gram[0, 0])
        self.astray = float(self._share @ ((unlike**2).sum(axis=1) > far * far))
