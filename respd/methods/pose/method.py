"""The `pose` method: a pose model puts a box on a person's trunk, and optical flow measures it."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, model_validator

from respd.core.arrays import Picture
from respd.core.errors import CommandError
from respd.core.frame import Frame
from respd.core.sample import Marks, Sample
from respd.dsp.running_statistics import Recent
from respd.methods.base import Method, MethodOptions
from respd.methods.patch import Patch, View, bounds
from respd.methods.pose import flow_fields
from respd.methods.pose.body import ROIS, Body, Roi
from respd.methods.pose.flow_fields import FlowField, InputRange
from respd.methods.pose.flow_patch import PatchFlow
from respd.methods.pose.models import MediaPipe, MoveNet, PoseModel, Yolo
from respd.methods.pose.tracker import PoseTracker
from respd.settings.subject import SubjectSettings

# Lengths are in shoulder widths, about 36 cm for an adult, unless they say otherwise.
FLOOR_WIDTHS = 0.0012  # 0.4 mm: more than the heartbeat lifts a chest, less than a quiet breath
FLOOR_PIXELS = 0.06  # what flow resolves on a compressed picture
MOVING_WIDTHS, MOVING_SECONDS = 0.06, 0.5  # 4 cm/s: twice the speed of a deep breath
RESTLESS_SECONDS = 3.0  # after a movement the model goes on looking often
ASTRAY_SHARE = 0.25  # of a box's size; a smaller error is the model's jitter


class PoseOptions(MethodOptions):
    """Keys of `[monitor.NAME.pose]`."""

    needs_colour: ClassVar[bool] = True

    roi: Roi = "chest"
    """The part of the body to measure."""
    backend: Literal["movenet", "yolo", "mediapipe"] = "movenet"
    """What finds the person. `movenet` is bundled; the others need `model`."""
    model: Path | None = None
    """A YOLOv8 or YOLO11 pose export (`.onnx`), or a PoseLandmarker bundle (`.task`)."""
    min_confidence: Annotated[float, Field(gt=0, lt=1)] = 0.3
    """The score from which a keypoint counts as seen. Higher is stricter."""
    flow: Literal["lucas-kanade", "raft", "farneback", "dis"] = "lucas-kanade"
    """What measures the motion in the box. `raft` needs `flow_model`."""
    flow_model: Path | None = None
    """A RAFT export (`.onnx`)."""
    flow_range: InputRange = "0..255"
    """The pixel values that `flow_model` takes. torchvision's RAFT takes `-1..1`."""
    show_skeleton: bool = True
    """Draw the skeleton on overlays."""
    show_flow: bool = True
    """Draw the flow on overlays."""

    @model_validator(mode="after")
    def _files_match(self) -> "PoseOptions":
        if (self.backend == "movenet") != (self.model is None):
            raise ValueError('model goes with backend = "yolo" or "mediapipe": set both or neither')
        if (self.flow == "raft") == (self.flow_model is None):
            raise ValueError('flow_model goes with flow = "raft": set both or neither')
        return self

    @classmethod
    def file_keys(cls) -> set[str]:
        return super().file_keys() | {"backend", "flow"}  # these say what kind of file it is

    def wave_scale(self, luma: Picture) -> tuple[float, str]:
        return 1.0, "px"

    def build(self, settings: SubjectSettings, executor: Executor | None) -> Method:
        providers = settings.providers
        return PoseMethod(
            self, settings, self._pose_model(providers), self._field(providers), executor
        )

    def _pose_model(self, providers: tuple[str, ...]) -> PoseModel:
        if self.model is None:
            return MoveNet(providers)
        return Yolo(self.model, providers) if self.backend == "yolo" else MediaPipe(self.model)

    def _field(self, providers: tuple[str, ...]) -> FlowField:
        if self.flow_model:
            return flow_fields.OnnxFlow(self.flow_model, providers, self.flow_range)
        if self.flow == "lucas-kanade":
            return flow_fields.lucas_kanade(providers)
        return flow_fields.dis() if self.flow == "dis" else flow_fields.farneback


@dataclass(frozen=True, slots=True)
class PoseDetails:
    """What a recording's `*_raw.csv` tells besides the sample."""

    confidence: float  # the shoulders' mean score at the last look; 0 if it found nobody
    roi: Roi


class HeldBox:
    """One box on one body, measured from the frame in which it was put there."""

    def __init__(self, body: Body, roi: Roi, field: FlowField, view: View, frame: Frame) -> None:
        self.body, self.roi = body, roi
        self.confirmed = False  # several looks have agreed with it
        self.flow = PatchFlow(field, body.part(roi), view, frame.luma)
        self._region = bounds(self.flow.patch.corners, view.shape)
        self._places = Recent(MOVING_SECONDS)
        self._changed_at = -np.inf

    def sample(self, frame: Frame) -> Sample:
        """The box's rise towards the head, in the source's pixels."""
        if not self.flow.in_view:
            return Sample(frame.time, None, note="that part of the body is out of view")
        self.flow.follow(frame.luma)
        self._places.add(frame.time, self.flow.position)
        rise, floor = (
            -float(self.flow.position[1]),
            max(FLOOR_PIXELS, FLOOR_WIDTHS * self.body.width),
        )
        if self.flow.changed:
            self._changed_at = frame.time
        moving = (
            frame.time - self._changed_at < MOVING_SECONDS
            or self._places.swing().max() > MOVING_WIDTHS * self.body.width
        )
        return Sample(frame.time, rise, floor, bool(moving), region=self._region)


