"""For how long a choice of chest may still be taken back. Once it has lasted, only movement can."""

import math

PROVISIONAL_SECONDS = 45.0  # for so long a first choice gives way to a better one
DOUBT_SECONDS = 180.0  # or so long, while it has never looked like a chest beyond doubt
PROVEN = 4  # breaths that a known patient's new signature must match, for the search to end


class Probation:
    def __init__(self) -> None:
        self.first = False  # the signature is no known patient's, so one rate proves it
        self._chosen_at = self.found_at = -math.inf  # of the patient, and of its signature
        self._owed = 0  # breaths that the signature has yet to match
        self._failed = self._doubted = False

    @property
    def first_has_failed(self) -> bool:
        """A first signature has failed, and has given no rate since: the first choice is open."""
        return self.first and self._failed

    def choose(self, time: float) -> None:
        """A patient is chosen where there was none."""
        self._chosen_at, self._doubted = time, True

    def start(self, time: float, *, first: bool) -> None:
        """A new signature is taken up."""
        self.found_at, self.first, self._owed = time, first, 1 if first else PROVEN
        self._failed = False

    def breathe(self, time: float) -> None:
        """A breath that came at this time has matched."""
        self._owed -= self._owed > 0 and (self.first or time > self.found_at)
        self._failed = False

    def fails(self, now: float, last: float, period: float) -> bool:
        """True, once, if the breaths end at `last` before the signature is proven."""
        failed = self._owed > 0 and now - max(last, self.found_at) > 2 * period + 2
        if failed:
            self._owed, self._failed = 0, True
        return failed

    def is_young(self, now: float) -> bool:
        return now - self.found_at < PROVISIONAL_SECONDS or self._doubted

    def review(self, now: float, *, sure: bool) -> bool:
        """Take a survey's verdict on the choice. Returns whether another may still replace it."""
        age = now - self._chosen_at
        provisional = age < (DOUBT_SECONDS if self._doubted else PROVISIONAL_SECONDS)
        self._doubted &= provisional and not sure
        return provisional
