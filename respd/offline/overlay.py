"""The input as a video again, with what respd saw drawn over it."""

from pathlib import Path

import cv2
import numpy as np

from respd.core.arrays import Floats, Picture
from respd.core.errors import RespdError
from respd.core.evidence import Wave
from respd.core.frame import Box, Frame
from respd.core.reading import Reading, Update
from respd.core.sample import Marks, Sample
from respd.monitor import Monitor
from respd.records.step import Step
from respd.records.summary import clock
from respd.records.video import VideoWriter

Colour = tuple[int, int, int]  # RGB
WHITE, GREY, PANEL = (255, 255, 255), (175, 182, 190), (22, 26, 32)
GREEN, BLUE, YELLOW = (70, 220, 130), (90, 190, 255), (255, 215, 70)
RED = (255, 80, 80)
STATE_COLOURS = {"breathing": GREEN, "still": RED}  # for the patients of a litter
PRIORITIES = {"critical": (205, 35, 45), "warning": (190, 110, 0), "advisory": (50, 100, 180)}

WIDTHS = (640, 1280)  # narrower leaves no room for the text; wider only costs time
PANEL_HEIGHT, ALARM_HEIGHT, MARGIN = 72, 30, 12
ALARM_TEXT_SIZE = 0.55
TEXT_WIDTH = 300  # of the panel; the wave has the rest
WAVE_SECONDS = 30
# Breathing moves things by a pixel or less, so flow is drawn longer than it is.
FLOW_GAIN, LONGEST_ARROW = 20.0, 30.0
FRACTION_BITS = 4  # OpenCV draws between pixels in fixed point


