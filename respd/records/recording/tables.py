"""The four files of every recording. Times are seconds from its start."""

from contextlib import ExitStack
from datetime import datetime, timezone
from pathlib import Path
from typing import TextIO

import numpy as np

from respd import __version__
from respd.core.arrays import Floats
from respd.core.evidence import Wave
from respd.core.frame import TraceRow
from respd.core.reading import Update
from respd.core.sample import Sample
from respd.methods.pose.method import PoseDetails
from respd.methods.registry import ChainSettings
from respd.records.step import WaveJoiner
from respd.records.summary import Summary, describe

FORMAT_VERSION = 1  # in the summary and the archive; the CSV headers are fixed
RAW_HEADER = "timestamp,vertical_motion,roi_width,roi_height,confidence,roi_mode"
ANALYSIS_HEADER = "timestamp,respiration_rate,confidence,actual_fs"
SUMMARY_SECONDS = 60  # between rewrites of the summary, to spare an SD card


class Tables:
    """Each file's name is `stem` and an ending. A disk's faults are raised as OSError."""

    def __init__(self, stem: Path, name: str, settings: ChainSettings) -> None:
        self._stem, self._settings = stem, settings
        self._heading = [
            f"respd recording, format {FORMAT_VERSION} (respd {__version__})",
            f"{'Name':10}{name}",
            f"{'Started':10}{datetime.now(timezone.utc).isoformat(timespec='seconds')}",
        ]
        self._summary, self._joiner = Summary(settings.patients), WaveJoiner()
        self._start: float | None = None  # on the monitor's scale
        self._last: Sample | None = None  # that had a value to go on from
        self._confidence, self._measured = 0.0, 0
        with ExitStack() as files:
            self._raw = files.enter_context(self._create("_raw.csv", RAW_HEADER))
            self._analysis = files.enter_context(self._create("_analysis.csv", ANALYSIS_HEADER))
            # An archive is unreadable until it is finished, so the rows wait in a plain file.
            self._signals = files.enter_context(self.path("_signals.part").open("xb"))
            self._write_summary()
            self._files = files.pop_all()

    def path(self, ending: str) -> Path:
        return self._stem.with_name(self._stem.name + ending)

    @property
    def bytes_to_finish(self) -> int:
        """The room that `close` needs on the disk."""
        return self._signals.tell()

    def add_sample(self, sample: Sample) -> None:
        width, height = sample.region[2:] if sample.region else (0, 0)
        confidence, mode = self._confidence, self._settings.method
        if isinstance(sample.details, PoseDetails):
            confidence, mode = sample.details.confidence, sample.details.roi
        motion = self._motion(sample)
        cell = "" if motion is None else f"{motion:.7g}"
        time = sample.time - self._started(sample.time)
        self._raw.write(f"{time:.4f},{cell},{width},{height},{confidence:.2f},{mode}\n")
        self._measured += 1

    def add_row(self, row: TraceRow) -> None:
        self._summary.add_row(row)

    def add_second(self, update: Update, wave: Wave | None) -> None:
        reading = update.reading
        start = self._started(reading.t - 1)
        rate = "" if reading.rate is None else f"{reading.rate:.2f}"
        self._analysis.write(
            f"{reading.t - start:.0f},{rate},{reading.confidence:.2f},{self._measured}\n"
        )
        self._confidence, self._measured = reading.confidence, 0
        if wave:
            self._spill(self._joiner.add(wave))
        for file in (self._raw, self._analysis, self._signals):
            file.flush()
        self._summary.add(update)
        if update.events or self._summary.seconds % SUMMARY_SECONDS == 0:
            self._write_summary()

    def close(self) -> None:
        with self._files:
            self._spill(self._joiner.unsettled)
        self._write_summary()
        part, draft = self.path("_signals.part"), self.path("_signals.new")
        empty = not part.stat().st_size
        rows = np.empty((0, 3)) if empty else np.memmap(part, "<f8", "r").reshape(-1, 3)
        time, raw, filtered = rows.T
        try:
            with draft.open("wb") as file:
                np.savez(file, version=FORMAT_VERSION, time=time, raw=raw, filtered=filtered)
            draft.replace(self.path("_signals.npz"))
        finally:
            draft.unlink(missing_ok=True)
        part.unlink()

    def _create(self, ending: str, header: str) -> TextIO:
        file = self.path(ending).open("x", encoding="ascii")
        file.write(header + "\n")
        return file

    def _started(self, t: float) -> float:
        if self._start is None:
            self._start = float(np.floor(t))
        return self._start

    def _motion(self, sample: Sample) -> float | None:
        """The change in the value since the last row that had one. A new origin is no change."""
        last = self._last
        if sample.value is None or sample.moving or not np.isfinite(sample.value):
            if sample.moving or sample.restarted:
                self._last = None
            return None
        self._last = sample
        if last is None or last.value is None:
            return 0.0
        if (past := sample.past) and len(past.values):
            ends = np.append(past.times, sample.time), np.append(past.values, sample.value)
            return sample.value - float(np.interp(last.time, *ends))
        return 0.0 if sample.restarted else sample.value - last.value

    def _spill(self, rows: Floats) -> None:
        rows = rows - (self._start or 0, 0, 0)
        self._signals.write(rows[rows[:, 0] >= 0].astype("<f8").tobytes())

    def _write_summary(self) -> None:
        draft = self.path("_summary.new")
        try:
            settings = f"{'Settings':10}{describe(self._settings, is_trace=self._summary.is_trace)}"
            text = "\n".join([*self._heading, settings, *self._summary.lines(), ""])
            draft.write_text(text, encoding="utf-8", errors="replace")
            draft.replace(self.path("_summary.txt"))
        finally:
            draft.unlink(missing_ok=True)
