"""The tables of `--table` and `--breaths`: CSV in UTF-8, for a statistics program."""

import csv
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from statistics import pstdev

from respd import __version__
from respd.capture.files.text import open_text
from respd.core.errors import InputError, RespdError
from respd.offline.analysis import Analysis
from respd.records.csv_cells import without_formula
from respd.records.summary import quantile

FORMAT_VERSION = 1  # later columns go at the end
FILE_COLUMNS = (
    *("file", "seconds", "rate", "rate_sd", "rate_min", "rate_q1", "rate_q3", "rate_max", "pulse"),
    *(
        "share_measured",
        "alarms",
        "alarm_count",
        "critical_at",
        "escalations",
        "seconds_without_values",
    ),
    *("error", "notes", "profile", "method", "columns", "respd_version", "format"),
)
BREATH_COLUMNS = (
    *("file", "breath", "onset", "peak", "end", "inspiratory_seconds", "expiratory_seconds"),
    *("pause_seconds", "depth", "depth_unit", "inhale", "inhale_guessed", "format"),
)
QUANTILES = {"rate": 0.5, "rate_min": 0, "rate_q1": 0.25, "rate_q3": 0.75, "rate_max": 1}

Cells = Mapping[str, object]  # by column


@dataclass(slots=True)
class FileOutcome:
    """One file's analysis, or why there is none."""

    path: Path
    analysis: Analysis | None = None
    error: str | None = None
    warnings: list[str] = field(default_factory=list)
    readings: list[str] = field(default_factory=list)  # as JSON, only if they were wanted


class CsvTable:
    """Rows are on disk once they are added, so a run that is stopped keeps those it had."""

    def __init__(self, path: Path, columns: Sequence[str]) -> None:
        self._path = path
        with self._disk_faults():
            self._file = path.open("w", encoding="utf-8", errors="backslashreplace", newline="")
            self._writer = csv.DictWriter(self._file, columns)
            self._writer.writeheader()

    def add(self, rows: Iterable[Cells]) -> None:
        with self._disk_faults():
            for row in rows:
                cells = {column: without_formula(value) for column, value in row.items()}
                self._writer.writerow({**cells, "format": FORMAT_VERSION})
            self._file.flush()

    def close(self) -> None:
        with self._disk_faults():
            self._file.close()

    @contextmanager
    def _disk_faults(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RespdError(f"cannot write {self._path}: {error.strerror}") from None


def is_own_table(path: Path) -> bool:
    """Whether an earlier run wrote it, so that it is no trace and may be replaced."""
    starts = tuple(",".join(columns[:5]) for columns in (FILE_COLUMNS, BREATH_COLUMNS))
    try:
        with open_text(path) as file:
            return file.readline(100).startswith(starts)
    except (InputError, OSError):
        return False


def file_rows(outcome: FileOutcome) -> Iterator[Cells]:
    """The one row of `--table`."""
    row: dict[str, object] = {"file": str(outcome.path), "respd_version": __version__}
    notes = outcome.warnings
    if analysis := outcome.analysis:
        summary, settings = analysis.summary, analysis.settings
        if summary.rates:
            row |= {column: quantile(summary.rates, share) for column, share in QUANTILES.items()}
            row["rate_sd"] = round(pstdev(summary.rates.elements()), 2)
        notes = [*([] if summary.rates else summary.why_no_rate()), *summary.on_chests(), *notes]
        row |= {
            "seconds": summary.seconds,
            "pulse": quantile(summary.pulses, 0.5) if summary.pulses else None,
            "share_measured": round(summary.measured_seconds / max(1, summary.seconds), 3),
            "alarms": " ".join(summary.raised),
            "alarm_count": summary.raised.total(),
            "critical_at": min(
                (
                    stage.time
                    for span in summary.alarms
                    for stage in span.stages
                    if stage.alarm.priority == "critical"
                ),
                default=None,
            ),
            "escalations": "; ".join(
                f"{stage.alarm.name} at {stage.time} s"
                for span in summary.alarms
                for stage in span.stages[1:]
            ),
            "seconds_without_values": (
                round(summary.seconds_without_values) if summary.is_trace else None
            ),
            "profile": settings.profile,
            "method": None if analysis.columns else settings.method,
            "columns": analysis.columns,
        }
    yield {**row, "error": outcome.error, "notes": "; ".join(notes)}


def breath_rows(outcome: FileOutcome) -> Iterator[Cells]:
    """The rows of `--breaths`."""
    if outcome.analysis is None:
        return
    for number, breath in enumerate(outcome.analysis.breaths, 1):
        seconds = {
            "onset": breath.onset,
            "peak": breath.peak,
            "end": breath.end,
            "inspiratory_seconds": breath.peak - breath.onset,
            "expiratory_seconds": breath.end - breath.peak,
            "pause_seconds": breath.pause,
        }
        yield {
            "file": str(outcome.path),
            "breath": number,
            **{column: round(value, 2) for column, value in seconds.items() if value is not None},
            "depth": float(f"{breath.depth:.4g}"),
            "depth_unit": outcome.analysis.depth_unit,
            "inhale": breath.inhale,
            "inhale_guessed": "yes" if breath.guessed else "no",
        }
