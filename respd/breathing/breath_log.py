"""The breaths that have been accepted, and the rate that follows from them."""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean, median

from respd.core.evidence import Breath

RUN = 3  # breaths in a row that make a rhythm
KEPT_SECONDS = 180.0
LONGEST_INTERVAL_SECONDS = 18.0  # 4/min, with room for unevenness; longer is a stop, not a rate
LAPSE_INTERVALS, LAPSE_SECONDS = 3.0, 15.0  # safety rule 1: the rate goes after the lesser
LATENESS_SECONDS = 0.75  # a breath is listed no sooner than this, however fast they come
# A breath's time is halfway out. Very slow ones are counted from their end, this share of an
# interval later, or the rate would go just before each is listed.
SLOW_SECONDS, EXHALING = 10.0, 0.12
USUAL_INTERVAL = 1 / 3  # one within this share of the usual has room for no unseen breath
USUAL_BREATHS = 9  # how many recent breaths say what is usual


@dataclass(frozen=True, slots=True)
class LoggedBreath:
    """A breath, with what the gate measured of it."""

    time: float
    peak: float
    depth: float  # in the wave's unit
    width: float  # at half its height, in seconds
    joined: bool  # no breath can have gone unseen since the one before


class BreathLog:
    """What is listed here is never taken back."""

    def __init__(self) -> None:
        self.entries: deque[LoggedBreath] = deque()
        self.breaths: deque[Breath] = deque()
        self.gasps: deque[float] = deque()

    @property
    def last(self) -> float:
        """The time of the newest breath."""
        return self.breaths[-1].time if self.breaths else float("-inf")

    @property
    def last_gasp(self) -> float:
        return max(self.gasps, default=float("-inf"))

    def add(self, entry: LoggedBreath, baseline: float) -> None:
        """List a breath. `baseline` is the subject's own depth."""
        self.entries.append(entry)
        self.breaths.append(Breath(entry.time, entry.depth / baseline))

    def restart_rate(self, earlier: Iterable[LoggedBreath]) -> None:
        """The breaths so far were counted on another rhythm. Take the rate from these instead."""
        self.entries = deque(earlier)

    def forget(self, now: float) -> None:
        """Drop what is too old to matter."""
        oldest = now - KEPT_SECONDS
        for listed in (self.entries, self.breaths):
            while listed and listed[0].time < oldest:
                listed.popleft()
        while self.gasps and self.gasps[0] < oldest:
            self.gasps.popleft()

    def latest(self, count: int = USUAL_BREATHS) -> list[LoggedBreath]:
        """The newest entries, oldest first."""
        return [self.entries[-i] for i in range(min(count, len(self.entries)), 0, -1)]

    def intervals(self, now: float, seconds: float) -> list[float]:
        """Between the breaths of the last `seconds`, or the last three if they are slower."""
        count = max(RUN, sum(entry.time > now - seconds for entry in self.entries))
        unusable = sum(not entry.joined for entry in self.latest(2))
        return intervals_of(self.latest(max(count, RUN + unusable)))

    def rate(self, now: float, seconds: float) -> float | None:
        """Breaths/min, while three breaths in a row, the last of them recent, bear it out."""
        run, intervals = self.latest(RUN), self.intervals(now, seconds)
        if len(intervals) < 2 or run[-1].time - run[0].time > 2 * LONGEST_INTERVAL_SECONDS:
            return None
        if max(b.time - a.time for a, b in pairwise(run)) > LONGEST_INTERVAL_SECONDS:
            return None
        mean = fmean(intervals)
        lapse = min(max(LAPSE_INTERVALS * mean, mean + 2 * LATENESS_SECONDS), LAPSE_SECONDS)
        lone = intervals[-1] > LAPSE_INTERVALS * fmean(intervals[:-1]) + 2 * LATENESS_SECONDS
        if mean > SLOW_SECONDS:
            lapse += EXHALING * mean
        return None if now - self.last > lapse or lone else 60 / mean


def intervals_of(entries: Sequence[LoggedBreath]) -> list[float]:
    """The intervals between entries, less the stops and those in which a breath may be hidden."""
    pairs = [(b.time - a.time, b.joined) for a, b in pairwise(entries)]
    whole = [gap for gap, joined in pairs if joined and gap <= LONGEST_INTERVAL_SECONDS]
    if not whole:
        return []
    usual = median(whole)
    return [
        gap
        for gap, joined in pairs
        if (gap <= LONGEST_INTERVAL_SECONDS if joined else abs(gap / usual - 1) < USUAL_INTERVAL)
    ]


def regularity_of(intervals: list[float]) -> float:
    """1 for a metronome, and 0 where intervals stray from their mean by half of it on average."""
    mean = fmean(intervals)
    return max(0.0, 1 - 2 * fmean(abs(gap - mean) for gap in intervals) / mean)