class Overlay:
    """Marks on the picture, alarms across its top, and a panel below with rate and wave."""

    def __init__(self, path: Path, monitor: Monitor) -> None:
        self._path, self._monitor = path, monitor
        self._writer: VideoWriter | None = None
        self._start = 0.0
        self._size = (0, 0)
        self._sample = Sample(0, None)
        self._update: Update | None = None
        self._wave: Wave | None = None

    def add(self, step: Step) -> None:
        frame = step.frame
        if not isinstance(frame, Frame):
            raise RespdError("--overlay needs a video, and a trace has no picture; try --plot")
        self._sample = step.sample or self._sample
        if step.updates:
            self._update, self._wave = step.updates[-1], step.wave
        try:
            if self._writer is None:
                height, width = frame.luma.shape
                shown = int(np.clip(width, *WIDTHS))
                self._size, self._start = (shown, max(2, height * shown // width)), frame.time
                self._writer = VideoWriter(self._path, crf=23, preset="veryfast")
            self._writer.write(frame.time - self._start, self._draw(frame))
        except OSError as error:
            raise self._cannot_write(error) from None

    def close(self) -> None:
        try:
            if self._writer:
                self._writer.close()
        except OSError as error:
            raise self._cannot_write(error) from None

    def _cannot_write(self, error: OSError) -> RespdError:
        return RespdError(f"--overlay: cannot write {self._path}: {error.strerror}")

    def _draw(self, frame: Frame) -> Picture:
        source = frame.colour() if frame.colour else cv2.cvtColor(frame.luma, cv2.COLOR_GRAY2RGB)
        picture = np.asarray(cv2.resize(source, self._size, interpolation=cv2.INTER_AREA), np.uint8)
        scale = np.divide(self._size, frame.luma.shape[::-1])
        _draw_marks(picture, self._monitor.method.marks(), scale)
        update = self._update
        if update and update.reading.litter_state:
            _draw_litter(picture, update.reading, scale)
        elif self._sample.region:
            breathing = update and update.reading.state == "breathing"
            _draw_box(picture, self._sample.region, scale, GREEN if breathing else GREY)
        panel = np.full((PANEL_HEIGHT, self._size[0], 3), PANEL, np.uint8)
        if update:
            _draw_alarms(picture, update)
            _draw_reading(panel, update)
        if update and self._wave:
            _draw_wave(panel[:, TEXT_WIDTH:], self._wave, update.reading.t)
        return np.vstack([picture, panel])


def _draw_box(picture: Picture, region: Box, scale: Floats, colour: Colour) -> None:
    x, y, width, height = region
    box = np.array([(x, y), (x + width, y), (x + width, y + height), (x, y + height)])
    _lines(picture, [box * scale], colour, 2, closed=True)


def _draw_litter(picture: Picture, reading: Reading, scale: Floats) -> None:
    for chest in reading.chests:
        if chest.patient and chest.region:
            colour = STATE_COLOURS.get(chest.state, GREY)
            _draw_box(picture, chest.region, scale, colour)
            x, y, _, height = chest.region
            left, bottom = round(x * scale[0]), round((y + height) * scale[1])
            label = f"{chest.id}: " + (f"{chest.rate:.0f}/min" if chest.rate else chest.state)
            (across, down), _ = cv2.getTextSize(label, cv2.FONT_HERSHEY_SIMPLEX, 0.5, 1)
            cv2.rectangle(
                picture, (left, bottom - down - 8), (left + across + 8, bottom), PANEL, -1
            )
            _text(picture, label, (left + 4, bottom - 5), 0.5, colour)


def _draw_marks(picture: Picture, marks: Marks, scale: Floats) -> None:
    _lines(picture, [outline * scale for outline in marks.outlines], WHITE, closed=True)
    if marks.bones is not None:
        _lines(picture, list(marks.bones * scale), BLUE, 2)
    if marks.arrows is not None:
        tails, flow = marks.arrows[:, :2] * scale, marks.arrows[:, 2:] * scale * FLOW_GAIN
        flow /= np.maximum(1, np.linalg.norm(flow, axis=1, keepdims=True) / LONGEST_ARROW)
        _lines(picture, list(np.stack([tails, tails + flow], axis=1)), YELLOW)
        _dots(picture, tails, YELLOW, 3)
    if marks.points is not None:
        _dots(picture, marks.points * scale, BLUE, 7)
        for (x, y), label in zip(marks.points * scale, marks.labels, strict=False):
            if np.isfinite(x + y):
                _text(picture, label, (round(x) + 10, round(y) - 8), 0.5, WHITE)


def _draw_alarms(picture: Picture, update: Update) -> None:
    top, width = 0, picture.shape[1] - 2 * MARGIN
    for alarm in update.alarms.active:
        for line in _wrapped(f"{alarm.name}: {alarm.message}", ALARM_TEXT_SIZE, width):
            picture[top : top + ALARM_HEIGHT] = PRIORITIES[alarm.priority]
            _text(picture, line, (MARGIN, top + 21), ALARM_TEXT_SIZE, WHITE)
            top += ALARM_HEIGHT


def _wrapped(text: str, size: float, width: int) -> list[str]:
    """Greedy word wrap, to a `width` in pixels."""
    first, *words = text.split()
    lines = [first]
    for word in words:
        longer = f"{lines[-1]} {word}"
        if cv2.getTextSize(longer, cv2.FONT_HERSHEY_SIMPLEX, size, 1)[0][0] <= width:
            lines[-1] = longer
        else:
            lines.append(word)
    return lines


def _draw_reading(panel: Picture, update: Update) -> None:
    reading = update.reading
    rate = "no rate" if reading.rate is None else f"{reading.rate:.1f}/min"
    state: str = reading.worst_state
    if reading.litter_state:  # the rate and the wave are the first patient's
        rate, state = f"1: {rate}", f"litter's worst: {state}"
    _text(panel, rate, (MARGIN, 34), 0.95, GREEN if reading.is_measured else GREY)
    if reading.pulse is not None:
        _text(panel, f"pulse {reading.pulse:.0f}", (190, 34), 0.6, WHITE)
    state = f"{state}: {reading.note}" if reading.note else state
    _text(panel, f"{clock(reading.t)}  {state}", (MARGIN, 60), 0.5, GREY)


def _draw_wave(strip: Picture, wave: Wave, now: float) -> None:
    height, width = strip.shape[:2]
    times = wave.times
    across = (width - MARGIN) * (1 + (times - now) / WAVE_SECONDS)
    # Scaled by the whole wave, so that a stop shows as a flat line and not as loud noise.
    down = height / 2 - wave.filtered * (height / 2 - 8) / (np.abs(wave.filtered).max() or 1)
    _lines(strip, [np.column_stack([across, down])[across >= 0]], BLUE)
    breaths = np.column_stack([np.interp(wave.breaths, times, axis) for axis in (across, down)])
    _dots(strip, breaths[breaths[:, 0] >= 0], WHITE, 5)


def _lines(
    picture: Picture, lines: list[Floats], colour: Colour, width: int = 1, *, closed: bool = False
) -> None:
    fixed = [
        (line * 2**FRACTION_BITS).astype(np.int32) for line in lines if np.isfinite(line).all()
    ]
    cv2.polylines(picture, fixed, closed, colour, width, cv2.LINE_AA, FRACTION_BITS)


def _dots(picture: Picture, points: Floats, colour: Colour, size: int) -> None:
    _lines(picture, list(np.stack([points, points], axis=1)), colour, size)


def _text(picture: Picture, text: str, at: tuple[int, int], size: float, colour: Colour) -> None:
    cv2.putText(picture, text, at, cv2.FONT_HERSHEY_SIMPLEX, size, colour, 1, cv2.LINE_AA)
