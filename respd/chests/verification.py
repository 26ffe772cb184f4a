"""How likely one cycle of a wave is to be the patient's breath, by what the tiles did during it.

A cycle must be explained by the signature, and not by a neighbour, the camera or the light. Each of
those leaves a margin, as a share of the cycle. The least of them gives the log-odds, which
`breathing` weighs against the breaths before.
"""

import math
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from respd.chests.clues import Candidate
from respd.chests.signature import DISTINCT, Match, Signature, along, displacement
from respd.core.arrays import Floats, Mask
from respd.dsp.filters import HZ
from respd.field.leakage import leakage, most_leakage, scene_share, uneven
from respd.field.tile_history import TileHistory, Window

LEAKED = 0.6  # share of a cycle that the camera and the light, or a neighbour, may account for
SCENE_SHARE = 0.7  # of a wave's power: if the scene explains more, it is no breathing
LOG_ODDS_A_MARGIN = 10.0  # the fits of one patient's breaths scatter by about a tenth


@dataclass(frozen=True, slots=True)
class SignatureEvidence:
    """The `ShapeEvidence` of a patient who has a signature."""

    signature: Signature
    history: TileHistory  # a snapshot
    bodies: Mask  # the rest of the picture lies outside these
    hidden: Mask  # these tiles have no vote
    since: float = -math.inf  # the patient has lain as it does now

    def log_odds(self, start: float, cycle: Floats) -> float:
        window = self._during(start, cycle)
        match = self._match(window, start, cycle)
        if match is None:
            return -math.inf
        may_leak = most_leakage(window, self.bodies, self.history.geometry.floor) > abs(match.depth)
        unleaked = LEAKED - (self._leaked(start, cycle) / match.depth if may_leak else 0)
        return LOG_ODDS_A_MARGIN * min(match.margin, unleaked)

    def match(self, start: float, cycle: Floats) -> Match | None:
        """Of a cycle (m,) that begins at `start`. None if it was not seen."""
        return self._match(self._during(start, cycle), start, cycle)

    def _during(self, start: float, cycle: Floats) -> Window:
        return self.history.window(start, start + len(cycle) / HZ)

    def _match(self, window: Window, start: float, cycle: Floats) -> Match | None:
        signature, history, tiles = self.signature, self.history, self.signature.tiles
        moved = displacement(window, start, cycle)
        if moved is None:
            return None
        camera, elsewhere = history.elsewhere(moved, self.bodies)
        match = signature.match(moved[tiles], ~self.hidden[tiles], elsewhere)
        if match is None or not match.depth:
            return None
        own = signature.share_without(camera, history.appearance.modes[tiles], moved[tiles])
        margin = min(match.margin, own - DISTINCT)
        if crosstalk := signature.crosstalk:
            nudged = (crosstalk.weights * moved[crosstalk.tiles])[~self.hidden[crosstalk.tiles]]
            margin = min(margin, LEAKED - float(nudged.sum()) / match.depth)
        return replace(match, margin=margin)

    def _leaked(self, start: float, cycle: Floats) -> float:
        """The depth that the camera and the light alone would have given a cycle."""
        history, tiles, end = self.history, self.signature.tiles, start + len(cycle) / HZ
        own, floor = self.bodies, history.geometry.floor
        window = uneven(history.window(self.since, end, tiles))
        if window.seconds <= end - start or len(window.times) < 3:
            return 0.0
        wave = np.tensordot(window.positions, self.signature.weights, 2)
        leaked, during = leakage(window, wave, end - start, own, ~own, floor), window.times >= start
        return float(along(window.times[during], start, cycle) @ leaked[during])


@dataclass(frozen=True, slots=True)
class SceneEvidence:
    """The `ShapeEvidence` of a wave with no signature: only the scene can speak against it."""

    history: TileHistory  # a snapshot
    times: Floats  # (n,)
    values: Floats  # (n,): the recent wave

    def log_odds(self, start: float, cycle: Floats) -> float:
        times = self.times
        window = self.history.window(times[0] if len(times) else np.inf, tiles=np.zeros(0, int))
        if len(window.times) <= 2:  # a straight line explains them
            return math.inf
        share = scene_share(window, np.interp(window.times, times, self.values))
        return LOG_ODDS_A_MARGIN * (SCENE_SHARE - share)


def keeps_its_shape(candidate: Candidate, signature: Signature, history: TileHistory) -> bool:
    """Whether the newest cycles of a mode would count as breaths, by its own signature.

    A blend of several motions, or what leaks from a swaying camera, can score as a chest, but
    would never give a rate.
    """
    grid = history.geometry.grid
    evidence = SignatureEvidence(
        signature, history, grid.grown(signature.core(grid.size)), grid.none()
    )
    needed = math.ceil(len(candidate.newest) / 2)
    passing = (cycle for cycle in candidate.newest if evidence.log_odds(*cycle) > 0)
    return len(list(islice(passing, needed))) == needed
