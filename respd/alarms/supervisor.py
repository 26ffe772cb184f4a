"""The last word on whether a patient breathes: an integrator of the time without a breath.

1. Each second in which the patient is seen at rest adds to the count. At the limit, `apnea` is due.
2. Only a breath of plausible depth pays the count off.
3. While the patient moves or is away, or the camera is blind, the count waits. It waits a while
   for a chest that is hidden, and runs slowly for one that heaves.
4. An interruption takes a little off, since breathing must then be found again. What they all
   can take off between two breaths is bounded, so no run of them holds the alarm back.
5. Three fair breaths in a row, no slower than the low limit, end the alarm.

The count can wait for ever, so `technical_alarms.Unwatched` bounds that time too.
"""

import math

from respd.alarms.breaths import LISTING_SECONDS, USUAL_BREATHS, TimedBreath
from respd.alarms.memory import ApneaCount
from respd.alarms.rule_input import Finding, OnDelayTimer, RuleInput
from respd.settings.profiles import Limits

# Depths, as shares of the patient's usual one. `shallow` rings for what lies between them.
PLAUSIBLE_DEPTH = 0.1  # less is a heartbeat or noise, and pays nothing off
# Less does not end the alarm, for it may be a slowing heart: if the breaths were faint, and if not.
FAIR_DEPTH = (0.2, 0.3)
FAINT_DEPTH = 0.5
FEWEST_BREATHS, FEWEST_SECONDS = 4, 60.0  # less than this does not keep anyone alive
RECOVERY_BREATHS = 3  # one is a gasp, and two may be a gasp and its rebound
PANTING_SECONDS = 3.0  # motion too fast to count is breathing once it outlasts a twitch

# An interruption of breathing that was in time leaves time to find it from nothing.
IN_TIME_GAPS = 1.5  # usual intervals since the last breath
STIRRING_SECONDS = 4.0  # are counted before a movement is known to be no twitch
SEARCH_BREATHS, LONGEST_SEARCH_SECONDS = 4, 45.0
# Any other takes off a few seconds, while the budget lasts.
SETTLING_SECONDS = 7.0  # after a movement, whose first seconds were counted
RESTART_SECONDS = 3.0  # after a restart, a reload or a camera fault
BUDGET_SECONDS = 21.0
HIDDEN_SECONDS = 25.0  # for someone who bends over a breathing patient


class ApneaSupervisor:
    """Counts one patient's seconds without a breath."""

    def __init__(self, count: ApneaCount) -> None:
        self.count = count.model_copy(deep=True)
        self.due = False  # as last judged
        self._interrupted = -math.inf  # when breaths last could not be seen
        self._last_breath = -math.inf
        self._depth = 1.0  # of the breaths before the alarm
        self._recovery = 0  # fair breaths in a row
        self._panting = OnDelayTimer()

    def is_in_time(self, usual_gap: float | None, *, moved: bool = False) -> bool:
        """Whether the next breath is not yet late, or was not when the patient first `moved`."""
        late = IN_TIME_GAPS * (usual_gap or 0) + LISTING_SECONDS
        return self.count.seconds <= late + STIRRING_SECONDS * moved

    def interrupt(self, limits: Limits, usual_gap: float | None, *, moved: bool = False) -> None:
        """The measurement is broken off, and needs some seconds to start again."""
        count, self._recovery = self.count, 0
        search = min(SEARCH_BREATHS * (usual_gap or 0) + LISTING_SECONDS, LONGEST_SEARCH_SECONDS)
        most = count.seconds + max(search - limits.apnea_seconds, SETTLING_SECONDS)
        if count.taken is None and self.is_in_time(usual_gap, moved=moved):
            seconds, count.taken = most, 0.0
        else:
            wanted = SETTLING_SECONDS if moved else RESTART_SECONDS
            seconds = max(min(wanted, most, BUDGET_SECONDS - (count.taken or 0)), 0)
            count.taken = (count.taken or 0) + seconds
        self._add(-seconds)

    def judge(self, second: RuleInput) -> Finding | None:
        self._add(0 if self._waits_for_a_view(second) else second.at_rest * second.elapsed)
        if second.fault or second.gone or second.moved:
            self._interrupted, self._recovery = second.time, 0
        for breath in second.steps:
            if breath.depth >= PLAUSIBLE_DEPTH:
                self._pay_off(breath, second)
        if self._panting.add(second.evidence.too_fast, second.elapsed) >= PANTING_SECONDS:
            self.count, self._recovery = ApneaCount(armed=True), RECOVERY_BREATHS
        if second.measured and not self.count.armed:  # the search is not held against the patient
            self.count = ApneaCount(armed=True, seconds=self.count.seconds * bool(self.count.ages))
        finding = self._finding(second)
        self.due = finding is not None
        return finding

    def _waits_for_a_view(self, second: RuleInput) -> bool:
        count = self.count
        gap = (count.ages[0] - count.ages[-1]) / max(len(count.ages) - 1, 1) if count.ages else 0
        was_breathing = count.seconds <= max(IN_TIME_GAPS * gap, LISTING_SECONDS)
        waits = second.evidence.hidden and was_breathing and count.hidden < HIDDEN_SECONDS
        count.hidden += second.elapsed * waits
        return waits

    def _add(self, seconds: float) -> None:
        self.count.seconds += seconds
        self.count.ages = [age + seconds for age in self.count.ages]

    def _pay_off(self, breath: TimedBreath, second: RuleInput) -> None:
        count, age, self._last_breath = self.count, second.time - breath.time, breath.time
        in_a_row = breath.gap is not None and breath.gap <= 60 / second.limits.rate_low
        is_fair = breath.depth >= FAIR_DEPTH[self._depth > FAINT_DEPTH]
        self._recovery = (1 + self._recovery * in_a_row) * is_fair
        if "apnea" not in second.standing:
            self._depth += (breath.depth - self._depth) / USUAL_BREATHS
        if breath.time > self._interrupted:
            count.seconds, count.taken, count.hidden = age, None, 0.0
        else:  # listed late: what the interruption took off still holds
            count.seconds = min(count.seconds, age)
        count.ages = [*count.ages, count.seconds][-FEWEST_BREATHS:]

    def _finding(self, second: RuleInput) -> Finding | None:
        count, past_limit = self.count, self.count.seconds >= second.limits.apnea_seconds
        if "apnea" in second.standing:
            if self._recovery < RECOVERY_BREATHS or past_limit or second.fault:
                return Finding("Not breathing.")
            # The breaths before the stop must not count against the ones that follow it.
            count.ages = count.ages[-RECOVERY_BREATHS:]
            return None
        if not count.armed or second.blind or second.gone:
            return None
        if past_limit:
            return _no_breath(count.seconds, second.time - self._last_breath, second)
        if count.ages and count.ages[0] > FEWEST_SECONDS + LISTING_SECONDS:
            few = f"Fewer than {FEWEST_BREATHS} breaths in {FEWEST_SECONDS:.0f} s."
            return Finding(f"{few} Go to the patient now.")
        return None


def _no_breath(counted: float, unseen: float, second: RuleInput) -> Finding:
    """Safety rule 10: say what was seen."""
    if obstacle := second.evidence.obstacle:
        message = f"No breath can be measured: {obstacle}. Go to the patient now."
        return Finding(message, title="No breath measured")
    if counted + 1 < unseen < math.inf:  # the count has waited
        return Finding(f"No breath seen for {unseen:.0f} s. Go to the patient now.")
    return Finding(f"No breathing for {counted:.0f} s. Go to the patient now.")
