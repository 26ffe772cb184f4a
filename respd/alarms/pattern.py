"""The rule for `irregular`: gasping, and Cheyne-Stokes breathing.

Sleep is irregular too, with sighs, pauses and dreams, so the spread of the intervals is not used.
"""

import math
from collections import deque
from collections.abc import Sequence
from statistics import median

from respd.alarms.breaths import TimedBreath
from respd.alarms.rule_input import Finding, RuleInput

GASPS = 3  # in a row; a sleeper may sigh after a pause, but then breathes on
PAUSE_SECONDS = 5.0  # the least that parts two runs, however fast the breathing
SHORTEST_RUN, LONGEST_RUN = 4, 200  # breaths; a cycle lasts two minutes at most
WAXING_FACTOR = 1.4  # the middle of a run against its first and last breath
RUNS = 2  # in a row; one may be chance
CLEAR_SECONDS = 120.0  # longer than a cycle

GASPING = "Gasping: single breaths with long pauses between them."
CHEYNE_STOKES = "Breathing waxes and wanes, with pauses (Cheyne-Stokes)."


class Irregular:
    """Looks at the shape of the breathing."""

    def __init__(self) -> None:
        self._gasps: deque[float] = deque(maxlen=GASPS)  # their times, since the last true breath
        self._newest_gasp = -math.inf
        self._runs = 0
        self._depths: deque[float] = deque(maxlen=LONGEST_RUN + 1)  # since the last pause
        self._regular_seconds = 0.0

    def judge(self, second: RuleInput) -> Finding | None:
        gasping = self._gasping(second)
        cycles = sum(map(self._ends_a_cycle, second.steps))
        if gasping or cycles:
            self._regular_seconds = 0.0
            return Finding(GASPING if gasping else CHEYNE_STOKES)
        if second.measured:
            self._regular_seconds += second.elapsed
        if "irregular" in second.standing and self._regular_seconds < CLEAR_SECONDS:
            return Finding("Breathing is irregular.")
        return None

    def _gasping(self, second: RuleInput) -> bool:
        """Whether a gasp came this second that makes enough of them."""
        before = self._newest_gasp
        listed = second.evidence.gasps
        self._gasps.extend(sorted({time for time in listed if time > before}))
        self._newest_gasp = max([before, *listed])
        breath = max((step.time for step in second.steps), default=-math.inf)
        while self._gasps and self._gasps[0] <= breath:
            self._gasps.popleft()
        if len(self._gasps) < GASPS or self._newest_gasp == before:
            return False
        return self._gasps[-1] - self._gasps[0] >= PAUSE_SECONDS  # a dreamer's come in a burst

    def _ends_a_cycle(self, step: TimedBreath) -> bool:
        """Whether this breath comes after a pause that ends enough runs of waxing and waning."""
        paused = step.late and (step.gap or 0) >= PAUSE_SECONDS
        if paused:
            self._runs = self._runs + 1 if _waxes_and_wanes(list(self._depths)) else 0
        if paused or step.gap is None:
            self._depths.clear()
        self._depths.append(step.depth)
        return paused and self._runs >= RUNS


def _waxes_and_wanes(depths: Sequence[float]) -> bool:
    if not SHORTEST_RUN <= len(depths) <= LONGEST_RUN:
        return False
    third = len(depths) // 3
    # The median, so that one sigh in the middle of even breaths does not count.
    return median(depths[third:-third]) >= WAXING_FACTOR * max(depths[0], depths[-1])
