"""A multi-target tracker over the modes that searches find.

Each mode is associated with the track whose pattern it resembles, or starts a new one. A track's
running odds of being a chest are its newest score plus a bounded cumulative sum (CUSUM) of its
earlier ones. So a doubtful chest wins in the end, and a curtain that looks like one for a moment
does not. Tracks know nothing of patients: what speaks for a place is passed in as a prior.
"""

from collections import deque
from collections.abc import Sequence

from respd.chests.clues import Candidate
from respd.chests.unmixing import are_two_rates, rate_ratio
from respd.core.arrays import Floats, Mask
from respd.dsp.spectrum import analytic_correlation

ACCEPTANCE = 3.0  # the log-odds from which a track is a chest, and the bound of the sum
LOOK_SECONDS = 4.0  # searches overlap, so a score counts in full once in this time, or in a cycle
KEPT_LOOKS = 24
PRIOR_SHARE = 1 / 3  # of a prior is new evidence at each look; the rest is the same each time
FORGOTTEN_SECONDS = 30.0  # of searching without finding it
IN_STEP = 0.85  # correlation of two waves that come from one body
# Likewise at the best delay, for parts of a body that lag behind each other: at one pace, and not.
LOCKED = (0.4, 0.6)
# Ratios of two periods, within which they may be one rhythm's.
ONE_PACE = 1.15  # from the same stretch, as far as a few cycles tell
KEPT_PACE = 1.28  # from two stretches, between which the breathing has changed a little


class Track:
    def __init__(self, number: int, candidate: Candidate, score: float, time: float) -> None:
        self.number, self.candidate, self.score, self.seen_at = number, candidate, score, time
        self.area = candidate.mode.peak_area  # in tiles, of late
        self.missed_seconds = 0.0
        self._looks: deque[tuple[float, float]] = deque(maxlen=KEPT_LOOKS)  # weight and score

    def update(self, candidate: Candidate, score: float, time: float) -> None:
        weight = min((time - self.seen_at) / max(LOOK_SECONDS, candidate.period), 1)
        if weight:
            self._looks.append((weight, self.score))
        self.area += (candidate.mode.peak_area - self.area) / 2
        self.candidate, self.score, self.seen_at, self.missed_seconds = candidate, score, time, 0.0

    def evidence(self, prior: float = 0.0) -> float:
        """What the earlier looks add to the log-odds."""
        total, each_time = 0.0, PRIOR_SHARE * prior if prior > 0 else prior
        for weight, score in self._looks:
            total = min(max(total + weight * (score + each_time), -ACCEPTANCE), ACCEPTANCE)
        return total

    def log_odds(self, prior: float = 0.0) -> float:
        return self.score + prior + self.evidence(prior)

    def has_pace(self, period: float) -> bool:
        return rate_ratio(self.candidate.period, period) < KEPT_PACE

    def is_locked_to(self, other: "Track") -> bool:
        """Whether the two keep one rhythm, as a belly does that lags behind its chest."""
        least = LOCKED[rate_ratio(self.candidate.period, other.candidate.period) > ONE_PACE]
        return abs(analytic_correlation(self.candidate.wave, other.candidate.wave)) > least

    def has_own_rhythm(self, other: "Track") -> bool:
        """Whether it breathes at a rate of its own, though it may lie on the `other`'s tiles."""
        periods = self.candidate.period, other.candidate.period
        return are_two_rates(*periods) and not self.is_locked_to(other)

    def share(self, tiles: Mask) -> float:
        """The share of its wave that comes from these tiles."""
        return float(self.candidate.mode.weight_share @ tiles)


class ChestTracker:
    def __init__(self) -> None:
        self.tracks: list[Track] = []
        self._count = 0

    def update(
        self, found: Sequence[Candidate], scores: Sequence[float], time: float, seconds: float
    ) -> list[Track]:
        """Take a search, `seconds` after the one before. Returns a track for each of `found`."""
        unseen, seen = sorted(self.tracks, key=lambda track: -track.seen_at), []
        for candidate, score in zip(found, scores, strict=True):
            alike = [track for track in unseen if track.candidate.mode.resembles(candidate.mode)]
            unseen = [track for track in unseen if track not in alike]
            if alike:
                alike[0].update(candidate, score, time)
            self._count += not alike
            seen.append(alike[0] if alike else Track(self._count, candidate, score, time))
        for track in unseen:
            track.missed_seconds += min(seconds, FORGOTTEN_SECONDS / 2) * (track.seen_at < time)
        self.tracks = seen + [each for each in unseen if each.missed_seconds < FORGOTTEN_SECONDS]
        return seen


def in_step(wave: Floats, other: Floats) -> bool:
    """Whether two waves (n,) that end at the same time come from one body."""
    return abs(analytic_correlation(wave, other).real) > IN_STEP
