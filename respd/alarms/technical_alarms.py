"""The rules for when breathing cannot be measured: `camera_fault`, `absent` and `no_signal`."""

import math
from collections import deque

from respd.alarms.rule_input import Finding, OnDelayTimer, RuleInput

# Blind seconds need not come together, so that a camera which comes and goes is faulty too.
# A fault takes up to 6 s to notice, and the alarm is due within 15.
BLIND_SECONDS, BLIND_WINDOW_SECONDS = 8, 30.0
OPENING_SECONDS = 4.0  # a camera is given this much longer to open, at the start
RETURN_SECONDS = 5.0  # for the picture, or the patient, to count as back
# A fault that returns this soon must all but leave the window to clear: one alarm, not hundreds.
RELAPSE_SECONDS, STRAY_BLIND_SECONDS = 60.0, 3

ABSENT_SECONDS = 30.0  # time to turn round at the edge of the picture
REST_SECONDS = 60.0  # four of the slowest breaths
UNMEASURED_SECONDS = 300.0  # nobody who is very sick moves for this long without a rest


class CameraFault:
    """Counts the blind seconds."""

    def __init__(self) -> None:
        self._blind: deque[float] = deque()  # their times, within the window
        self._sighted = OnDelayTimer()
        self._cleared = -math.inf
        self._relapsed = False
        self.message: str | None = None  # with the newest cause, which may not be the first

    def judge(self, second: RuleInput) -> Finding | None:
        if second.fault and second.time > OPENING_SECONDS:
            self._blind.append(second.time)
        while self._blind and self._blind[0] <= second.time - BLIND_WINDOW_SECONDS:
            self._blind.popleft()
        sighted = self._sighted.add(not second.fault, second.elapsed)
        finding = Finding(f"Breathing is not being watched: {second.fault}.")
        self.message = finding.message if second.fault else self.message
        if "camera_fault" not in second.standing:
            self._relapsed = second.time - self._cleared < RELAPSE_SECONDS
            return finding if second.fault and len(self._blind) >= BLIND_SECONDS else None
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
        self._rest = OnDelayTimer()
        self._movement: float | None = None

    def judge(self, second: RuleInput) -> Finding | None:
        movement = second.evidence.last_movement
        moved = movement is not None and movement != self._movement
        self._movement = movement
        unmeasured = self.unmeasured.add(not second.measured, second.elapsed)
        resting = None if second.fault else not (second.measured or second.gone or moved)
        rest = self._rest.add(resting, second.elapsed)
        if "no_signal" in second.standing:
            return None if second.measured else Finding("No breathing found.")
        if any(name in second.standing for name in ("apnea", "absent", "camera_fault")):
            # That alarm says why. When it ends, breathing is given a minute to be found.
            self.unmeasured.seconds = min(unmeasured, UNMEASURED_SECONDS - REST_SECONDS)
            self._rest.seconds = 0.0
            return None
        if rest >= REST_SECONDS:
            return Finding(f"No breathing found in {rest:.0f} s. Check the patient and the camera.")
        if unmeasured >= UNMEASURED_SECONDS:
            return Finding("No breathing measured for 5 minutes or more. Check the patient.")
        return None
