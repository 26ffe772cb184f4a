"""When to calibrate, and what each frame says in between."""

import math
from collections import deque
from collections.abc import Mapping
from concurrent.futures import Executor, Future
from typing import Any

import cv2
import numpy as np

from respd.core.arrays import Floats, Mask
from respd.core.frame import Box, Frame
from respd.core.sample import Marks, Past, Sample
from respd.methods.base import Method
from respd.methods.eulerian import EulerianOptions
from respd.methods.eulerian.calibration import (
    Calibration,
    Lock,
    Search,
    bounding_box,
    calibrate,
    resized,
)
from respd.methods.eulerian.haunt import Haunt
from respd.methods.eulerian.meters import GreyFrame
from respd.methods.eulerian.swings import SURE_SWINGS
from respd.settings.subject import FASTEST_RATE, SLOWEST_RATE, SubjectSettings
from respd.vision.heat_map import FrameDifference, collapsed_pyramid
from respd.vision.patch import View

WORKING_PIXELS = 320 * 240
MOST_SHOTS = 210  # kept for a calibration: 16 MB, and 13 s at the 15 a second that panting needs
FEWEST_SHOTS = 16  # 4 s of the slowest usable camera
GAP_SECONDS = 1.0  # without a frame: what came before is no use to a calibration
HURRIED_SHARE = 0.6  # of the calibration time will do after movement, as the apnea count runs
RETRY_SECONDS = 4.0
LOST_SECONDS = 15.0  # without a swing: one breath at the slowest rate
SURVEY_SECONDS = 20.0  # between looks at what else pulses
SHIFT_SECONDS = 1.2  # movement that lasts this long is no twitch, and may leave the region behind
REST_SECONDS = 60.0  # after movement, until the region is trusted to be the only place to look
MEMORY_GRID = (15, 20)  # rows and columns: coarse, so that what is remembered seldom changes


