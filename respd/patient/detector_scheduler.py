"""Runs the detector now and then, off the frame path, and keeps what it saw."""

import logging
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from functools import partial
from typing import NamedTuple

from respd.core.arrays import Picture
from respd.core.errors import InputError
from respd.core.frame import Box, Frame
from respd.models.detector import Detection, detect, distinct
from respd.settings.profiles import HUMAN
from respd.settings.subject import SubjectSettings

ANSWER_SECONDS = 0.9  # an answer is used no sooner, so that a replay agrees with the live run
SOONEST_SECONDS = 8.0  # between looks, however much happens
TURNED_SECONDS = 30.0  # between turned looks that find nothing, unless the patient moves
SURE = 0.45  # a score that empty kennels and toys do not reach
VISITOR = 0.7  # one that an animal, when it is taken for a person, does not

log = logging.getLogger(__name__)


class Look(NamedTuple):
    subjects: list[Detection]  # all of the patient's kind, likeliest first
    visitor: Detection | None


def _look(picture: Picture, settings: SubjectSettings, turns: Sequence[int]) -> Look:
    """A patient seen from above has no upright, so one that does not show is sought turned too.

    Only a sure answer counts then, and a visitor is still told from the upright picture.
    """
    human, upright = settings.profile in HUMAN, detect(picture, settings.providers)
    subjects = upright.of_kind(human=human)
    for quarters in turns:
        if len(_sure(subjects)) < settings.patients:
            turned = detect(picture, settings.providers, quarters).of_kind(human=human)
            subjects = distinct(subjects + _sure(turned))
    return Look(subjects, None if human else upright.person)


def _sure(found: Sequence[Detection]) -> list[Detection]:
    return [each for each in found if each.score >= SURE]


class DetectorScheduler:
    """It has no boxes when it saw no such thing, or is switched off."""

    def __init__(self, settings: SubjectSettings, executor: Executor | None, enabled: bool) -> None:
        self.subjects: list[Box] = []
        self.sure = False  # of as many as there are patients
        self.visitor: Box | None = None  # a person, when the patient is an animal
        self.surely_visitor = False  # else it may be the animal itself
        self.settings, self._executor, self._enabled = settings, executor, enabled
        self._asked_at = self._turned_at = float("-inf")
        self._answer: Future[Look] | None = None

    def watch(self, frame: Frame, since: float) -> None:
        """Collect an answer, and ask for another if the last look was before `since`."""
        waited = frame.time - self._asked_at
        if self._answer is None:
            if self._enabled and self._asked_at < since and waited >= SOONEST_SECONDS:
                picture = frame.colour() if frame.colour else frame.luma
                turned = self.subjects or frame.time - self._turned_at >= TURNED_SECONDS
                self._asked_at, turns = frame.time, (1, 3, 2) if turned else ()
                self._turned_at = frame.time if turned else self._turned_at
                self._answer = self._submit(partial(_look, picture.copy(), self.settings, turns))
        elif waited >= ANSWER_SECONDS and self._answer.done():
            answer, self._answer = self._answer, None
            try:
                if not answer.cancelled():
                    self._take(answer.result())
            except InputError as error:
                log.warning("measuring without the animal detector: %s", error)
                self._enabled = False

    def forget(self) -> None:
        """The subject has moved, so its box is out of date."""
        self.subjects, self.sure, self._turned_at = [], False, float("-inf")

    def _submit(self, look: Callable[[], Look]) -> "Future[Look]":
        if self._executor:
            return self._executor.submit(look)
        answer: Future[Look] = Future()
        try:
            answer.set_result(look())
        except InputError as error:
            answer.set_exception(error)
        return answer

    def _take(self, look: Look) -> None:
        self.subjects, visitor = [each.box for each in look.subjects], look.visitor
        self.sure = len(_sure(look.subjects)) >= self.settings.patients
        self.visitor = visitor.box if visitor and visitor.score >= SURE else None
        self.surely_visitor = bool(visitor and visitor.score >= VISITOR)
