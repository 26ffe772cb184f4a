"""The ranking of candidates: each one's score with what vouches for it, added up over time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from respd.breathing.model import HEARTBEAT_SECONDS
from respd.core.arrays import Mask
from respd.core.sample import Voucher
from respd.subject.clues import Candidate
from respd.subject.modes import MOST
from respd.subject.score import VOUCHERS, chest_score, strongest
from respd.subject.wave_clues import REPEATS

LARGER = 1.4  # times the area, for one animal to be the larger
ELSEWHERE = 1.0  # off the score, if the detector sees the patient in another place
SURE = 4.5  # a score that few impostors reach
RIVAL_CYCLES = 4  # to unseat a first choice; a body that settles makes three by chance
FALLBACK = 1.5  # the score of a body that heaves, where nothing is more like a chest
COMPARABLE = 1.5  # scores so close are both a chest's, and size decides
# Wald's sequential test. Searches overlap, so a score counts in full once in a cycle, and no more
# often than once in EVIDENCE_SECONDS.
ACCEPTANCE, EVIDENCE_SECONDS = 3.0, 4.0
REPEATED = 2 / 3  # of what vouches for a place is the same each time, and so no further evidence
MEMORY_SECONDS = 30.0  # a mode that is not seen for so long is forgotten


@dataclass(frozen=True, slots=True)
class Scored:
    candidate: Candidate
    likeness: float  # to a chest, by its clues alone
    vouched_by: Voucher
    vouched: float  # what that adds
    doubt: float  # what is taken off, since the patient is seen elsewhere
    evidence: float = 0.0  # what earlier searches add
    early: bool = False  # it has too few cycles yet

    @property
    def unvouched(self) -> float:
        return self.likeness - self.doubt

    @property
    def score(self) -> float:
        return self.unvouched + self.vouched

    @property
    def is_chest(self) -> bool:
        return not self.early and self.score > 0 and self.score + self.evidence > ACCEPTANCE

    @property
    def is_likely(self) -> bool:
        """A chest, or more likely one than not after many cycles."""
        lasting = self.candidate.cycles > REPEATS
        return self.is_chest or (lasting and min(self.score, self.score + self.evidence) > 0)

    @property
    def is_sure(self) -> bool:
        """A fast rhythm never is: it may be a tongue or a tail, above a breath yet to show."""
        return self.score > SURE and self.candidate.period > HEARTBEAT_SECONDS

    @property
    def area(self) -> int:
        return int(self.candidate.mode.moving.sum())

    def share(self, mask: Mask) -> float:
        return float(self.candidate.mode.weight_share @ mask)


def scored(candidate: Candidate, hints: Mapping[Voucher, Mask], *, sure: bool) -> Scored:
    """`hints` gives the tiles that each voucher speaks for. A detector not `sure` counts half."""
    vouchers = [name for name, mask in hints.items() if candidate.mode.weight_share @ mask > MOST]
    best = strongest("motion", *vouchers)
    worth = {**VOUCHERS, "detector": VOUCHERS["detector"] / (2 - sure)}
    vouched = max((worth[name] for name in vouchers), default=0)
    doubt = ELSEWHERE * (best == "motion" and "detector" in hints and sure)
    return Scored(candidate, chest_score(candidate.clues), best, vouched, doubt)


def with_fallback(found: Sequence[Scored]) -> list[Scored]:
    """Unless something elsewhere looks like a chest, a body that heaves is a doubtful one."""

    def alone(body: Candidate) -> bool:
        return all(each.unvouched <= 0 or each.share(body.mode.members) > MOST for each in found)

    return [
        replace(each, likeness=max(each.likeness, FALLBACK))
        if each.candidate.heaves and alone(each.candidate)
        else each
        for each in found
    ]


class SequentialTest:
    """Adds up each mode's scores from search to search.

    So a doubtful chest wins in the end, and a curtain that looks like one for a moment does not.
    """

    def __init__(self) -> None:
        self._tracks: list[tuple[Scored, float]] = []  # each with when it was last seen

    def weigh(self, found: Sequence[Scored], now: float, fewest: int) -> list[Scored]:
        """`found`, with what was known of each. A chest must show the `fewest` cycles."""
        tracks, weighed = [track for track in self._tracks if now - track[1] < MEMORY_SECONDS], []
        for each in found:
            earlier = [
                track for track in tracks if track[0].candidate.mode.resembles(each.candidate.mode)
            ]
            tracks = [track for track in tracks if not any(track is other for other in earlier)]
            evidence = 0.0
            if earlier:
                before, time = max(earlier, key=lambda track: track[1])
                weight = min((now - time) / max(EVIDENCE_SECONDS, each.candidate.period), 1)
                evidence = before.evidence + weight * (before.score - REPEATED * before.vouched)
            evidence = min(max(evidence, -ACCEPTANCE), ACCEPTANCE)
            early = each.candidate.cycles < fewest
            weighed.append(replace(each, evidence=evidence, early=early))
        self._tracks = [*tracks, *((each, now) for each in weighed)]
        return weighed


def choose(found: Sequence[Scored], *, wait: bool) -> Scored | None:
    """The marked chest, else the larger. With `wait`, a larger one may yet prove itself."""
    best = max((each for each in found if each.is_chest), key=lambda each: each.score, default=None)
    if best and any(each.early and each.score > best.score + COMPARABLE for each in found):
        return None
    if best is None or best.vouched_by == "person":
        return best
    least = min(best.unvouched, SURE) - COMPARABLE
    larger = [each for each in found if each.area > LARGER * best.area and each.unvouched > least]
    if chests := [each for each in larger if each.is_chest]:
        return max(chests, key=lambda each: each.area)
    return None if larger and wait else best


def _is_larger(one: Scored, other: Scored) -> bool:
    """Whether `one` is larger than `other`, and lies in another place."""
    shared = max(one.share(other.candidate.mode.members), other.share(one.candidate.mode.members))
    return shared < MOST / 2 and one.area > LARGER * other.area


def outsizes(rival: Scored, own: Scored) -> bool:
    """Whether `rival` may be the chest of another, and larger, animal."""
    return rival.score > 0 and _is_larger(rival, own)


def better(own: Scored, found: Sequence[Scored]) -> Scored | None:
    """A chest that should take the place of a first choice: a larger, or a far likelier."""
    if own.vouched_by == "detector":  # then size alone makes no rival of a doubtful motion
        least = min(own.likeness + own.vouched, ACCEPTANCE)
        found = [each for each in found if each.vouched or each.score >= least]
    rival = choose(found, wait=False)
    if rival is None or rival is own:
        steady = (each for each in found if each.evidence >= ACCEPTANCE and each.score > COMPARABLE)
        return next((each for each in steady if each.is_chest and _is_larger(each, own)), None)
    smaller = _is_larger(own, rival)
    if smaller and own.evidence >= ACCEPTANCE:  # whatever one survey says
        return None
    likelier = rival.score > own.score + COMPARABLE * (1 + smaller)
    # One survey flatters many a motion, so the earlier ones must speak for a doubtful one.
    lasting = rival.evidence > 0 or rival.is_sure
    proven = likelier and lasting and rival.candidate.cycles >= RIVAL_CYCLES
    return rival if proven or outsizes(rival, own) else None
