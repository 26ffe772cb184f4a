"""The protection of `field` and `patient`, for a method that finds its own place on the body.

The method gets stabilised frames. Its wave teaches the tracker the patient's signature, and from
then on a cycle counts only if the patient's tiles moved with it. Until there is a signature, as
when only the skin's colour shows the breath, a wave that follows the camera or the light is
refused. Nothing is measured while a visitor hides the patient, or has drawn the method away.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from respd.chests.verification import SceneEvidence
from respd.core.arrays import Mask
from respd.core.errors import CommandError
from respd.core.evidence import Evidence
from respd.core.frame import Box, Frame
from respd.core.sample import Marks, NoChest, Sample, ShapeEvidence
from respd.dsp.running_statistics import KeyFrameJump, Recent
from respd.field.observation import Observer
from respd.field.stabiliser import camera_matrix, stabilised
from respd.field.tiles import TileField
from respd.methods.base import Method
from respd.methods.flank import FlankMethod
from respd.patient.presence import DISPLACED_SHARE
from respd.patient.priors import MARK_TILES
from respd.patient.schedule import SHORT_SECONDS
from respd.patient.states import TrackState
from respd.patient.tracker import SubjectTracker
from respd.settings.subject import SubjectSettings

KEY_JUMPS = 2.0  # the floor, in jumps at a key frame, which err to either side
VISITED = "somebody else is at the patient's place: clear the view, or mark the patient"


class GuardedMethod(Method):
    def __init__(self, method: Method, settings: SubjectSettings) -> None:
        self._method = method
        self._subject = FlankMethod(
            Observer(TileField), settings, None, detector=False, searches=False
        )
        self._wave, self._key_jump = Recent(SHORT_SECONDS), KeyFrameJump()
        self._sample = Sample(0.0, None)
        self._visited = False  # the last frame was refused for a visitor

    def sample(self, frame: Frame) -> Sample:
        subject, tracker = self._subject.sample(frame), self._subject.tracker
        assert tracker
        own = self._sample = self._method.sample(
            stabilised(frame, camera_matrix(tracker.seen, tracker.scene.history.pose))
        )
        drawn_away = own.region is not None and _is_hidden(tracker, tracker.seen.inside(own.region))
        was_visited = self._visited
        self._visited = drawn_away or _is_hidden(tracker, tracker.first.presence.place)
        if self._visited:
            return Sample(
                frame.time,
                None,
                region=subject.region,
                note=VISITED,
                hidden=True,
                marks=subject.marks,
            )
        own = replace(own, restarted=own.restarted or was_visited)
        if own.restarted or own.moving:
            self._wave.clear()
        if own.value is not None:
            self._wave.add(frame.time, own.value)
            self._key_jump.add(frame, own.value)
        if own.region and tracker.first.signature is None:
            tracker.scene.history.patient = tracker.seen.inside(own.region)
        held = tracker.first.signature is not None
        matched = held and tracker.first.presence.state is not TrackState.REACQUIRING
        marked = tracker.first.label.vouched_by == "person"
        return replace(
            own,
            value=own.value if tracker.seen.motion or own.restarted else None,
            floor=max(own.floor, KEY_JUMPS * self._key_jump.size),
            moving=own.moving or (held and subject.moving),
            left=own.left or subject.left,
            note=(subject.note if held else None) or own.note,
            vouched_by="person" if marked else own.region and "detector",
            displaced=own.displaced or subject.displaced,
            marks=subject.marks,
            matched=matched,
            shape=subject.shape if matched else self._unmatched_shape(tracker),
        )

    def follow(self, evidence: Evidence, *, emergency: bool) -> None:
        self._method.follow(evidence, emergency=emergency)
        self._subject.follow(evidence, emergency=emergency)
        if (tracker := self._subject.tracker) and self._sample.region and not self._visited:
            near = tracker.seen.inside(self._sample.region)
            if tracker.first.is_breathing:
                tracker.first.label.teach(self._wave.times, self._wave.values, near)

    def _unmatched_shape(self, tracker: SubjectTracker) -> ShapeEvidence:
        region, pointer = self._sample.region, tracker.first.priors.pointer
        if region and pointer and not self._meets(region, pointer.x, pointer.y):
            return NoChest()
        return SceneEvidence(tracker.scene.history.snapshot(), self._wave.times, self._wave.values)

    def marks(self) -> Marks:
        return self._method.marks()

    def calibrate(self) -> None:
        self._method.calibrate()
        self._subject.calibrate()

    def mark(self, x: float, y: float) -> None:
        """The method finds its own place, so a mark can only confirm that, or wait for it."""
        region, tracker = self._sample.region, self._subject.tracker
        if region and not self._meets(region, x, y):
            raise CommandError(
                f"this method measures the body that it has found at {list(region)}, and cannot be "
                "sent elsewhere: set a region round the patient"
            )
        self._subject.mark(x, y)
        if tracker and region and tracker.first.signature:
            tracker.first.priors.pointer, tracker.first.label.vouched_by = None, "person"

    def unmark(self) -> None:
        self._subject.unmark()

    def _meets(self, region: Box, x: float, y: float) -> bool:
        """Whether a mark lies on the body that the method measures, a face's chest included."""
        tracker = self._subject.tracker
        assert tracker
        reach = max(MARK_TILES * tracker.scene.grid.side, min(region[2:]))
        across, down = (
            abs(at - region[i] - region[i + 2] / 2) - region[i + 2] / 2
            for i, at in enumerate((x, y))
        )
        return across <= reach / 2 and down <= reach

    def set_roi(self, roi: str) -> None:
        self._method.set_roi(roi)

    def memory(self) -> dict[str, Any]:
        return {**self._method.memory(), **self._subject.memory()}

    def recall(self, memory: Mapping[str, Any]) -> None:
        self._method.recall(memory)
        self._subject.recall({"subject": memory.get("subject", {})})


def _is_hidden(tracker: SubjectTracker, tiles: Mask) -> bool:
    """Whether an intruder covers much of these tiles."""
    intruder = tracker.first.presence.changes.intruder
    return bool((intruder & tiles).sum() > DISPLACED_SHARE * tiles.sum())
