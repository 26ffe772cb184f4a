"""Which track should bear a patient's label: the likelier chest, by its size and place."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from respd.breathing.model import HEARTBEAT_SECONDS
from respd.chests.modes import MAJORITY_SHARE
from respd.chests.tracks import ACCEPTANCE, ONE_PACE, Track
from respd.chests.unmixing import rate_ratio
from respd.core.arrays import Mask
from respd.core.sample import Voucher

# The log-odds that each voucher adds. These are not fitted. The score takes chests and impostors
# to be equally common, and a search finds about two impostors to a chest.
PRIORS: dict[Voucher, float] = {"person": 4.0, "detector": 2.0, "arrival": 1.5, "motion": -0.7}
ELSEWHERE_PRIOR = -1.5  # if the detector is sure of every patient in another place
SURE_SCORE = 4.5  # few impostors reach it, so a higher one says no more
SIZE_WEIGHT, MOST_FOR_SIZE = 4.4, 2.5  # log-odds for the log of the ratio of two areas; at most
# A camera is aimed at the patient: log-odds for lying half a picture nearer to the middle.
CENTRE_WEIGHT, MOST_FOR_CENTRE = 6.5, 2.5
RIGID_FLOORS, RIGID_ONE_WAY = 60.0, 0.98  # its least depth, and its least likeness to one shift
SWAY_SECONDS, SWAY_WEIGHT = 6.0, 4.0  # log-odds for the log of a longer period's ratio to it
FIRST_CYCLES, LATER_CYCLES = 3, 2  # that a mode must show: to be the patient, and to be it again
RIVAL_CYCLES = 4  # to unseat a first choice; a body that settles makes three by chance
MARGIN = 1.0  # by which one track must be preferred, to hold up or unseat another


@dataclass(frozen=True, slots=True)
class Rated:
    """A track, with what speaks for its place."""

    track: Track
    vouched_by: Voucher
    prior: float
    off_centre: float = 0.0  # from the middle of what is watched, in half widths of the picture

    @classmethod
    def of(
        cls, track: Track, hints: Mapping[Voucher, Mask], patients: int, *, detector_is_sure: bool
    ) -> "Rated":
        """`hints` gives the tiles that each voucher speaks for."""
        priors = {**PRIORS, "detector": PRIORS["detector"] * (1 if detector_is_sure else 0.5)}
        priors["motion"] += math.log(patients)  # more chests, among as many impostors
        if detector_is_sure and "detector" in hints:
            priors["motion"] = ELSEWHERE_PRIOR
        vouchers = [name for name, tiles in hints.items() if track.share(tiles) > MAJORITY_SHARE]
        prior = max(priors[name] for name in vouchers or ["motion"])
        return cls(track, strongest("motion", *vouchers), prior)

    @property
    def score(self) -> float:
        """Of the newest look alone."""
        return self.track.score + self.prior

    @property
    def is_sure(self) -> bool:
        """A fast rhythm never is: it may be a tongue or a tail, above a breath yet to show."""
        return self.score > SURE_SCORE and self.track.candidate.period > HEARTBEAT_SECONDS

    @property
    def is_rigid(self) -> bool:
        """Whether it moves far, all one way. Beside one that bends, it is seldom the patient."""
        clues = self.track.candidate.clues
        return clues.excursion > math.log(RIGID_FLOORS) and clues.one_way > RIGID_ONE_WAY

    @property
    def slowness(self) -> float:
        """The log-odds that, beside another rhythm of the same body, this is only its sway."""
        return SWAY_WEIGHT * max(math.log(self.track.candidate.period / SWAY_SECONDS), 0)

    def is_chest(self, fewest_cycles: int) -> bool:
        likely = self.score > 0 and self.track.log_odds(self.prior) > ACCEPTANCE
        return likely and self.track.candidate.cycles >= fewest_cycles

    def lead(self, other: "Rated") -> float:
        """The log-odds that this is the patient rather than the `other`."""
        pairs = (self.track, other.track), (other.track, self.track)
        within = [one.share(two.candidate.mode.members) > MAJORITY_SHARE for one, two in pairs]
        periods = self.track.candidate.period, other.track.candidate.period
        sway = (self.slowness - other.slowness) * (min(periods) > HEARTBEAT_SECONDS and any(within))
        if all(within) or self.track.is_locked_to(other.track):  # one body: its size says nothing
            return self.score - other.score - sway
        ours, theirs = (min(each.track.score, SURE_SCORE) + each.prior for each in (self, other))
        if any(within) and self.track.has_own_rhythm(other.track):  # the outer may be a nudge
            inner, sign = (self, 1) if within[0] else (other, -1)
            return ours - theirs - sway + (sign * MOST_FOR_SIZE if inner.is_sure else 0)
        likely = min(self.track.score, other.track.score) > ACCEPTANCE
        two_animals = likely and rate_ratio(*periods) > ONE_PACE
        centre = CENTRE_WEIGHT * (other.off_centre - self.off_centre) if two_animals else 0
        return ours - theirs - sway + self._size_lead(other) + _bounded(centre, MOST_FOR_CENTRE)

    def _size_lead(self, other: "Rated") -> float:
        if self.is_rigid != other.is_rigid:  # a sliding panel, however large, or a ventilated body
            return -MOST_FOR_SIZE if self.is_rigid else MOST_FOR_SIZE
        return _bounded(SIZE_WEIGHT * math.log(self.track.area / other.track.area), MOST_FOR_SIZE)


def _bounded(log_odds: float, most: float) -> float:
    return min(max(log_odds, -most), most)


def strongest(*vouchers: Voucher) -> Voucher:
    return max(vouchers, key=PRIORS.__getitem__)


def choose(found: Sequence[Rated], fewest_cycles: int, *, wait: bool) -> Rated | None:
    """The chest that leads the others. With `wait`, none while an unproven track leads it."""
    chests = [each for each in found if each.is_chest(fewest_cycles)]
    best = max(chests, key=lambda each: min(map(each.lead, chests)), default=None)
    unproven = (each for each in found if each not in chests and each.score > 0)
    return None if best and wait and any(each.lead(best) > 0 for each in unproven) else best


def successor(held: Rated, found: Sequence[Rated], fewest_cycles: int) -> Rated | None:
    """A chest that leads a provisional choice clearly, and not on this look alone."""
    lasting = [each for each in found if each.track.evidence(each.prior) > 0 or each.is_sure]
    others = [each for each in lasting if each.track is not held.track]
    best = choose(others, fewest_cycles, wait=False)
    lead = best.lead(held) + best.track.evidence() - held.track.evidence() if best else 0
    return best if lead > MARGIN else None
