"""A file through a monitor, and from there to the terminal and to the files that were asked for."""

import json
import logging
import math
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from respd.capture.files import open_file
from respd.capture.traces.trace import TraceFile
from respd.core.crop import cropped
from respd.core.frame import Box, Frame, TraceRow
from respd.core.reading import Reading
from respd.methods.base import NO_UNIT
from respd.methods.registry import ChainSettings
from respd.monitor import Monitor
from respd.offline.breaths.timing import BreathTiming, time_breaths
from respd.offline.breaths.wave_log import WaveLog
from respd.offline.terminal import print_lines, progress_bar
from respd.offline.wanted import Wanted
from respd.records.clips.replay import replay
from respd.records.step import Step
from respd.records.summary import Summary, clock, describe
from respd.settings.record import RecordSettings
from respd.settings.source import FileSettings

if TYPE_CHECKING:
    from respd.records.clips.header import ClipHeader

log = logging.getLogger(__name__)

PROGRESS_SECONDS = 0.2  # of the wall clock, between two reports
HearProgress = Callable[[float, float | None], None]  # seconds read, and the length if it is known


class AnalysisSettings(ChainSettings, RecordSettings, FileSettings):
    """A monitor's settings, less those of its camera."""


class Writer(Protocol):
    def add(self, step: Step) -> None:
        """Take what one frame has led to."""

    def close(self) -> None:
        """Finish the file."""


@dataclass(frozen=True, slots=True)
class AnalysisJob:
    """One file, and how to measure it."""

    path: Path
    settings: AnalysisSettings
    marks: Sequence[tuple[int, int]] = ()  # where each patient's chest is
    memory: Mapping[str, Any] | None = None  # what the monitor starts from


@dataclass(slots=True)
class Analysis:
    """What one file gave."""

    settings: AnalysisSettings
    summary: Summary = field(default_factory=Summary)
    columns: str | None = None  # those of a trace that were measured, in words
    doubts_columns: bool = False  # respd chose them, and found no breathing there
    breaths: list[BreathTiming] = field(default_factory=list)  # only if they were wanted
    depth_unit: str = NO_UNIT

    def lines(self, name: str) -> list[str]:
        """For a person."""
        heading = describe(self.settings, is_trace=self.summary.is_trace)
        lines = [f"{name}: {heading}", *self.summary.lines()]
        if self.columns:
            lines.append(f"Columns   {self.columns}")
        if self.doubts_columns:
            lines.append("          unless these hold just the breathing, choose with --column")
        return lines


def clip_header(path: Path) -> "ClipHeader | None":
    """None for any file that is not one of respd's clips."""
    if path.suffix.lower() != ".mp4":
        return None  # and a trace loads no video library
    from respd.records.clips.header import read_header

    return read_header(path)


def analyze(
    path: Path,
    settings: AnalysisSettings,
    wanted: Wanted,
    mark: tuple[int, int] | None = None,
    *,
    memory: Mapping[str, Any] | None = None,
) -> None:
    """`show` for one patient. `memory` is what the monitor starts from: by default a clip's own."""
    if memory is None and (clip := clip_header(path)):
        memory = clip.memory
    show(AnalysisJob(path, settings, [mark] if mark else [], memory), wanted)


def show(job: AnalysisJob, wanted: Wanted) -> Analysis:
    """`measure`, and print the readings as they come, or else their summary."""

    def print_reading(reading: Reading) -> None:
        print_lines([json.dumps(reading.to_json())])

    with progress_bar(as_json=wanted.as_json) as show_progress:

        def hear_progress(seconds: float, length: float | None) -> None:
            words = f"{clock(seconds)} of {clock(length)}" if length else clock(seconds)
            show_progress(seconds / length if length else None, words)

        analysis = measure(job, wanted, print_reading if wanted.as_json else None, hear_progress)
    if not wanted.as_json:
        print_lines(analysis.lines(job.path.name))
    elif analysis.columns:
        print(f"respd: measured {analysis.columns}", file=sys.stderr)
    return analysis


