"""The rules for when breathing cannot be measured: `camera_fault`, `absent` and `no_signal`."""

import math
from collections import deque

from respd.alarms.policy import TREND_BLIND_SECONDS
from respd.alarms.rule_input import Finding, OnDelayTimer, RuleInput
from respd.alarms.supervisor import PLAUSIBLE_DEPTH
from respd.breathing.breath_log import LAPSE_SECONDS

# Blind seconds need not come together, so that a camera which comes and goes is faulty too.
# A fault takes up to 6 s to notice, and the alarm is due within 15.
BLIND_SECONDS, BLIND_WINDOW_SECONDS = 8, 30.0
OPENING_SECONDS = 4.0  # a camera is given this much longer to open, at the start
RETURN_SECONDS = 5.0  # for the picture, or the patient, to count as back
# A fault that returns this soon must all but leave the window to clear: one alarm, not hundreds.
RELAPSE_SECONDS, STRAY_BLIND_SECONDS = 60.0, 3
GLIMPSE_SECONDS = 4.0  # of picture between blind spells: too short to show a whole breath

ABSENT_SECONDS = 30.0  # time to turn round at the edge of the picture
REST_SECONDS = 60.0  # four of the slowest breaths
UNMEASURED_SECONDS = 300.0  # nobody who is very sick moves for this long without a rest
MARK_SECONDS = 25.0  # for breathing to show at a mark


class CameraFault:
    """Counts the blind seconds."""

    def __init__(self) -> None:
        self._blind: deque[float] = deque()  # their times, within the window
        self._sighted = OnDelayTimer()
        self._cleared = -math.inf
        self._relapsed = False
        self._dead = OnDelayTimer()

    @property
    def glimpse(self) -> bool:
        return self._sighted.seconds <= GLIMPSE_SECONDS

    def judge(self, second: RuleInput) -> Finding | None:
        if second.fault and second.time > OPENING_SECONDS:
            self._blind.append(second.time)
        while self._blind and self._blind[0] <= second.time - BLIND_WINDOW_SECONDS:
            self._blind.popleft()
        sighted = self._sighted.add(not second.fault, second.elapsed)
        faulty = len(self._blind) >= BLIND_SECONDS
        dead = self._dead.add(faulty, second.elapsed)
        cause = second.fault or "the signal comes and goes"
        finding = Finding(f"Breathing is not being watched: {cause}.", basis=second.fault)
        if "camera_fault" not in second.standing:
            self._relapsed = second.time - self._cleared < RELAPSE_SECONDS
            due = faulty and (dead >= TREND_BLIND_SECONDS or not second.policy.trend)
            return finding if second.fault and due else None
        if sighted < RETURN_SECONDS or (self._relapsed and len(self._blind) > STRAY_BLIND_SECONDS):
            return finding
        self._blind.clear()
        self._cleared = second.time
        return None


class Absent:
    """Counts the seconds since the patient left."""

    def __init__(self) -> None:
        self._gone, self._back = OnDelayTimer(), OnDelayTimer()

    def judge(self, second: RuleInput) -> Finding | None:
        gone = self._gone.add(second.gone, second.elapsed)
        back = self._back.add(None if second.fault else not second.gone, second.elapsed)
        holds = back < RETURN_SECONDS if "absent" in second.standing else gone >= ABSENT_SECONDS
        return Finding("The patient has left the picture, and is not watched.") if holds else None


class NoSignal:
    """The last resort. Nothing but breathing restarts its long timer, so respd is never silent."""

    def __init__(self, unmeasured_seconds: float = 0.0) -> None:
        self.unmeasured = OnDelayTimer()
        self.unmeasured.seconds = unmeasured_seconds
        self._rest, self._disputed = OnDelayTimer(), OnDelayTimer()

    def judge(self, second: RuleInput) -> Finding | None:
        unmeasured = self.unmeasured.add(not second.measured, second.elapsed)
        resting = None if second.fault else not (second.measured or second.gone or second.moved)
        rest = self._rest.add(resting, second.elapsed)
        disputed = second.evidence.disputed
        if self._disputed.add(disputed, second.elapsed) >= MARK_SECONDS and second.measured:
            return Finding(
                "Nothing breathes at the mark, while the chest that was measured before goes on. "
                "Check the patient, then mark the chest again or undo the mark.",
                basis="mark",
            )
        if "no_signal" in second.standing:
            return None if second.measured and not disputed else Finding("No breathing found.")
        if any(name in second.standing for name in ("apnea", "absent", "camera_fault")):
            # That alarm says why. When it ends, breathing is given a minute to be found.
            self.unmeasured.seconds = min(unmeasured, UNMEASURED_SECONDS - REST_SECONDS)
            self._rest.seconds = 0.0
            return None
        if rest >= REST_SECONDS:
            if obstacle := second.evidence.obstacle:
                return Finding(f"Breathing cannot be measured: {obstacle}. Check the patient.")
            return Finding(f"No breathing found in {rest:.0f} s. Check the patient and the set-up.")
        return self.too_long(second) if unmeasured >= UNMEASURED_SECONDS else None

    @staticmethod
    def too_long(second: RuleInput) -> Finding:
        cause = f": {second.evidence.obstacle}" if second.evidence.obstacle else ""
        return Finding(f"No breathing measured for 5 minutes or more{cause}. Check the patient.")


class Unwatched:
    """A patient who has been measured, and whom nobody can vouch for, is an emergency in the end.

    The timers wait while a person has taken over, by a pause or an acknowledgement, and while
    `absent` stands. The first also waits while something critical rings already.
    """

    def __init__(self, seconds: float = 0.0, warned: float = 0.0) -> None:
        self.seconds = seconds  # since the last breath, whatever has happened
        self.warned = warned  # those in which `no_signal` or `camera_fault` has stood
        self.is_overdue = False  # something critical must stand, even if no warning did
        self.is_emergency = False

    def add(self, second: RuleInput, *, armed: bool) -> None:
        limit = second.policy.unwatched_seconds
        longest = LAPSE_SECONDS + UNMEASURED_SECONDS + limit
        warning = "no_signal" in second.standing or "camera_fault" in second.standing
        attended = second.paused or (warning and second.acknowledged)
        if armed and not attended and ("absent" not in second.standing or warning):
            ringing = self.is_emergency or "apnea" in second.standing
            self.seconds = min(self.seconds + second.elapsed * (not ringing), longest)
            self.warned = min(self.warned + second.elapsed * warning, limit + second.elapsed)
        for breath in second.steps:
            if breath.depth >= PLAUSIBLE_DEPTH:
                self.seconds = min(self.seconds, second.time - breath.time)
        if second.evidence.too_fast:
            self.seconds = 0.0
        if second.measured and not warning:
            self.warned = 0.0
        self.is_overdue = armed and not attended and limit > 0 and self.seconds >= longest
        self.is_emergency = self.is_overdue or (armed and not attended and 0 < limit < self.warned)
