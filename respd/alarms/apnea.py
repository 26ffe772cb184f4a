"""The rule for `apnea`.

The count runs from the last breath, once the patient has been seen to breathe. Seconds in which
the camera is faulty or the patient is away are left out of it, but do not restart it: the seconds
that a camera which comes and goes did see add up. Movement restarts it. So does a loss of the
measurement (a camera fault, a restart), since breathing must then be found anew, but only a few
times between one breath and the next.
"""

import math
from collections import deque

from respd.alarms.breaths import LISTING_SECONDS, TimedBreath
from respd.alarms.rule_input import Finding, OnDelayTimer, RuleInput
from respd.settings.profiles import Limits

FEWEST_BREATHS, FEWEST_SECONDS = 4, 60.0  # less than this does not keep anyone alive
RECOVERY_BREATHS = 3  # one is a gasp, and two may be a gasp and its rebound
# After movement the flank must be found again, and the first breaths are listed late.
SETTLING_SECONDS = 7.0
# A search from nothing takes this many breaths; a slow breather is given that long, within reason.
SEARCH_BREATHS, LONGEST_SEARCH_SECONDS = 4, 45.0
SEARCHES = 3  # enough for someone who restarts the box twice over
GLIMPSE_SECONDS = 4.0  # of picture between blind spells: too short to show a whole breath
PANTING_SECONDS = 3.0  # motion too fast to count is breathing once it outlasts a twitch


class Apnea:
    """Counts the seconds without a breath."""

    def __init__(self, time: float) -> None:
        self.armed = False  # this patient has been seen to breathe
        self.due = False  # as last judged
        self.searches = 0  # since the last breath
        self.count_from = time  # in the future while breathing is being found anew
        self._interrupted = time  # when breaths last could not be seen
        self._movement = self._last_breath = -math.inf
        self._recent: deque[float] = deque(maxlen=FEWEST_BREATHS)  # since that interruption
        self._recovery = 0  # good breaths in a row since the alarm was raised
        self._panting, self._sighted = OnDelayTimer(), OnDelayTimer()

    def search(self, time: float, limits: Limits, usual_gap: float | None) -> None:
        """The measurement starts again from nothing: allow the time that takes."""
        self._interrupt(time)
        if self.searches < SEARCHES:
            self.searches += 1
            needed = SEARCH_BREATHS * (usual_gap or 0) + LISTING_SECONDS
            extra = min(needed, LONGEST_SEARCH_SECONDS) - limits.apnea_seconds
            self.count_from = max(self.count_from, time + max(extra, SETTLING_SECONDS))

    def judge(self, second: RuleInput) -> Finding | None:
        self._follow(second)
        finding = self._finding(second)
        self.due = finding is not None
        return finding

    def _finding(self, second: RuleInput) -> Finding | None:
        limit = second.limits.apnea_seconds
        count = second.time - self.count_from
        if "apnea" in second.standing:
            if self._recovery < RECOVERY_BREATHS or count >= limit or second.fault:
                return Finding("Not breathing.")
            # The breaths before the stop must not count against the ones that follow it.
            while len(self._recent) > RECOVERY_BREATHS:
                self._recent.popleft()
            return None
        self._recovery = 0
        if not self.armed or second.fault or second.gone:
            return None
        if count >= limit:
            unseen = second.time - self._last_breath
            if count + 1 < unseen < math.inf:  # the count has waited, or has been restarted
                return Finding(f"No breath seen for {unseen:.0f} s. Go to the patient now.")
            return Finding(f"No breathing for {count:.0f} s. Go to the patient now.")
        if self._recent and second.time - self._recent[0] > FEWEST_SECONDS + LISTING_SECONDS:
            return Finding(
                f"Fewer than {FEWEST_BREATHS} breaths in {FEWEST_SECONDS:.0f} s. "
                "Go to the patient now."
            )
        return None

    def _follow(self, second: RuleInput) -> None:
        evidence = second.evidence
        for step in second.steps:
            self._breathe(step, second.limits)
        if second.measured and not self.armed:
            self.armed = True
            if not self._recent:
                self.count_from = second.time
            self._recent.clear()  # the search is not held against the patient
        if self._panting.add(evidence.too_fast, second.elapsed) >= PANTING_SECONDS:
            self._interrupt(second.time)
            self.count_from, self.searches, self._recovery = second.time, 0, RECOVERY_BREATHS
        if evidence.last_movement is not None and evidence.last_movement > self._movement:
            self._movement = evidence.last_movement
            self._interrupt(self._movement)
            self.count_from = max(self.count_from, self._movement + SETTLING_SECONDS)
        sighted = self._sighted.add(not second.fault, second.elapsed)
        glimpse = "camera_fault" in second.standing and sighted <= GLIMPSE_SECONDS
        if second.fault or second.gone:
            self._interrupt(second.time)
        if second.fault or second.gone or (glimpse and self.count_from < second.time):
            self.count_from += second.elapsed

    def _breathe(self, step: TimedBreath, limits: Limits) -> None:
        slowest_gap, self._last_breath = 60 / limits.rate_low, step.time
        in_a_row = step.gap is not None and step.gap <= slowest_gap
        self._recovery = self._recovery + 1 if in_a_row else 1
        if step.time > self._interrupted:
            self._recent.append(step.time)
            self.count_from, self.searches = step.time, 0
        else:
            self.count_from = max(self.count_from, step.time)

    def _interrupt(self, time: float) -> None:
        self._interrupted = max(self._interrupted, time)
        self._recent.clear()
        self._recovery = 0
