"""Who the patient is, and where: one state machine (`states`), whatever the method.

The patient is chosen once, by evidence of a chest (`search`), and then known by its `signature`.
After a movement it is sought only where the picture has changed. Nothing is learnt but from
breaths that come in time.
"""

from collections import deque
from dataclasses import replace

import numpy as np

from respd.breathing.filters import detrended
from respd.breathing.spectrum import HIGHEST_HZ, LOWEST_HZ
from respd.core.arrays import Floats, Mask
from respd.core.evidence import Evidence
from respd.core.frame import Box
from respd.core.sample import Past, Sample, Voucher
from respd.scene.observation import Observation
from respd.scene.tile_history import KEPT_SECONDS, TileHistory, Window
from respd.settings.subject import SubjectSettings
from respd.subject.clues import SHAPE_TILES, Candidate
from respd.subject.detector_scheduler import DetectorScheduler
from respd.subject.memory import SavedSignature, SubjectMemory, shares_of
from respd.subject.modes import SAME
from respd.subject.movement import Movement, MovementDetector
from respd.subject.occlusion import ChangeDetector
from respd.subject.priors import MARK_TILES, Priors
from respd.subject.probation import PROVISIONAL_SECONDS, Probation
from respd.subject.score import VOUCHERS
from respd.subject.search import (
    MOST,
    Scored,
    SequentialTest,
    advice,
    better,
    choose,
    find_candidates,
    scored,
)
from respd.subject.signature import Match, Projection, Signature
from respd.subject.states import TRANSITIONS, S, T, Trigger
from respd.subject.verification import verify

SEARCH_SECONDS = 2.0  # between searches; half of it while breathing may soon be found
SHORTEST_SECONDS = 5.0  # of a window: less holds no two breaths
SHORT_SECONDS = 14.0  # of every other window, which soon forgets a disturbance
PROMPT_SECONDS = 12.0  # a doubtful first choice waits so long, for slower rhythms to show
SURVEY_SECONDS = 60.0  # between later looks at what else moves
DETECTOR_SECONDS = 30.0  # between runs of the detector, while the search is open
DISPLACED = 0.4  # share of the patient that must look different, for it to lie elsewhere
REMAINS = 0.25  # share of a movement's end that may still look different, when nothing lies there
FAR_FLOORS = 40.0  # a tile that strays so far from the signature, and a breath's depth, has moved
PACE = 0.25  # in the logarithm of the period, for a mode to be the breathing that is counted
LOCAL = 0.1  # a breath that moves the rest of the picture by less is no close-up's
IN_STEP = 0.85  # correlation of two waves that come from one chest


