"""One search of the tile field for chests, and the choice among them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from respd.breathing.classifier import HEARTBEAT_SECONDS
from respd.breathing.filters import detrended
from respd.core.arrays import Floats, Mask
from respd.core.sample import Voucher
from respd.scene.observation import Observation
from respd.scene.tile_history import Window
from respd.subject.clues import Candidate, bending, examine
from respd.subject.modes import TileMode, TileSpectra
from respd.subject.score import VOUCHERS, chest_score, penalties

MOST = 0.5  # share of a mode's wave that must come from some tiles, for it to lie there
LARGER = 1.4  # times the area, for one animal to be the larger
ELSEWHERE = 1.0  # off the score, if the detector sees the patient in another place
SURE = 4.5  # a score that few impostors reach
RIVAL_CYCLES = 4  # to unseat a first choice; a body that settles makes three by chance
HEAVING = 1.5  # the least score of a body that heaves; a chest that is seen beside it has more
# When the whole picture moves by so many floors, and bends so little, the camera shakes too much
# for tiles to follow it truly, and every other mode may be their error.
SHAKEN = (120.0, 0.35)
COMPARABLE = 1.5  # scores so close are both a chest's, and size decides
# Wald's sequential test. Searches overlap, so a score counts in full once in EVIDENCE_SECONDS.
CERTAIN, EVIDENCE_SECONDS = 3.0, 4.0
MEMORY_SECONDS = 30.0  # a mode that is not seen for so long is forgotten


@dataclass(frozen=True, slots=True)
class Scored:
    candidate: Candidate
    score: float  # with what vouches for it
    vouched_by: Voucher
    evidence: float = 0.0  # what earlier searches add
    early: bool = False  # it has too few cycles yet

    @property
    def is_chest(self) -> bool:
        return not self.early and self.score > 0 and self.score + self.evidence > CERTAIN

    @property
    def is_sure(self) -> bool:
        """A fast rhythm never is: it may be a tongue or a tail, above a breath yet to show."""
        return self.score > SURE and self.candidate.period > HEARTBEAT_SECONDS

    @property
    def area(self) -> int:
        """The tiles that move by a fair share of the most, which noise does not shrink."""
        mode = self.candidate.mode
        return int((mode.members & (np.linalg.norm(mode.pattern, axis=1) > 1 / 3)).sum())

    def share(self, mask: Mask) -> float:
        return float(self.candidate.mode.weight_share @ mask)


def find_candidates(
    window: Window, seen: Observation, quality: Floats, searched: Mask, band: tuple[float, float]
) -> list[Candidate]:
    """Of the modes that are seeded in `searched`, those with cycles, each once."""
    spectra = TileSpectra(window, seen.geometry.grid, quality, seen.geometry.floor)
    waves: list[tuple[TileMode, Floats]] = []
    for mode in spectra.modes(searched, band):
        wave = np.tensordot(spectra.positions, mode.weights, 2).astype(float)
        for other, its_wave in waves:  # a turning head tugs at the chest too
            if not mode.resembles(other) and other.members @ mode.weight_share > MOST:
                wave -= (mode.weights * other.pattern).sum() * its_wave
        waves.append((mode, wave))
    far = (
        mode for mode, wave in waves if np.ptp(detrended(wave)) > SHAKEN[0] * seen.geometry.floor
    )
    if any(bending(mode, quality, seen, MOST) < SHAKEN[1] for mode in far):
        return []
    found: list[Candidate] = []
    for mode, wave in waves:
        beneath = (its for other, its in waves if other.members @ mode.weight_share > MOST)
        repeated = any(mode.resembles(other.mode) for other in found)
        if repeated or any(_is_overtone(wave, its_wave) for its_wave in beneath):
            continue
        candidate = examine(mode, window, wave, quality, seen)
        if candidate and band[0] <= 1 / candidate.period <= band[1]:
            found.append(candidate)
    return found


def _is_overtone(wave: Floats, other: Floats) -> bool:
    """Tiles answer a large motion unevenly, which adds a small wave that goes as its square."""
    wave, other = detrended(wave), detrended(other)
    return bool(2 * wave.std() < other.std() and np.corrcoef(wave, other**2)[0, 1] ** 2 > MOST)


def scored(candidate: Candidate, hints: Mapping[Voucher, Mask]) -> Scored:
    """`hints` gives the tiles that each voucher speaks for."""
    share = candidate.mode.weight_share
    vouchers = [name for name, mask in hints.items() if share @ mask > MOST]
    best = max([*vouchers, "motion"], key=VOUCHERS.__getitem__)
    doubt = ELSEWHERE * (best == "motion" and "detector" in hints)
    score = max(chest_score(candidate.clues), HEAVING if candidate.heaves else -np.inf)
    return Scored(candidate, score + VOUCHERS[best] - doubt, best)


class SequentialTest:
    """Adds up each mode's scores from search to search.

    So a doubtful chest wins in the end, and a curtain that looks like one for a moment does not.
    """

    def __init__(self) -> None:
        self._tracks: list[tuple[Scored, float]] = []  # each with when it was last seen

    def weigh(self, found: Sequence[Scored], now: float, fewest_cycles: int) -> list[Scored]:
        """`found`, with what was known of each."""
        tracks, weighed = [track for track in self._tracks if now - track[1] < MEMORY_SECONDS], []
        early = [
            replace(each, early=True) for each in found if each.candidate.cycles < fewest_cycles
        ]
        for each in (each for each in found if each.candidate.cycles >= fewest_cycles):
            earlier = [
                track for track in tracks if track[0].candidate.mode.resembles(each.candidate.mode)
            ]
            tracks = [track for track in tracks if not any(track is other for other in earlier)]
            evidence = 0.0
            if earlier:
                before, time = max(earlier, key=lambda track: track[1])
                evidence = before.evidence + (
                    before.score - 2 / 3 * VOUCHERS[before.vouched_by]
                ) * min((now - time) / EVIDENCE_SECONDS, 1)
            weighed.append(replace(each, evidence=min(max(evidence, -CERTAIN), CERTAIN)))
        self._tracks = [*tracks, *((each, now) for each in weighed)]
        return weighed + early


def choose(found: Sequence[Scored], *, patient: bool) -> Scored | None:
    """The marked chest, else the larger. With `patient`, a larger one may yet prove itself."""
    best = max((each for each in found if each.is_chest), key=lambda each: each.score, default=None)
    if best and any(each.early and each.score > best.score + COMPARABLE for each in found):
        return None
    if best is None or best.vouched_by == "person":
        return best
    least = chest_score(best.candidate.clues) - COMPARABLE
    larger = [
        each
        for each in found
        if each.area > LARGER * best.area and chest_score(each.candidate.clues) > least
    ]
    if chests := [each for each in larger if each.is_chest]:
        return max(chests, key=lambda each: each.area)
    return None if larger and patient else best


def better(own: Scored, found: Sequence[Scored]) -> Scored | None:
    """A chest that should take the place of a first choice: a larger, or a far likelier."""
    rival = choose(found, patient=False)
    if rival is None or rival is own:
        return None
    shared = max(rival.share(own.candidate.mode.members), own.share(rival.candidate.mode.members))
    larger = shared < MOST / 2 and rival.area > LARGER * own.area
    likelier = rival.score > own.score + COMPARABLE and rival.candidate.cycles >= RIVAL_CYCLES
    return rival if larger or likelier else None


def advice(found: Sequence[Scored]) -> str:
    """What a carer might change, when nothing that was found is a chest."""
    if not found:
        return "no breathing shows: steady the camera or bring it closer, or uncover the chest"
    lost = penalties(max(found, key=lambda each: each.score).candidate.clues)
    against = {
        "the light keeps changing: shade the kennel, or steady the lamp": (
            "light",
            "leakage",
            "flicker",
            "travel",
        ),
        "the whole picture moves: fix the camera more firmly": ("outside",),
        "the picture pulses: give the camera's stream a higher bit rate": ("key_frames",),
        "the breathing is too faint to be sure of: bring the camera closer, or mark the chest": (
            "incoherence",
            "roughness",
        ),
        "something moves, but not like a chest: mark the patient's chest, or remove what moves": (
            "fading",
            "purity",
            "repetition",
            "unevenness",
        ),
    }
    return max(against, key=lambda text: sum(lost.get(name, 0) for name in against[text]))
