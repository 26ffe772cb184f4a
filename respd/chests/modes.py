"""Modes of the tile field: clusters of neighbouring tiles that move with one wave."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from respd.core.arrays import Floats, Mask

TOP = 0.85  # the quantile of a pattern that is one unit; the very largest is noise
MOVING = 1 / 3  # of that unit; a tile that moves less is only dragged along, or is noise
TOP_TILES = 4  # so many of the largest displacements say how far a mode moves
PURITY = 0.1  # no tile is trusted to follow the wave better than this, so that none rules it
MAJORITY_SHARE = 0.5  # share of a mode's wave that must come from some tiles, for it to lie there
SAME_MODE = 0.7  # squared cosine from which two patterns are one mode


@dataclass(frozen=True, slots=True)
class TileMode:
    """A pattern of displacement times one wave. Arrays cover all tiles, members or not."""

    hz: float  # roughly
    members: Mask
    pattern: Floats  # (tiles, channels): displacement for one unit of the wave; about 1 at most
    variance: Floats  # (tiles,): of what else a tile does in the mode's band
    coherence: Floats  # (tiles,): the share of that band's power that follows the wave
    weights: Floats  # (tiles, channels): positions to the wave

    @property
    def weight_share(self) -> Floats:
        """(tiles,): each tile's part in the wave, summing to one."""
        share = np.maximum((self.weights * self.pattern).sum(axis=1), 0)
        return np.asarray(share / share.sum())

    @property
    def power(self) -> Floats:
        """(tiles,): of the motion that follows the wave."""
        return np.asarray(self.variance * self.coherence / np.maximum(1 - self.coherence, 1e-6))

    @property
    def moving(self) -> Mask:
        """The members that move by a fair share of the most, which noise does not make fewer."""
        return np.asarray(self.members & (np.linalg.norm(self.pattern, axis=1) > MOVING))

    @property
    def area(self) -> float:
        """In tiles, each weighted by the square of its motion against that of the few largest."""
        return self._area(np.min)

    @property
    def peak_area(self) -> float:
        """Likewise against their mean, so that a neighbour whom a chest only nudges adds little."""
        return self._area(np.mean)

    def outweighs(self, other: "TileMode") -> Mask:
        """The members that it moves more than the `other` does."""
        return np.asarray(self.members & (self.power > other.power))

    def without_nudge(self, other: "TileMode") -> "TileMode":
        """Without the body of an `other`, if it only shifts that along.

        A nudge is weaker than the other's own motion, and at most half of this mode's largest.
        """
        shared = self.members & other.moving
        if not shared.any() or np.median(self.power[shared]) > np.quantile(
            other.power[shared], TOP
        ):
            return self
        nudge = np.median(self.pattern[shared], axis=0)
        reach, size = np.linalg.norm(nudge), np.linalg.norm(self.pattern, axis=1)
        own = (np.linalg.norm(self.pattern - nudge, axis=1) > reach) & (size > reach)
        members = self.members & own
        if members.sum() < TOP_TILES or np.sort(size[members])[-TOP_TILES:].mean() < 2 * reach:
            return self
        unit = np.quantile(size[members], TOP)
        weights = self.weights * own[:, None]
        weights *= unit / (weights * self.pattern).sum()
        return replace(self, members=members, pattern=self.pattern / unit, weights=weights)

    def _area(self, top: Callable[[Floats], Any]) -> float:
        size = np.linalg.norm(self.pattern[self.members], axis=1)
        return float(np.sum(np.minimum(size / top(np.sort(size)[-TOP_TILES:]), 1) ** 2))

    def resembles(self, other: "TileMode") -> bool:
        """Whether each one's weights pick up most of the other's pattern."""
        return bool(
            (self.weights * other.pattern).sum() * (other.weights * self.pattern).sum() > SAME_MODE
        )