class SubjectTracker:
    """Follows the patient in pictures of one size."""

    def __init__(
        self,
        first: Observation,
        settings: SubjectSettings,
        detector: DetectorScheduler,
        memory: SubjectMemory,
    ) -> None:
        self.state, self.seen = S.SEARCHING, first
        self.history = TileHistory(first)
        grid = self._grid = first.geometry.grid
        self.place = grid.none()  # where the patient was last known to be
        self.priors, self._detector = Priors(first, settings, detector), detector
        self._band = settings.band or (LOWEST_HZ, HIGHEST_HZ)
        self._movement = MovementDetector(grid, first.geometry.floor)
        self._changes = ChangeDetector(first)
        self._projection: Projection | None = None
        self._share: Floats | None = None  # (tiles,): each one's part in the patient
        self._region: Box | None = None
        self._handled: Movement | None = None  # the last one, if it was an intruder's
        self._evidence = SequentialTest()
        self.vouched_by: Voucher = "motion"
        self._matches: deque[tuple[float, Match]] = deque(maxlen=4)  # by their cycles' starts
        self._advice, self._other = "looking for breathing", False
        self.calm_since = self._searched_at = self._measured_at = self._marked_at = first.time
        self._learnt_at, self._period = -np.inf, np.inf  # of the last breath; of the breathing
        self._probation = Probation()
        self._searches, self._breathing, self._restarted = 0, False, True
        self._saved: SubjectMemory | None = None
        self._recall(memory)

    @property
    def signature(self) -> Signature | None:
        return self._projection.signature if self._projection else None

    @property
    def detector_due(self) -> float:
        """The detector should look again if its last look was before this time."""
        if self.state is S.TRACKING or self._movement.start is not None:
            return -np.inf
        eager = self.seen.time - self.calm_since < DETECTOR_SECONDS and not self._detector.subject
        return self.seen.time if eager else max(self.calm_since, self.seen.time - DETECTOR_SECONDS)

    def update(self, seen: Observation, *, search: bool = True) -> Sample:
        """Take one frame."""
        self.seen, value, past = seen, None, None
        steps = self.history.add(seen)
        if seen.motion is not None and steps is not None:
            self._watch(seen)
            value = self._project(steps, seen.motion.lost)
            if search and self._search_is_due():
                past = self._search()
        if past and self._projection:
            value = self._projection.value
        restarted = self._restarted and value is not None
        self._restarted &= value is None
        return Sample(
            seen.time,
            value,
            seen.geometry.floor / 2,
            self._movement.moving,
            left=self.state is S.LEFT,
            restarted=restarted,
            vouched=True,
            past=past,
            region=self._region,
            note=self._note(),
            vouched_by=self.vouched_by if self._projection else None,
            check=self.check,
            matched=True,
        )

    def check(self, start: float, cycle: Floats) -> bool:
        """Whether the patient's tiles moved in the signature's shape: a `ShapeCheck`."""
        signature, hidden = self.signature, self._changes.intruder
        match = signature and verify(signature, self.history, hidden, self.calm_since, start, cycle)
        if match:
            self._matches.append((start, match))
        return match is not None

    def follow(self, evidence: Evidence, *, emergency: bool) -> None:
        """Learn from the newest breath, if the breathing is in time."""
        last = evidence.breaths[-1].time if evidence.breaths else -np.inf
        self._breathing = evidence.state == "breathing" and not (evidence.overdue or emergency)
        if self.signature and self._probation.fails(self.seen.time, last, self.signature.period):
            self.priors.anywhere |= self._probation.first and self.vouched_by != "person"
            self._fire(T.SHIFTED)
        new = last > max(self._learnt_at, self.calm_since)
        if not (new and self._breathing and self._projection):
            return
        self._learnt_at, self._period = last, 60 / evidence.rate if evidence.rate else self._period
        if self._movement.start is None:
            self._probation.breathe(last)
            self._fire(T.BREATHED)
            self._changes.learn(self.seen.time)
            if matches := [match for start, match in self._matches if start < last]:
                self._projection.use(self._projection.signature.adapted(matches[-1]))
        self._matches.clear()

    def teach(self, times: Floats, wave: Floats, region: Box) -> None:
        """Take as the signature the mode near `region` that moves with a method's own `wave`."""
        now, near = self.seen.time, self._grid.grown(self.seen.inside(region), MARK_TILES)
        due = self.state is not S.TRACKING and now - self._searched_at >= 2 * SEARCH_SECONDS
        if not (due and self._breathing and len(times) and self._movement.start is None):
            return
        self._searched_at, window = now, self.history.window(max(times[0], self.calm_since))
        if window.seconds < 2 * SHORTEST_SECONDS:
            return
        even = np.linspace(window.times[0], now, len(window.times))
        wave = detrended(np.interp(even, times, wave))
        for each in self.candidates(window, near & self.priors.watched & ~self._changes.intruder):
            in_step = abs(np.corrcoef(wave, detrended(each.candidate.wave))[0, 1]) > IN_STEP
            if in_step and each.candidate.mode.members.sum() >= SHAPE_TILES:
                self._adopt(window, each, [])
                self._probation.start(now, first=False)
                return

    def candidates(self, window: Window, searched: Mask) -> list[Scored]:
        """All that keeps a rhythm among the `searched` tiles."""
        quality = self.history.appearance.quality * (self.priors.usable & self._movement.followed)
        hints = self.priors.hints(self.seen, self._reachable())
        candidates = find_candidates(window, self.seen, quality, searched, self._band)
        found = (scored(candidate, hints) for candidate in candidates)
        return [each for each in found if each.share(searched) > MOST]

    def is_hidden(self, tiles: Mask) -> bool:
        """Whether an intruder covers much of these tiles."""
        return bool((self._changes.intruder & tiles).sum() > DISPLACED * tiles.sum())

    def reopen(self) -> None:
        """A person asks for a new search. The signature is kept until it finds something."""
        self.priors.settle()
        self.priors.anywhere, self._saved = True, None
        self._fire(T.SHIFTED)

    def mark(self, x: float, y: float) -> None:
        """A person says where the chest is, in the source's pixels."""
        near, self._saved = self.priors.near(self.seen, x, y), None
        if self.state is S.TRACKING and self._part(self._grid.grown(near)) > DISPLACED:
            self.vouched_by = "person"
            return
        self.priors.set_mark(self.seen, x, y)
        self.place, self._other, self._marked_at = near, False, self.seen.time
        self._changes.learn(self.seen.time, everything=True)
        self._hold(None)
        self._fire(T.SHIFTED)

    def memory(self) -> SubjectMemory:
        if self._saved is None:
            self._saved = self._remember()
        return self._saved

    def _fire(self, trigger: Trigger) -> None:
        state = TRANSITIONS[self.state].get(trigger, self.state)
        if state is not self.state:
            self.state, self._saved = state, None
            self.priors.anywhere &= state is not S.TRACKING

    def _hold(self, signature: Signature | None) -> None:
        """Measure with this signature from now on."""
        self._saved, self._share, self._region = None, None, None
        self._matches.clear()
        value = self._projection.value if self._projection else 0.0
        self._projection = Projection(signature, value) if signature else None
        if signature:
            self._share = np.zeros(self._grid.size)
            self._share[signature.tiles] = (share := np.sqrt(signature.weight_share)) / share.sum()
            self.place = signature.core(self._grid.size)
            self._region = self.seen.box(self.place)
            self.history.patient = self._grid.grown(self.place)
            self.history.local = bool(np.linalg.norm(signature.echo) < LOCAL)

    def _project(self, steps: Floats, lost: Mask) -> float | None:
        seconds, self._measured_at = self.seen.time - self._measured_at, self.seen.time
        if self._projection is None or self._movement.stirred:
            return None
        signature = self._projection.signature
        visible = ~(lost | self._changes.intruder)[signature.tiles]
        far = FAR_FLOORS * self.seen.geometry.floor + signature.depth
        return self._projection.add(steps[signature.tiles], visible, seconds, far)

    def _part(self, tiles: Mask) -> float:
        """The share of the patient that lies on these tiles."""
        return 0.0 if self._share is None else float(self._share @ tiles)

    def _displaced(self) -> bool:
        return self._part(self._changes.changed & ~self._changes.intruder) > DISPLACED

    def _reachable(self) -> Mask | None:
        """Where a known patient can have got to."""
        known = self.state in (S.REACQUIRING, S.LEFT)
        return self.place | self._changes.changed if known else None

    def _watch(self, seen: Observation) -> None:
        """Follow movement, and changes in the picture."""
        assert seen.motion
        resting = self.state is S.TRACKING
        if self._changes.update(seen, self.place if resting else None):
            if self._projection and seen.knock is not None:
                self._region = seen.box(self.place)
            if resting and self._displaced():
                self._fire(T.SHIFTED)
                self.calm_since = seen.time
                if self._handled and seen.time - self._handled.end < SHORTEST_SECONDS:
                    self._after(self._handled)  # the hands have gone, and so has the patient
                if self._changes.is_global:
                    self._changes.learn(seen.time, everything=True)
            if self.state is S.LEFT and self._detector.sure:
                self._fire(T.SHIFTED)  # in doubt, it is here and not breathing
        astray = bool(self._projection and self._projection.astray > MOST)
        displaced = self._movement.start is not None and (self._share is None or self._displaced())
        ended = self._movement.update(
            seen.time,
            seen.motion,
            self.priors.watched,
            self._share,
            astray=astray,
            displaced=displaced,
        )
        if self._movement.start is not None:
            self._fire(T.STIRRED)
        if ended:
            self._after(ended)

    def _after(self, movement: Movement) -> None:
        changes, grid = self._changes, self._grid
        handled = (changes.intruder & grid.grown(self.place)).any() and not self._displaced()
        self._handled = movement if handled else None
        if handled or not movement.gross:
            unsettled = movement.end - self.calm_since < SHORTEST_SECONDS
            if self.state is S.REACQUIRING and self._displaced() and unsettled:
                self.calm_since = movement.end
            self._fire(T.TWITCHED)
            return
        lying = changes.changed & grid.grown(movement.trail)
        self.priors.scenery &= ~lying
        self._detector.forget()
        if self.state is S.SEARCHING:
            if (movement.trail & grid.rim()).any():
                self.priors.arrival |= grid.grown(lying)
            return
        self.calm_since = movement.end
        final = movement.final & ~(grid.grown(self.place) & ~grid.rim())
        gone = self._share is None or self._displaced()
        if gone and (final & grid.rim()).any() and changes.changed[final].mean() < REMAINS:
            self._fire(T.EXITED)
            self._hold(None)
        elif self._share is not None and self._part(changes.changed) < DISPLACED / 2:
            self._fire(T.TWITCHED)
        elif self.state is not S.LEFT or lying.sum() > self.place.sum() / 2:
            self._fire(T.SHIFTED)

    def _search_is_due(self) -> bool:
        now = self.seen.time
        if self.state is S.TRACKING:
            wait = PROVISIONAL_SECONDS / 4 if self._probation.is_young(now) else SURVEY_SECONDS
            return self._breathing and now - self._searched_at >= wait
        if self._movement.start is not None and self.state is not S.SEARCHING:
            return False
        eager = now - self.calm_since < DETECTOR_SECONDS
        return now - self._searched_at >= (SEARCH_SECONDS / 2 if eager else SEARCH_SECONDS)

    def _search(self) -> Past | None:
        """Search, or survey what else moves. Returns the recent wave of a new signature."""
        now = self._searched_at = self.seen.time
        self._searches += 1
        tracking = self.state is S.TRACKING
        short = self._searches % 2 and not tracking and now - self.calm_since > 1.5 * SHORT_SECONDS
        window = self.history.window(
            max(self.calm_since, now - (SHORT_SECONDS if short else KEPT_SECONDS))
        )
        if window.seconds < SHORTEST_SECONDS:
            return None
        if tracking:
            return self._survey(window)
        searched = self.priors.searched(self.seen, self._changes.intruder, self._reachable())
        found = self.candidates(window, searched)
        first = self.state is not S.REACQUIRING or self.priors.anywhere
        found = self._evidence.weigh(found, now, fewest_cycles=3 if first else 2)
        chosen = choose(found, patient=first and now - self.calm_since < 1.5 * SHORT_SECONDS)
        if chosen is None or (first and window.seconds < PROMPT_SECONDS and not chosen.is_sure):
            if now - self.calm_since > SHORT_SECONDS:
                self._advice = advice(found)
            return None
        if self.signature and self.signature.resembles(chosen.candidate.mode, SAME):
            self._changes.learn(now)
            self._fire(T.FOUND)
            return None
        if self.state is S.SEARCHING:
            self._probation.choose(now)
        return self._adopt(window, chosen, found)

    def _survey(self, window: Window) -> Past | None:
        """Renew the signature from its own mode, and note what else keeps a rhythm."""
        signature, now = self.signature, self.seen.time
        assert signature
        found = self.candidates(window, self.priors.watched)
        paced = (each for each in found if abs(np.log(each.candidate.period / self._period)) < PACE)
        own = next((each for each in paced if signature.resembles(each.candidate.mode)), None)
        provisional = self._probation.review(now, sure=bool(own and own.is_sure))
        if own and provisional and self.vouched_by != "person":
            rivals = [each for each in found if each.share(self._changes.intruder) < MOST / 2]
            if rival := better(own, rivals):
                self.vouched_by = rival.vouched_by
                return self._adopt(window, rival, found)
        self._note_others([each for each in found if each is not own])
        if own:
            self.vouched_by = max(self.vouched_by, own.vouched_by, key=VOUCHERS.__getitem__)
            self._hold(self._signature_of(own.candidate).aligned(signature))
        return None

    def _signature_of(self, candidate: Candidate) -> Signature:
        signature = Signature.of(candidate.mode, candidate.depth, candidate.period, np.zeros(0))
        self.history.patient = self._grid.grown(signature.core(self._grid.size))
        return replace(signature, echo=self.history.elsewhere(candidate.mode.pattern)[0])

    def _note_others(self, found: list[Scored]) -> None:
        body = self._grid.grown(self.place)
        others = [each for each in found if each.share(body) < MOST]
        self._other, self._saved = any(each.is_chest for each in others), None
        for each in others:
            self.priors.scenery |= each.candidate.mode.members
        self.priors.scenery &= ~body

    def _adopt(self, window: Window, chosen: Scored, found: list[Scored]) -> Past:
        candidate = chosen.candidate
        if self.state is S.SEARCHING or chosen.vouched_by != "arrival":
            self.vouched_by = max(self.vouched_by, chosen.vouched_by, key=VOUCHERS.__getitem__)
        self._hold(self._signature_of(candidate))
        assert self._projection
        self._projection.value = float(candidate.wave[-1])
        self._restarted, self._evidence = True, SequentialTest()
        self._probation.start(self.seen.time, first=self.state is not S.REACQUIRING)
        self.priors.settle()
        self._changes.learn(self.seen.time)
        self._fire(T.FOUND)
        self._note_others([each for each in found if each is not chosen])
        return Past(self.seen.time, window.hz, candidate.wave, candidate.period)

    def _note(self) -> str | None:
        if self._movement.start is not None:
            return "something is moving" if self.state is S.SEARCHING else "the patient is moving"
        if self.state is S.LEFT:
            return "the patient has left the picture"
        if self._part(self._changes.intruder) > DISPLACED:
            return "something hides the patient's chest: clear the view, or mark the chest"
        if self._breathing and self._other:
            return "another animal breathes in view: mark the patient if this is the wrong one"
        if self._breathing or self.state is S.TRACKING:
            return None
        if np.count_nonzero(self.priors.watched) < 2:
            return "region and ignore leave nothing to measure"
        if self.priors.mark and self.seen.time - self._marked_at > SHORT_SECONDS:
            return "no breathing shows at the mark: mark the chest itself, or send calibrate"
        if self._detector.visitor:
            return "a person is in view, and the profile is an animal's"
        return self._advice

    def _remember(self) -> SubjectMemory:
        seen, signature = self.seen, self.signature
        return SubjectMemory(
            shape=seen.geometry.shape,
            scenery=np.flatnonzero(self.priors.scenery).tolist(),
            left=self.state is S.LEFT,
            place=shares_of(seen.box(self.place), seen.geometry) if self.place.any() else None,
            vouched_by=self.vouched_by,
            mark=self.priors.mark,
            knock=None if seen.knock is None else seen.knock.tolist(),
            signature=signature and SavedSignature.of(signature, self._changes.reference),
        )

    def _recall(self, memory: SubjectMemory) -> None:
        seen, priors = self.seen, self.priors
        self.vouched_by, same = memory.vouched_by, memory.shape == seen.geometry.shape
        self.place = memory.tiles_of_place(seen)
        if memory.left:
            self.state, priors.anywhere = S.LEFT, True
        elif (self.place & priors.watched).any():
            self.state = S.REACQUIRING
        if same:
            priors.scenery = np.isin(np.arange(self._grid.size), memory.scenery)
        saved = memory.signature if same and self.state is S.REACQUIRING else None
        if saved and saved.suits(seen, priors.watched):
            self._hold(saved.signature())
            priors.anywhere = saved.changed_share(seen) > DISPLACED
            if not priors.anywhere:
                self._fire(T.BREATHED)
        if memory.mark and (same or not memory.shape):
            self.mark(*memory.mark)