class EulerianMethod(Method):
    """A sample's `details` is the `Calibration` that has just ended, if one has."""

    def __init__(
        self, options: EulerianOptions, settings: SubjectSettings, executor: Executor | None
    ) -> None:
        self._options, self._settings, self._executor = options, settings, executor
        self._shape = (0, 0)  # the source's height and width
        self._size = (0, 0)  # the shots' width and height
        self._shots: deque[GreyFrame] = deque()
        self._stir = FrameDifference()
        self._haunt = Haunt(np.ones(MEMORY_GRID, bool))
        self._lock: Lock | None = None
        self._usual_swing = 0.0
        self._pending: Future[tuple[Calibration, Lock | None]] | None = None
        self._surveying = self._stale = False
        self._calibrated_at = self._moved_at = self._moving_from = self._time = -math.inf

    def sample(self, frame: Frame) -> Sample:
        if frame.luma.shape != self._shape:
            self._fit(frame.luma.shape)
        if frame.damaged:
            return Sample(frame.time, None, region=self._region(), note="the picture is damaged")
        grey = np.asarray(cv2.resize(frame.luma, self._size, interpolation=cv2.INTER_AREA), "u1")
        shot = GreyFrame(frame.time, grey)
        moving = self._notice_movement(shot)
        seen, past = self._calibration(shot) if self._keep(shot) else (None, None)
        lock = self._lock
        if lock is None:
            return Sample(frame.time, None, moving=moving, note=self._why_none(), details=seen)
        value = float(past.values[-1]) if past else lock.meter.read(shot)
        floor = lock.swings.floor
        if value is not None and not moving:
            floor = max(floor, lock.sway_left.floor(frame.time, value, lock.meter.sway))
            lock.swings.add(frame.time, value)
            self._usual_swing = lock.swings.usual
            self._haunt.sure |= lock.swings.count >= SURE_SWINGS
        return Sample(
            frame.time,
            value,
            floor,
            moving,
            restarted=past is not None,
            past=past,
            region=self._region(),
            note="the region has no corners to follow" if value is None else None,
            details=seen,
        )

    def marks(self) -> Marks:
        if self._lock is None:
            return Marks()
        return Marks(arrows=self._lock.meter.arrows() * (self._shape[1] / self._size[0]))

    def calibrate(self) -> None:
        self._stale = True

    def memory(self) -> dict[str, Any]:
        if not self._haunt.sure:
            return {}
        box = self._haunt.box.astype(np.float32)
        cells = cv2.resize(box, MEMORY_GRID[::-1], interpolation=cv2.INTER_AREA) > 0
        swing = 2.0 ** math.floor(math.log2(self._usual_swing)) if self._usual_swing else 0.0
        return {"cells": list(bounding_box(cells)), self._options.measure: swing}

    def recall(self, memory: Mapping[str, Any]) -> None:
        if "cells" in memory:
            x, y, width, height = memory["cells"]
            cells = np.zeros(MEMORY_GRID, bool)
            cells[y : y + height, x : x + width] = True
            self._haunt.box, self._haunt.sure = cells, True
            self._usual_swing = float(memory.get(self._options.measure, 0.0))

    def _fit(self, shape: tuple[int, ...]) -> None:
        """Start afresh at a new size of picture, knowing only where the subject was."""
        height, width = self._shape = shape[0], shape[1]
        scale = min(1.0, math.sqrt(WORKING_PIXELS / (width * height)))
        self._size = max(2, round(width * scale)), max(2, round(height * scale))
        view = View(shape, self._settings.region, self._settings.ignore)
        half = [(side + 1) // 2 for side in self._size[::-1]]
        self._haunt.rescale(resized(view.blanked(np.ones(shape, np.uint8)) > 0, half))
        self._lock, self._stir = None, FrameDifference()
        self._forget_shots()

    def _notice_movement(self, shot: GreyFrame) -> bool:
        if shot.time - self._time > GAP_SECONDS:
            self._forget_shots()
        self._time = shot.time
        stirred = self._stir.add(shot.time, collapsed_pyramid(shot.grey))
        moving = self._haunt.follow(stirred, self._lock.stirs if self._lock else 0.0)
        # Before there is a region, what moves may be something else: the calibration will tell.
        if moving and self._haunt.box.any():
            if shot.time - self._moved_at > GAP_SECONDS:
                self._moving_from = shot.time
            self._moved_at = shot.time
            self._stale |= shot.time - self._moving_from >= SHIFT_SECONDS
            self._forget_shots()
        return moving

    def _forget_shots(self) -> None:
        self._shots.clear()
        self._pending = None

    def _keep(self, shot: GreyFrame) -> bool:
        shots, seconds = self._shots, self._options.calibration_seconds
        if shots and shot.time - shots[-1].time < seconds / MOST_SHOTS:
            return False
        shots.append(shot)
        while len(shots) > 1 and shot.time - shots[1].time >= seconds:
            shots.popleft()
        return True

    def _calibration(self, shot: GreyFrame) -> tuple[Calibration | None, Past | None]:
        """Start a calibration if one is due, and take up its result if it has ended."""
        if self._pending is None and (search := self._search(shot.time)):
            self._calibrated_at, self._surveying = shot.time, search.survey
            if self._executor:
                self._pending = self._executor.submit(calibrate, search)
            else:
                self._pending = Future()
                self._pending.set_result(calibrate(search))
        if self._pending is None or not self._pending.done():
            return None, None
        ended, self._pending = self._pending, None
        seen, lock = ended.result()
        if self._surveying:
            self._haunt.survey(seen.patches, at_rest=shot.time - self._moved_at > REST_SECONDS)
            return None, None
        if lock is None:
            return seen, None
        self._lock, self._stale = lock, False
        self._haunt.settle(lock.box)
        return seen, self._wave_until_now(seen, lock)

    def _search(self, now: float) -> Search | None:
        lock, haunt = self._lock, self._haunt
        needed = self._options.calibration_seconds * (HURRIED_SHARE if haunt.box.any() else 1)
        sound = lock is not None and not self._stale and now - lock.swings.last_time < LOST_SECONDS
        if (
            len(self._shots) < FEWEST_SHOTS
            or now - self._shots[0].time < needed
            or now - self._calibrated_at < (SURVEY_SECONDS if sound else RETRY_SECONDS)
        ):
            return None
        band = self._settings.band or (SLOWEST_RATE / 60, FASTEST_RATE / 60)
        allowed = haunt.view if sound else haunt.allowed
        shots, usual = tuple(self._shots), self._usual_swing
        return Search(shots, self._options, band, haunt.view, allowed, usual, haunt.box, sound)

    def _wave_until_now(self, seen: Calibration, lock: Lock) -> Past:
        """The calibration's wave, carried on through the shots that came while it ran."""
        assert seen.times is not None and seen.wave is not None
        times, values = seen.times.tolist(), seen.wave.tolist()
        for shot in self._shots:
            if shot.time > seen.time:
                value = lock.meter.read(shot)
                times.append(shot.time)
                values.append(values[-1] if value is None else value)
        even: Floats = np.linspace(times[0], times[-1], len(times))
        return Past(times[-1], 1 / float(even[1] - even[0]), np.interp(even, times, values))

    def _region(self) -> Box | None:
        if self._lock is None:
            return None
        box: Mask = self._lock.box
        across, down = self._shape[1] / box.shape[1], self._shape[0] / box.shape[0]
        x, y, width, height = bounding_box(box)
        return Box(int(x * across), int(y * down), int(width * across), int(height * down))

    def _why_none(self) -> str:
        if not self._haunt.view.any():
            return "`region` and `ignore` leave nothing of the picture"
        return "nothing pulses like breathing" if self._calibrated_at > -math.inf else "calibrating"
