"""Runs the detector now and then, off the frame path, and turns what it saw into tiles."""

import logging
from collections.abc import Callable
from concurrent.futures import Executor, Future

from respd.core.errors import InputError
from respd.core.frame import Frame
from respd.settings.profiles import HUMAN
from respd.settings.subject import SubjectSettings
from respd.vision.detector import Detection, Detections, detect
from respd.vision.field import Grid

ANSWER_SECONDS = 0.9  # an answer is used no sooner, so that a replay agrees with the live run
SOONEST_SECONDS = 8.0  # between looks, however much happens
SURE = 0.45  # a score that empty kennels and toys do not reach

log = logging.getLogger(__name__)


class Lookout:
    """What the detector last saw. Its masks are empty when it saw nothing, or is switched off."""

    def __init__(
        self, grid: Grid, settings: SubjectSettings, executor: Executor | None, enabled: bool
    ) -> None:
        self.subject = grid.none()
        self.sure = False
        self.visitor = grid.none()  # a person, when the patient is an animal
        self.seen_at = float("-inf")  # the time of the frame behind these
        self._grid, self._settings = grid, settings
        self._executor, self._enabled = executor, enabled
        self._asked_at = float("-inf")
        self._answer: Future[Detections] | None = None

    def knows(self, since: float) -> bool:
        """Whether waiting would bring no newer view of what happened before `since`."""
        return not self._enabled or self.seen_at >= since

    def watch(self, frame: Frame, since: float) -> None:
        """Collect an answer, and ask for another if the last look was before `since`."""
        waited = frame.time - self._asked_at
        if self._answer is None:
            if not self.knows(since) and waited >= SOONEST_SECONDS:
                picture = frame.colour() if frame.colour else frame.luma
                picture, providers = picture.copy(), self._settings.providers
                self._asked_at = frame.time
                self._answer = self._submit(lambda: detect(picture, providers))
        elif waited >= ANSWER_SECONDS and self._answer.done():
            answer, self._answer = self._answer, None
            try:
                self._take(answer.result())
            except InputError as error:
                log.warning("measuring without the animal detector: %s", error)
                self._enabled = False

    def forget(self) -> None:
        """The subject has moved, so the boxes are out of date."""
        self.subject, self.sure = self._grid.none(), False

    def _submit(self, look: Callable[[], Detections]) -> "Future[Detections]":
        if self._executor:
            return self._executor.submit(look)
        answer: Future[Detections] = Future()
        try:
            answer.set_result(look())
        except InputError as error:
            answer.set_exception(error)
        return answer

    def _take(self, seen: Detections) -> None:
        human = self._settings.profile in HUMAN
        subject: Detection | None = seen.person if human else seen.animal
        self.subject = self._grid.covered(subject.box, 0.2) if subject else self._grid.none()
        self.sure = bool(subject and subject.score >= SURE)
        self.visitor = self._grid.none()
        if not human and seen.person and seen.person.score >= SURE:
            self.visitor = self._grid.covered(seen.person.box, 0.2) & ~self.subject
        self.seen_at = self._asked_at
