"""Hands each listed breath to the rules once, with the interval before it."""

import math
from collections import deque
from collections.abc import Iterable
from statistics import median
from typing import NamedTuple

from respd.core.evidence import Breath, Evidence

LISTING_SECONDS = 3.0  # a breath is known only once it is over, up to this long after its time
USUAL_BREATHS = 9  # their median interval outlasts a few pauses, and still follows the rate
LATE_FACTOR = 2.0  # a whole breath was missed


class TimedBreath(NamedTuple):
    """A breath in its context."""

    time: float
    depth: float
    gap: float | None  # seconds since the breath before; None if not all of them were watched
    late: bool  # the gap is at least twice the usual one


class BreathIntervals:
    """The breaths so far."""

    def __init__(self, usual_gap: float | None = None) -> None:
        self.last: float | None = None  # the time of the newest
        self._gaps = deque([usual_gap] if usual_gap else [], maxlen=USUAL_BREATHS)
        self._unwatched = -math.inf

    @property
    def usual_gap(self) -> float | None:
        """Seconds from breath to breath, of late."""
        return median(self._gaps) if self._gaps else None

    def read(self, evidence: Evidence, *, watched: bool) -> tuple[TimedBreath, ...]:
        """The breaths that are new. `watched` is whether breaths could be seen this second."""
        steps = tuple(self._step(breath) for breath in self._new(evidence.breaths))
        if not watched or evidence.too_fast:
            self._unwatched = evidence.time
        elif evidence.last_movement is not None:
            self._unwatched = max(self._unwatched, evidence.last_movement)
        return steps

    def _new(self, breaths: Iterable[Breath]) -> list[Breath]:
        return [breath for breath in breaths if self.last is None or breath.time > self.last]

    def _step(self, breath: Breath) -> TimedBreath:
        before, self.last = self.last, breath.time
        if before is None or before < self._unwatched < breath.time:
            return TimedBreath(breath.time, breath.depth, None, late=False)
        gap = breath.time - before
        late = gap > LATE_FACTOR * (self.usual_gap or math.inf)
        self._gaps.append(gap)
        return TimedBreath(breath.time, breath.depth, gap, late)
