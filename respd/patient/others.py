"""Which tracks are not this patient's: those of other patients, of neighbours and of scenery."""

from collections.abc import Sequence

import numpy as np

from respd.chests.modes import MAJORITY_SHARE
from respd.chests.tracks import ACCEPTANCE, Track, in_step
from respd.core.arrays import Mask
from respd.field.grid import Grid
from respd.patient.choice import FIRST_CYCLES, PRIORS, Rated
from respd.patient.priors import Priors


def unlabelled(found: list[Rated], taken: Sequence[Mask]) -> list[Rated]:
    """Without the other patients, who lie on the `taken` tiles, or any further part of them."""
    theirs: list[Rated] = []
    for body in taken:
        shares = np.array([each.track.share(body) for each in found])
        on_it = [found[index] for index in np.argsort(-shares) if shares[index] >= MAJORITY_SHARE]
        # A patient's tiles can include those of a littermate that it nudges.
        theirs += [e for e in on_it if not (e.is_sure and e.track.has_own_rhythm(on_it[0].track))]
    waves = [each.track.candidate.wave for each in theirs]
    rest = (each for each in found if not any(each is other for other in theirs))
    return [each for each in rest if not any(in_step(each.track.candidate.wave, w) for w in waves)]


def note_scenery(
    priors: Priors, grid: Grid, found: list[Rated], own: Rated | None, place: Mask
) -> list[Track]:
    """Rule out the tiles of all that lies beside the patient's `place`. Returns those tracks."""
    body = grid.grown(place)

    def lies_beside(track: Track) -> bool:
        if own is None:
            return track.share(body) < MAJORITY_SHARE
        ours = own.track.candidate.mode.outweighs(track.candidate.mode)
        ours |= place if track.has_own_rhythm(own.track) else body
        return track.share(ours) < MAJORITY_SHARE

    beside = [each.track for each in found if each is not own and lies_beside(each.track)]
    tiles = [track.candidate.mode.members for track in beside]
    priors.add_scenery(np.any([grid.none(), *tiles], axis=0))
    priors.clear_scenery(body)
    return beside


def note_neighbours(priors: Priors, beside: list[Track], own: Track) -> list[Track]:
    """Rule out the paces of other animals. Returns those that are likely chests."""
    proven = (track for track in beside if track.candidate.cycles >= FIRST_CYCLES)
    # What keeps the chest's rhythm is another part of the same animal.
    apart = [track for track in proven if not track.is_locked_to(own)]
    eligible = (track for track in apart if track.score + PRIORS["arrival"] > 0)
    period = own.candidate.period
    priors.add_neighbours([each for each in eligible if not each.has_pace(period)], own)
    return [each for each in apart if each.score > 0 and each.log_odds() > ACCEPTANCE / 2]