class PoseMethod(Method):
    """Holds a box for as long as it shows the same thing, whatever the model says meanwhile.

    So a person whom the model loses is still measured, and a visitor cannot draw the box away.
    """

    def __init__(
        self,
        options: PoseOptions,
        settings: SubjectSettings,
        model: PoseModel,
        field: FlowField,
        executor: Executor | None,
    ) -> None:
        self._options, self._settings, self._roi = options, settings, options.roi
        self._model, self._field, self._executor = model, field, executor
        self._view: View | None = None
        self._moved_at = -np.inf
        self.calibrate()

    def calibrate(self) -> None:
        self._watch = PoseTracker(self._model, self._options.min_confidence, self._executor)
        self._box: HeldBox | None = None
        self._rested: Body | None = None  # where the last confirmed box lay
        self._left = False

    def set_roi(self, roi: str) -> None:
        if roi not in ROIS:
            raise CommandError(f"roi must be one of {', '.join(ROIS)}")
        self._roi = roi

    def sample(self, frame: Frame) -> Sample:
        if frame.damaged:
            return Sample(frame.time, None, left=self._left)
        view, before = self._view_of(frame), self._box
        if self._box is None and self._rested:  # recalled after a restart
            self._box = HeldBox(self._rested, self._roi, self._field, view, frame)
        elif (held := self._box) and held.roi != self._roi:
            self._box = HeldBox(held.body, self._roi, self._field, view, frame)
            self._box.confirmed = held.confirmed
        if self._watch.look(frame, view, frame.time - self._moved_at < RESTLESS_SECONDS):
            self._reconsider(frame, view)
        sample = Sample(
            frame.time, None, note="no person is in view with both shoulders, which pose needs"
        )
        if self._box and not self._left:
            sample = self._box.sample(frame)
        if sample.moving:
            self._moved_at = frame.time
        seen = self._watch.body if self._watch.seen else None
        return replace(
            sample,
            # A new box knows nothing yet of the movement that called for it.
            moving=sample.moving or (self._box is not before and frame.time - self._moved_at < 1),
            restarted=self._box is not before,
            left=self._left,
            vouched=seen is not None,
            details=PoseDetails(seen.confidence if seen else 0.0, self._roi),
        )

    def marks(self) -> Marks:
        body = self._watch.body if self._watch.seen and self._options.show_skeleton else None
        flow = self._box.flow if self._box else None
        return Marks(
            outlines=(flow.patch.corners,) if flow else (),
            bones=body.bones if body else None,
            arrows=flow.arrows() if flow and self._options.show_flow else None,
        )

    def memory(self) -> dict[str, Any]:
        if self._rested is None or self._view is None:
            return {}
        points = np.round(self._rested.points, 1).tolist()
        return {
            "shape": list(self._view.shape),
            "points": [point if np.isfinite(point).all() else None for point in points],
            "turn": self._rested.turn,
            "left": self._left,
        }

    def recall(self, memory: Mapping[str, Any]) -> None:
        if "points" in memory:
            self._view = View(memory["shape"], self._settings.region, self._settings.ignore)
            points = np.array([point or (np.nan, np.nan) for point in memory["points"]])
            self._rested, self._left = Body(points, 0.0, memory["turn"]), memory["left"]

    def _view_of(self, frame: Frame) -> View:
        if self._view is None or self._view.shape != frame.luma.shape:
            self._view = View(frame.luma.shape, self._settings.region, self._settings.ignore)
            self.calibrate()
        return self._view

    def _reconsider(self, frame: Frame, view: View) -> None:
        """Keep the box or move it, after a look."""
        box, body = self._box, self._watch.body
        if body is None or not self._watch.seen:
            if self._rested and self._moved_at > -np.inf and not (box and box.confirmed):
                self._left = self._left or self._watch.walked_out(self._rested, view)
            return
        self._left = False
        if box and not _astray(box.flow.patch, body.part(self._roi)):
            if self._watch.settled and not box.confirmed:
                box.confirmed, self._rested = True, box.body
        elif not (box and box.confirmed and box.flow.shows_the_same(frame.luma)):
            self._box = HeldBox(body, self._roi, self._field, view, frame)


def _astray(held: Patch, wanted: Patch) -> bool:
    error = np.linalg.norm(held.corners - wanted.corners, axis=1).mean()
    return bool(error > ASTRAY_SHARE * max(held.width, held.height))
