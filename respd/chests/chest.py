"""The chest that is being measured: its signature, where that lies, and its running wave."""

from dataclasses import replace

import numpy as np

from respd.chests.clues import Candidate
from respd.chests.signature import Match, Projection, Signature
from respd.core.arrays import Floats, Mask
from respd.field.observation import Observation
from respd.field.tile_history import TileHistory

FAR_FLOORS = 40.0  # a tile that strays so far from the signature, and a breath's depth, has moved


def signature_of(candidate: Candidate, history: TileHistory, watched: Mask) -> Signature:
    """On the `watched` tiles alone."""
    mode, grid = candidate.mode, history.geometry.grid
    signature = Signature.of(mode, candidate.depth, candidate.period, np.zeros(0)).within(watched)
    body = grid.grown(signature.core(grid.size))
    return replace(signature, echo=history.elsewhere(mode.pattern, body)[0])


class Chest:
    def __init__(self, signature: Signature, seen: Observation, value: float = 0.0) -> None:
        """The wave goes on from `value`."""
        grid, self._floor = seen.geometry.grid, seen.geometry.floor
        self.projection = Projection(signature, value)
        self.share: Floats = np.zeros(grid.size)  # (tiles,): each one's part in the patient
        self.share[signature.tiles] = (share := np.sqrt(signature.weight_share)) / share.sum()
        self.place = signature.core(grid.size)
        self.body, self.region = grid.grown(self.place), seen.box(self.place)

    @property
    def signature(self) -> Signature:
        return self.projection.signature

    def measure(self, steps: Floats, hidden: Mask, seconds: float) -> float | None:
        """The wave after a frame's `steps` (tiles, channels). None if too much is `hidden`."""
        tiles, far = self.signature.tiles, FAR_FLOORS * self._floor + self.signature.depth
        return self.projection.add(steps[tiles], ~hidden[tiles], seconds, far)

    def adapt(self, match: Match) -> None:
        """Bring the signature a little nearer to a breath."""
        self.projection.use(self.signature.adapted(match))
