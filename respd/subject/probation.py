"""For how long a choice of chest may still be taken back. Once it has lasted, only movement can."""

import math

PROVISIONAL_SECONDS = 45.0  # for so long a first choice gives way to a better one
DOUBT_SECONDS = 180.0  # or so long, while it has never looked like the patient beyond doubt
# A signature matches the breaths that it was learnt from, whatever they were. So it is proven only
# by later ones: cross-validation.
PROVEN = 4


class Probation:
    def __init__(self) -> None:
        self.first = False  # the signature is no known patient's
        self.found_at = -math.inf  # of the signature
        self._chosen_at = -math.inf  # of the patient
        self._owed = 0  # later breaths that the signature has yet to match
        self._pending = False  # its failure would still reopen the search
        self._doubted = self._changed = False

    @property
    def is_unproven(self) -> bool:
        """Whether the first choice has yet to show that it is a breathing chest."""
        return self.first and self._owed > 0 and not self._changed

    def choose(self, time: float) -> None:
        """A patient is chosen where there was none."""
        self._chosen_at, self._doubted, self._changed = time, True, False

    def change(self) -> None:
        """Another takes the first choice's place. If that one stops, it is the patient that has."""
        self._changed = True

    def start(self, time: float, *, first: bool) -> None:
        """A new signature is taken up."""
        self.found_at, self.first, self._owed, self._pending = time, first, PROVEN, True

    def breathe(self, time: float) -> None:
        """A breath that came at this time has matched, and there is a rate."""
        self._owed -= self._owed > 0 and time > self.found_at
        self._pending &= self._owed > 0 and not self.first

    def fails(self, now: float, last: float, period: float) -> bool:
        """True, once, if the breaths end at `last` too soon to close the search.

        One rate closes the first search. After a movement, the signature must be proven.
        """
        failed = self._pending and now - max(last, self.found_at) > 2 * period + 2
        self._pending &= not failed
        return failed

    def is_young(self, now: float) -> bool:
        return now - self.found_at < PROVISIONAL_SECONDS or self._doubted

    def review(self, now: float, *, sure: bool) -> bool:
        """Take a survey's verdict on the choice. Returns whether another may still replace it."""
        provisional = now - self._chosen_at < PROVISIONAL_SECONDS or self._doubted
        self._doubted &= now - self._chosen_at < DOUBT_SECONDS and not sure
        return provisional