def measure(
    job: AnalysisJob,
    wanted: Wanted,
    hear_reading: Callable[[Reading], None] | None = None,
    hear_progress: HearProgress | None = None,
) -> Analysis:
    """Read the file through, and write its own files, but no table. Warnings go to the log."""
    path, settings = job.path, job.settings
    filmed = bool(wanted.overlay or (wanted.record and settings.record_video))
    colour = filmed or settings.options.needs_colour or settings.pulse
    depth = settings.options.needs_depth
    analysis = Analysis(settings, Summary(settings.patients))
    wave_log, reported_at = WaveLog(), -math.inf
    frame: Frame | TraceRow | None = None
    with (
        open_file(path, colour=colour, depth=depth, settings=settings) as source,
        ExitStack() as stack,
    ):
        monitor = Monitor(settings, memory=job.memory)
        streams = [
            stack.enter_context(closing(w)) for w in _streams(path, monitor, settings, wanted)
        ]
        figures = list(_figures(path, settings, wanted))  # drawn only if the input is read through
        takers = [w.add for w in streams + figures] + [wave_log.add] * bool(wanted.breaths)
        for frame, updates in replay(source, monitor, *job.marks):
            for update in updates:
                analysis.summary.add(update)
                if hear_reading:
                    hear_reading(update.reading)
            if isinstance(frame, TraceRow):
                analysis.summary.add_row(frame)
            wave = monitor.wave() if updates and takers else None
            for take in takers:
                take(Step(frame, monitor.sample, updates, wave))
            if hear_progress and time.monotonic() - reported_at > PROGRESS_SECONDS:
                hear_progress(analysis.summary.seconds, source.duration)
                reported_at = time.monotonic()
        scale, analysis.depth_unit = 1.0, source.unit or NO_UNIT
        if wanted.breaths and isinstance(frame, Frame):
            measured = (settings.cage and cropped(frame, Box(*settings.cage))) or frame
            scale, analysis.depth_unit = settings.options.wave_scale(measured.luma)
    for warning in source.warnings:
        log.warning("%s", warning)
    for figure in figures:
        figure.close()
    analysis.columns = source.columns_used
    chosen_by_respd = isinstance(source, TraceFile) and not settings.columns
    analysis.doubts_columns = chosen_by_respd and not analysis.summary.measured_seconds
    if wanted.breaths:
        analysis.breaths = _breaths(wave_log, scale, settings, wanted)
    return analysis


def _breaths(
    wave_log: WaveLog, scale: float, settings: AnalysisSettings, wanted: Wanted
) -> list[BreathTiming]:
    breaths = [
        replace(breath, depth=scale * breath.depth)
        for stretch in wave_log.stretches()
        for breath in time_breaths(stretch, wanted.inhale)
    ]
    if wanted.inhale is not None and (guessed := sum(breath.guessed for breath in breaths)):
        log.warning(
            "which way is in stays a guess for %d of %d breaths: their wave was not being "
            "measured at %s s",
            *(guessed, len(breaths), wanted.inhale),
        )
    if breaths and settings.patients > 1:
        log.warning("--breaths follows one patient only; for another, give just its --mark")
    return breaths


def _streams(
    path: Path, monitor: Monitor, settings: AnalysisSettings, wanted: Wanted
) -> Iterator[Writer]:
    if wanted.overlay:
        from respd.offline.overlay import Overlay

        yield Overlay(wanted.overlay, monitor)
    if wanted.record:
        from respd.records.recording.files import Recording

        video, reserve_mb = settings.record_video, settings.record_reserve_mb
        yield Recording(wanted.record, path.stem, settings, video=video, reserve_mb=reserve_mb)


def _figures(path: Path, settings: AnalysisSettings, wanted: Wanted) -> Iterator[Writer]:
    if wanted.plot:
        from respd.offline.plots.breathing import BreathingPlot

        yield BreathingPlot(wanted.plot, path.name, settings)
    if wanted.sheet:
        from respd.offline.plots.calibration import CalibrationSheet

        yield CalibrationSheet(wanted.sheet, path.name)
