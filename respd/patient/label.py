"""One patient, as a label on a track: which track bears it.

While the patient is sought, the label goes to the track that `choice` prefers. While it is held, a
survey now and then renews its signature, and notes what else keeps a rhythm. Only a first choice
that nobody has confirmed can be changed by a survey, and only for a while. So no other rhythm can
take the patient's place when it stops: nothing is searched or learnt once a breath is late.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from respd.chests.chest import Chest, signature_of
from respd.chests.clues import Candidate
from respd.chests.crosstalk import with_crosstalk
from respd.chests.modes import MAJORITY_SHARE, SAME_MODE
from respd.chests.pattern_clues import SHAPE_TILES
from respd.chests.signature import Signature
from respd.chests.tracks import ACCEPTANCE, Track, in_step
from respd.chests.verification import keeps_its_shape
from respd.core.arrays import Floats, Mask
from respd.core.sample import Past, Voucher
from respd.field.tile_history import Window
from respd.patient.advice import SteadyAdvice, advice
from respd.patient.choice import (
    FIRST_CYCLES,
    LATER_CYCLES,
    RIVAL_CYCLES,
    Rated,
    choose,
    strongest,
    successor,
)
from respd.patient.others import note_neighbours, note_scenery, unlabelled
from respd.patient.presence import Presence
from respd.patient.priors import MARK_TILES, Priors
from respd.patient.scene import SharedScene
from respd.patient.schedule import (
    EAGER_SECONDS,
    SEARCH_SECONDS,
    SHORT_SECONDS,
    THREE_CYCLES_SECONDS,
    SearchSchedule,
)
from respd.patient.states import S, T

SHORTEST_SECONDS = 5.0  # of a window: less holds no two breaths
PROMPT_SECONDS = (9.0, 12.0)  # a first choice waits for slower rhythms: a sure one, and any other
PROVISIONAL_SECONDS = (45.0, 180.0)  # of a first choice: once it has looked sure, and until then
DISTURBED = 1.5  # a mode that scores so much less than before does not renew the signature


class PatientLabel:
    def __init__(self, scene: SharedScene, priors: Priors, presence: Presence) -> None:
        self._scene, self._priors, self._presence = scene, priors, presence
        self.track: Track | None = None
        self.vouched_by: Voucher = "motion"
        self.others: list[Track] = []  # the likely chests that the last survey saw beside it
        self.marked: Mask | None = None  # where a mark pointed, if that made the newest choice
        self.advice = SteadyAdvice()  # why no chest is found
        self.found_at = -math.inf  # of the signature
        self.has_failed = False  # the signature did not match the breaths that it owed
        self.has_rival = False  # since the patient came, an unwatched chest has breathed in view
        self._schedule = SearchSchedule(presence)
        self._chosen_at, self._was_sure = -math.inf, False  # of a first choice
        self._usual_score = -math.inf  # of the mode that the signature was made from

    @property
    def shown_voucher(self) -> Voucher:
        """Only a person can say which of two animals is the patient."""
        return "motion" if self.has_rival and self.vouched_by != "person" else self.vouched_by

    def update(self, period: float | None, taken: Sequence[Mask]) -> Past | None:
        """Search if it is time to. Returns the recent wave of a new signature.

        `period` is the breathing's, in seconds, if a breath in time has just been listed. Any
        later, the chest may have stopped, and would lose to another. `taken` has the tiles of each
        other patient.
        """
        schedule, now = self._schedule, self._scene.seen.time
        if seeking := self._presence.state is not S.TRACKING or self._priors.pointer is not None:
            wait = schedule.seeking_wait(now)
        elif period:
            provisional, alone = self._is_provisional(now), not self.others
            wait = schedule.survey_wait(now, self.found_at, provisional=provisional, alone=alone)
        else:
            return None  # in an emergency nothing is learnt
        if now - schedule.searched_at < wait:
            return None
        window = self._scene.history.window(schedule.begin(now, seeking=seeking))
        if window.seconds < SHORTEST_SECONDS:
            return None
        if period and not seeking:
            return self._survey(window, period, taken)
        return self._search(window, taken)

    def teach(self, times: Floats, wave: Floats, near: Mask) -> None:
        """Take the mode among the tiles `near` that moves with a method's own `wave` (n,)."""
        scene, presence, now = self._scene, self._presence, self._scene.seen.time
        due = now - self._schedule.searched_at >= 2 * SEARCH_SECONDS
        if presence.state is S.TRACKING or not (due and len(times) and presence.at_rest):
            return
        self._schedule.searched_at = now
        window = scene.history.window(max(times[0], presence.calm_since))
        if window.seconds < 2 * SHORTEST_SECONDS:
            return
        wave = np.interp(np.linspace(window.times[0], now, len(window.times)), times, wave)
        searched = scene.grid.grown(near, MARK_TILES) & scene.watched & ~presence.changes.intruder
        for each in scene.candidates(window, searched, presence.movement.followed):
            if in_step(wave, each.wave) and each.mode.members.sum() >= SHAPE_TILES:
                self.vouched_by = "person" if self._priors.pointer else self.vouched_by
                self._hold(each)
                return

    def resume(self) -> bool:
        """The old signature matches again. Returns whether it must be proven anew."""
        if unproven := self.has_failed or self._presence.calm_since > self.found_at:
            self.found_at, self._usual_score = self._scene.seen.time, -math.inf
        self.has_failed = False
        return unproven

    def relearn(self) -> None:
        """Renew the signature if its own mode shows now. No other rhythm can take its place."""
        scene, chest = self._scene, self._presence.chest
        start = max(self._presence.calm_since, scene.seen.time - SHORT_SECONDS)
        window = scene.history.window(start)
        if chest is None or window.seconds < SHORTEST_SECONDS:
            return
        for each in self._rated(window, scene.watched & chest.body):
            is_own = chest.signature.resembles(each.track.candidate.mode, SAME_MODE)
            if is_own and each.is_chest(LATER_CYCLES) and self._keeps_shape(each):
                self._renew(each.track, chest)
                return

    def take_back(self, signature: Signature) -> None:
        """Hold a signature again that had proven itself. The one that it replaces is scenery."""
        presence, priors, chest = self._presence, self._priors, Chest(signature, self._scene.seen)
        priors.add_scenery(presence.place)
        priors.clear_scenery(chest.body)
        presence.hold(chest)
        self.track, self.others, self.has_failed, self.has_rival = None, [], False, True
        self._settle()

    def reopen(self) -> None:
        """The choice is as open as a first one."""
        self._chosen_at, self._was_sure, self.marked = self._scene.seen.time, False, None

    def _is_provisional(self, now: float) -> bool:
        seconds = PROVISIONAL_SECONDS[0 if self._was_sure else 1]
        return self.vouched_by != "person" and now - self._chosen_at < seconds

    def _rated(self, window: Window, searched: Mask) -> list[Rated]:
        scene, hints = self._scene, self._priors.hints(self._presence.reachable)
        tracks = scene.search(window, searched, self._presence.movement.followed)
        patients, sure = scene.settings.patients, scene.detector.sure
        return [
            self._placed(Rated.of(each, hints, patients, detector_is_sure=sure)) for each in tracks
        ]

    def _placed(self, rated: Rated) -> Rated:
        return replace(rated, off_centre=self._scene.off_centre(rated.track))

    def _verified(self, found: list[Rated], fewest_cycles: int) -> list[Rated]:
        """Without the chests whose own cycles do not keep one shape."""
        return [
            each for each in found if not each.is_chest(fewest_cycles) or self._keeps_shape(each)
        ]

    def _keeps_shape(self, rated: Rated) -> bool:
        candidate = rated.track.candidate
        return keeps_its_shape(candidate, self._signature_of(candidate), self._scene.history)

    def _signature_of(self, candidate: Candidate) -> Signature:
        return signature_of(candidate, self._scene.history, self._scene.watched)

    def _search(self, window: Window, taken: Sequence[Mask]) -> Past | None:
        presence, priors, now = self._presence, self._priors, self._scene.seen.time
        calm, pointer = now - presence.calm_since, priors.pointer
        widely, soon = (
            presence.state is S.SEARCHING and calm > EAGER_SECONDS,
            calm < THREE_CYCLES_SECONDS,
        )
        searched = priors.searched(presence.changes.intruder, presence.reachable, widely=widely)
        found = self._rated(window, searched)
        free = [each for each in unlabelled(found, taken) if not priors.is_neighbour(each.track)]
        near = priors.near(pointer.x, pointer.y) if pointer else None
        if near is not None:  # the mark speaks for the chest that is nearest to it
            most = max((each.track.share(near) for each in free if each.score > 0), default=0)
            free = [each for each in free if each.track.share(near) >= most / 2]
        first = presence.state in (S.SEARCHING, S.LEFT) or presence.anywhere
        cycles = FIRST_CYCLES if first else LATER_CYCLES
        chosen = choose(self._verified(free, cycles), cycles, wait=first and soon)
        if chosen is None or (first and _must_wait(chosen, window, soon=soon)):
            if calm > SHORT_SECONDS and self._scene.score:
                self.advice.add(advice(free, self._scene.score))
            return None
        if first or pointer:
            self.vouched_by = pointer.vouched_by if pointer else chosen.vouched_by
            self.reopen()
        elif chosen.vouched_by != "arrival":  # which is then only where it has moved to
            self.vouched_by = strongest(self.vouched_by, chosen.vouched_by)
        known, self.marked = presence.chest, near
        if known and known.signature.resembles(chosen.track.candidate.mode, SAME_MODE):
            if self.resume():
                self._renew(chosen.track, known)
            self.track = chosen.track
            self._settle()
            return None
        return self._adopt(window, chosen, found)

    def _survey(self, window: Window, period: float, taken: Sequence[Mask]) -> Past | None:
        """Renew the signature from its own mode, and note what else keeps a rhythm."""
        scene, presence, chest = self._scene, self._presence, self._presence.chest
        assert chest
        found = self._rated(window, scene.watched)
        alike = [each for each in found if chest.signature.resembles(each.track.candidate.mode)]
        own = next((each for each in alike if each.track.has_pace(period)), None)
        excluded = np.any([presence.changes.intruder, self._priors.visitor()], axis=0)
        free = [e for e in unlabelled(found, taken) if e.track.share(excluded) < MAJORITY_SHARE / 2]
        if marked := self._nearer_to_mark(own, free):
            return self._adopt(window, marked, found)
        if self._is_provisional(scene.seen.time) and self.track:
            excluded = np.any([excluded, *taken], axis=0)
            rivals = [each for each in free if each.track.share(excluded) < MAJORITY_SHARE / 2]
            # That a choice no longer shows speaks against it.
            held = own or next(
                iter(alike), self._placed(Rated(self.track, self.vouched_by, -ACCEPTANCE))
            )
            if rival := successor(
                held,
                self._verified([each for each in rivals if each is not held], RIVAL_CYCLES),
                RIVAL_CYCLES,
            ):
                self.vouched_by = rival.vouched_by  # what spoke for the old choice no longer does
                return self._adopt(window, rival, found)
            led = own is None or any(each.score > 0 and each.lead(own) > 0 for each in rivals)
            self._was_sure |= bool(own and own.is_sure and not led)
        self._note_others(found, own)
        if own:
            self.track, self.vouched_by = own.track, strongest(self.vouched_by, own.vouched_by)
        least = min(self._usual_score, ACCEPTANCE) - DISTURBED
        if own and own.track.score > least and self._keeps_shape(own):
            chest = self._renew(own.track, chest)
        neighbours = [track.candidate.mode for track in self.others]
        chest.projection.use(with_crosstalk(chest.signature, neighbours, window, chest.place))
        return None

    def _nearer_to_mark(self, own: Rated | None, free: list[Rated]) -> Rated | None:
        """A neighbour's nudge can show at a mark before the breath of the chest that lies there."""
        near, age = self.marked, self._scene.seen.time - self._chosen_at
        if near is None or age > PROVISIONAL_SECONDS[0]:
            return None
        least = max(MAJORITY_SHARE, 2 * own.track.share(near) if own else 0)
        nearer = [each for each in free if each.track.share(near) > least]
        rivals = [each for each in nearer if not own or each.track.has_own_rhythm(own.track)]
        return choose(self._verified(rivals, RIVAL_CYCLES), RIVAL_CYCLES, wait=False)

    def _renew(self, track: Track, chest: Chest) -> Chest:
        """Learn the signature again from its own track. The wave goes on."""
        scene, self._usual_score = self._scene, track.score
        signature = self._signature_of(track.candidate)
        chest = Chest(signature.aligned(chest.signature), scene.seen, chest.projection.value)
        self._presence.hold(chest)
        return chest

    def _note_others(self, found: list[Rated], own: Rated | None) -> None:
        beside = note_scenery(self._priors, self._scene.grid, found, own, self._presence.place)
        if own:
            self.others = note_neighbours(self._priors, beside, own.track)
            self.has_rival |= bool(self.others) and self._scene.settings.patients == 1

    def _adopt(self, window: Window, chosen: Rated, found: list[Rated]) -> Past:
        candidate = chosen.track.candidate
        self.track, self._usual_score = chosen.track, chosen.track.score
        self._hold(candidate)
        self._note_others(found, chosen)
        return Past(self._scene.seen.time, window.hz, candidate.wave, candidate.period)

    def _hold(self, candidate: Candidate) -> None:
        scene, signature = self._scene, self._signature_of(candidate)
        self._presence.hold(Chest(signature, scene.seen, float(candidate.wave[-1])))
        self.found_at, self.has_failed = scene.seen.time, False
        self._settle()

    def _settle(self) -> None:
        marked, self.advice = self._priors.pointer is not None, SteadyAdvice()
        self._priors.settle()
        self._presence.changes.learn(self._scene.seen.time, everything=marked)
        self._presence.fire(T.FOUND)


def _must_wait(first_choice: Rated, window: Window, *, soon: bool) -> bool:
    """Three even swings of a curtain pass for a doubtful chest, and six seldom do.

    What only its motion speaks for may also be the overtone of a slower sway, yet to show.
    """
    unvouched = first_choice.vouched_by == "motion"
    if window.seconds < PROMPT_SECONDS[unvouched or not first_choice.is_sure]:
        return True
    return soon and unvouched and first_choice.score < ACCEPTANCE
