"""The rule for `shallow`: a leaky integrator of the time spent on faint breaths.

A faint breath adds the interval before it, and a deeper one takes some seconds off. So a lone deep
breath among faint ones delays the alarm, and does not cancel it. With no breaths it waits.
"""

from collections.abc import Sequence

from respd.alarms.rule_input import Finding, RuleInput

SHALLOW_DEPTH, CRITICAL_DEPTH = 1 / 3, 1 / 5  # of the patient's usual depth
CLEAR_DEPTH = 0.4  # from which a breath counts towards its end
SHALLOW_SECONDS = 30.0
LONGEST_GAP_SECONDS = 10.0  # a longer one is a pause, which `apnea` judges
RELIEF_SECONDS = 10.0  # taken off by a deeper breath, so three of them end the alarm


class Shallow:
    """`seconds` are those spent under a third of the usual depth, and under a fifth."""

    def __init__(self, seconds: Sequence[float] = (0.0, 0.0)) -> None:
        self.seconds = list(seconds)

    def judge(self, second: RuleInput) -> Finding | None:
        standing, relieved = "shallow" in second.standing, False
        for breath in second.steps:
            gap = min(breath.gap or 0, LONGEST_GAP_SECONDS)
            for index, depth in enumerate(
                (CLEAR_DEPTH if standing else SHALLOW_DEPTH, CRITICAL_DEPTH)
            ):
                change = gap if breath.depth < depth else -RELIEF_SECONDS
                self.seconds[index] = min(max(self.seconds[index] + change, 0), SHALLOW_SECONDS)
            relieved = breath.depth >= CLEAR_DEPTH and not self.seconds[0]
        if self.seconds[1] >= SHALLOW_SECONDS:
            message = "Breaths are under a fifth of their usual depth. Go to the patient now."
            return Finding(message, urgent=True)
        if self.seconds[0] >= SHALLOW_SECONDS or (standing and not relieved):
            return Finding("Breaths are under a third of their usual depth. Check the patient.")
        return None
