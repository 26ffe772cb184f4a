"""One patient from frame to frame: its wave, what it learns from its breaths, and what people say.

A command moves the label or the priors. The chest that is held goes on being measured until
another takes its place, so no command destroys a measurement.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from respd.chests.chest import Chest
from respd.chests.modes import MAJORITY_SHARE
from respd.chests.signature import SEEN_SHARE, Match, Signature
from respd.chests.verification import SignatureEvidence
from respd.core.arrays import Floats, Mask
from respd.core.evidence import LEFT_NOTE, MOVING_NOTE, Evidence
from respd.core.sample import NoChest, Sample
from respd.patient.calm import CALM_SECONDS, breathes_calmly
from respd.patient.label import PatientLabel
from respd.patient.marks import PatientMarks
from respd.patient.presence import Presence
from respd.patient.priors import Priors
from respd.patient.scene import SharedScene
from respd.patient.schedule import SHORT_SECONDS
from respd.patient.states import S, T

PROVEN_BREATHS = 4  # that a known patient's new signature must match, for the search to end
TREND_LOST_SECONDS = 30.0  # without breathing, after which `trend` looks everywhere


@dataclass(slots=True)
class Proof:
    """What a new signature must still show."""

    found_at: float
    owed: int  # breaths
    is_first: bool  # it was chosen from the whole picture
    is_unknown: bool  # there was no patient before it


class FollowedPatient:
    def __init__(self, scene: SharedScene) -> None:
        self._scene, self.priors = scene, Priors(scene)
        self.presence = Presence(scene, self.priors)
        self.label = PatientLabel(scene, self.priors, self.presence)
        self.marks = PatientMarks(scene, self.priors, self.presence, self.label)
        self.is_breathing = False  # in time
        self._breathes_calmly = self._has_just_breathed = False
        self._learnt_at, self._period = -math.inf, math.inf  # of the last breath; of the breathing
        self._breathing_at, self._restarted = scene.seen.time, True
        self._proof = Proof(-math.inf, 0, is_first=False, is_unknown=False)
        self._displacements, self._is_another = 0, False

    @property
    def signature(self) -> Signature | None:
        return self.presence.chest.signature if self.presence.chest else None

    @property
    def shape(self) -> SignatureEvidence | None:
        """What the patient's tiles have done up to now."""
        presence, history = self.presence, self._scene.history
        chest = presence.chest or presence.vacated
        if chest is None:
            return None
        return SignatureEvidence(
            chest.signature,
            history.snapshot(),
            history.patient | chest.body,  # the history hears of a new chest a frame later
            presence.changes.intruder,
            presence.calm_since,
        )

    @property
    def is_calm(self) -> bool:
        """Whether fewer frames will do."""
        held = self.presence.state is S.TRACKING and not self.priors.pointer
        return held and self._breathes_calmly

    def update(self, steps: Floats | None, seconds: float, taken: Sequence[Mask]) -> Sample:
        """Take a frame's steadied `steps` (tiles, channels), `seconds` after the last ones."""
        seen, presence, value, past = self._scene.seen, self.presence, None, None
        first = presence.state is not S.REACQUIRING or presence.anywhere
        unknown = presence.state is S.SEARCHING
        if seen.motion is not None and steps is not None:
            presence.update(seen)
            self.label.has_rival &= presence.state is not S.LEFT
            if (chest := presence.chest or presence.vacated) and not presence.movement.stirred:
                hidden = seen.motion.lost | presence.changes.intruder
                value = chest.measure(steps, hidden, seconds)
            if self._scene.score:
                past = self.label.update(self._period if self._has_just_breathed else None, taken)
        if self.label.found_at > self._proof.found_at:
            first = first and past is not None
            self._proof = Proof(self.label.found_at, 1 if first else PROVEN_BREATHS, first, unknown)
        if past:
            value, self._restarted = float(past.values[-1]), True
        restarted = self._restarted and value is not None
        self._restarted &= value is None
        another, self._is_another = self._is_another, False
        displaced, self._displacements = (
            presence.displacements > self._displacements,
            presence.displacements,
        )
        if displaced or presence.state is S.LEFT:  # it may come to lie beside a former chest
            self.marks.formers = ()
        if displaced and not self.priors.pointer:
            self.marks.clear()  # the patient has left the place that was marked
        return Sample(
            seen.time,
            value,
            seen.geometry.floor / 2,
            presence.movement.moving,
            left=presence.state is S.LEFT,
            restarted=restarted,
            vouched=True,
            past=past,
            region=presence.chest.region if presence.chest else None,
            note=self._note(),
            vouched_by=self.label.shown_voucher if presence.chest else None,
            matched=True,
            shape=self.shape or NoChest(),
            displaced=displaced,
            another=another,
            hidden=presence.is_covered,
            disputed=bool(self.priors.pointer and self.marks.point and presence.chest),
        )

    def follow(self, evidence: Evidence, *, emergency: bool) -> None:
        """Learn from the newest breath, if the breathing is in time."""
        presence, now = self.presence, self._scene.seen.time
        last = evidence.breaths[-1].time if evidence.breaths else -math.inf
        self.is_breathing = evidence.state == "breathing" and not (evidence.overdue or emergency)
        settled = self.is_breathing and now - self.label.found_at > CALM_SECONDS
        self._breathes_calmly = bool(
            settled
            and self.signature
            and not presence.changes.intruder.any()
            and breathes_calmly(evidence, self.signature, self._scene.seen.geometry.floor)
        )
        self._breathing_at = (
            now if self.is_breathing or not presence.at_rest else self._breathing_at
        )
        if self._scene.settings.mode == "trend" and now - self._breathing_at > TREND_LOST_SECONDS:
            presence.reopen()
        proof, waited = self._proof, now - max(last, self._proof.found_at)
        if proof.owed and self.signature and waited > 2 * self.signature.period + 2:
            self._give_up_signature()
        new = last > max(self._learnt_at, presence.calm_since)
        if new and presence.state is S.LEFT and self._match(evidence, since=presence.calm_since):
            presence.take_back_exit()
        self._has_just_breathed = new and self.is_breathing
        if not (self._has_just_breathed and presence.chest):
            return
        self._learnt_at, self._period = last, 60 / evidence.rate if evidence.rate else self._period
        if presence.at_rest:
            proof.owed = max(proof.owed - (proof.is_first or last > proof.found_at), 0)
            self.label.resume()
            presence.fire(T.BREATHED)
            presence.changes.learn(now)
            if match := self._match(evidence):
                presence.chest.adapt(match)

    def _match(self, evidence: Evidence, since: float = -math.inf) -> Match | None:
        """Of the newest breath, if it began after `since` and has the signature's shape."""
        if not (evidence.cycle and evidence.cycle[0] > since and (shape := self.shape)):
            return None
        match = shape.match(*evidence.cycle)
        return match if match and match.margin > 0 else None

    def _give_up_signature(self) -> None:
        proof, presence, self.label.has_failed = self._proof, self.presence, True
        proof.owed, anywhere = 0, proof.is_first and self.label.vouched_by != "person"
        if anywhere and proof.is_unknown:  # it was no patient, so what lay beside it may be one
            self.priors.forget_others()
            presence.forget()
            return
        if proof.is_first:  # it never gave a rate, so it is made anew
            presence.chest = None
        presence.reopen(anywhere=anywhere)

    def mark(self, x: float, y: float) -> None:
        """A person says where the chest is, in the source's pixels."""
        if self.marks.add(x, y, is_breathing=self.is_breathing):
            self._measure_former_chest()

    def unmark(self) -> None:
        undone = self.marks.undo()
        if undone == "taken back":
            self._measure_former_chest()
        elif undone == "unknown":
            self.calibrate()

    def _measure_former_chest(self) -> None:
        """It is another animal than the last sample's, and its signature has proven itself."""
        self._restarted, self._is_another, self._proof.owed = True, True, 0

    def calibrate(self) -> None:
        """A person asks for a new search. The chest is measured until that finds another."""
        if self.priors.pointer:
            self.marks.clear()
        self.priors.settle()
        self.label.has_failed |= not self.is_breathing
        self.presence.reopen()

    def admit(self) -> None:
        """Another patient, who may lie anywhere, or be the very animal that lies there now."""
        self.marks.clear()
        self.marks.formers = ()
        self.label.vouched_by, self._learnt_at = "motion", -math.inf
        self.is_breathing = self._has_just_breathed = False
        self.priors.settle()
        self.priors.forget_others()
        self.presence.changes.dismiss_intruder(self._scene.seen.time)
        if self.presence.state is S.TRACKING:
            self.presence.reopen()
            self.label.reopen()
        else:
            self.presence.forget()

    def confine(self) -> bool:
        """Keep to the tiles that are watched now. Returns whether the chest had to be given up."""
        scene, presence, chest = self._scene, self.presence, self.presence.chest
        pointer = self.priors.pointer
        if not scene.watched.any():  # a fault of the settings, which says nothing of the patient
            return False
        if pointer and not (self.priors.near(pointer.x, pointer.y) & scene.watched).any():
            self.marks.point = self.priors.pointer = None
        if chest and presence.part(scene.watched) > SEEN_SHARE:
            signature = chest.signature.within(scene.watched)
            presence.hold(Chest(signature, scene.seen, chest.projection.value))
        elif chest or (presence.place.any() and not (presence.place & scene.watched).any()):
            if chest:
                self.marks.keep(chest)
                self.label.has_rival = True
            self.marks.clear()
            self.label.vouched_by, self.label.others = "motion", []
            self.priors.forget_others()
            presence.forget()
            return True
        return False

    def _note(self) -> str | None:
        scene, presence, pointer = self._scene, self.presence, self.priors.pointer
        if not presence.at_rest:
            return "something is moving" if presence.state is S.SEARCHING else MOVING_NOTE
        if presence.state is S.LEFT:
            return LEFT_NOTE
        if pointer and self.marks.point:
            if scene.seen.time - pointer.time < SHORT_SECONDS:
                return "looking for breathing at the mark"
            return "no breathing shows at the mark: mark the chest itself, or undo the mark"
        if presence.is_covered:
            return "something hides the patient's chest: clear the view, or mark the chest"
        if self.is_breathing and self._is_taken_for_a_person():
            return "the patient may be a person: check the region, and mark the patient's chest"
        if self.is_breathing or presence.state is S.TRACKING:
            return None
        if np.count_nonzero(scene.watched) < 2:
            return "region and ignore leave nothing to measure"
        if scene.detector.visitor:
            return "a person is in view, and the profile is an animal's"
        return self.label.advice.text

    def _is_taken_for_a_person(self) -> bool:
        visitor, unvouched = self._scene.detector.visitor, self.label.vouched_by == "motion"
        inside = self.presence.part(self._scene.seen.inside(visitor)) if visitor else 0
        return unvouched and inside > MAJORITY_SHARE
