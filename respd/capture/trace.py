"""Traces: CSV files of times and displacement, streamed row by row."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from statistics import median

import numpy as np

from respd.capture.cells import MISSING, read_clock, read_number
from respd.capture.reader import Reader
from respd.capture.table import Table, TableRow
from respd.capture.text import open_text
from respd.capture.timeline import Timeline
from respd.core.errors import InputError
from respd.core.frame import TraceRow

MOST_COLUMNS = 256
LARGEST_VALUE = 1e15  # its square still fits a float32
SPARSEST_STEP_SECONDS = 0.99  # no breath shows at one row a second: these are milliseconds

_TIME_WORDS = {"time", "times", "timestamp", "timestamps", "datetime", "t", "elapsed"}
_FILLER_WORDS = {"in", "stamp", "date", "unix", "epoch", "utc", "iso", "rel", "relative"}
_SECONDS_PER_UNIT = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "\u03bcs", "usec", "micros", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "minutes"), 60.0),
}
_UNITS_THAT_MEAN_TIME = {"sec", "seconds", "ms", "millis", "milliseconds"}
_COUNTERS = {"", "unnamed", "index", "idx", "id", "row", "frame", "frame index", "date"}
_FLOW, _RATE = "vertical motion", "respiration rate"  # pose-flow's raw and analysis columns


class TraceFile(Reader):
    """A time column and columns of displacement, or the raw file of a recording."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._file = open_text(path)
        try:
            self._table = Table(self._file, str(path), _has_time)
            self._lay_out()
        except InputError:
            self.close()
            raise

    def __iter__(self) -> Iterator[TraceRow]:
        position, blank = 0.0, True
        for time, values in Timeline(self._step, self.warn).place(self._stamped()):
            if self._is_flow and not math.isnan(values[0]):
                position = values[0] = position + values[0]
            blank = blank and all(map(math.isnan, values))
            yield TraceRow(time, np.array(values))
        if blank:
            self.warn("every cell of displacement is empty")

    def close(self) -> None:
        self._file.close()

    def _lay_out(self) -> None:
        table = self._table
        if not table.header:
            raise InputError(
                f"{table.name} is text, but no trace: it needs a header row with a `time` "
                "column in seconds, then one or more columns of displacement"
            )
        titles = [" ".join(_words(title)) for title in table.header]
        self._is_flow = _FLOW in titles
        if _RATE in titles and "actual fs" in titles:
            raise InputError(
                f"{table.name} holds rates and no wave; analyze the _raw.csv file beside it"
            )
        if len(table.head) < 2:
            raise InputError(f"{table.name} has fewer than two rows of numbers under its header")
        clocks = [column for column, title in enumerate(table.header) if _is_time(title)]
        self._clock = min(clocks, key=lambda column: "time" not in titles[column])
        self._unit = _unit_of(table.header[self._clock])
        self._step = self._usual_step()
        others = [c for c, title in enumerate(titles) if c not in clocks and title not in _COUNTERS]
        self._columns = [titles.index(_FLOW)] if self._is_flow else self._numeric(others)

    def _numeric(self, columns: Sequence[int]) -> list[int]:
        table = self._table
        if len(columns) > MOST_COLUMNS:
            raise InputError(f"{table.name} has more than {MOST_COLUMNS} columns")
        kept, cause = [], ""
        for column in columns:
            filled = [row for row in table.head if row.cells[column].lower() not in MISSING]
            texts = [row for row in filled if not _is_number(row.cells[column])]
            if 2 * len(texts) <= len(filled):
                kept.append(column)
            else:
                cause = f" ({table.fault(texts[0], column, 'is not a number')})"
                self.warn(f"column {table.header[column]!r} holds text, and is left out")
        if not kept:
            raise InputError(f"{table.name} has no column of numbers beside its times{cause}")
        return kept

    def _usual_step(self) -> float:
        """Seconds from row to row, from the head of the file. It refuses times it could misread."""
        table, title = self._table, self._table.header[self._clock]
        stamps = [(n, self._stamp(row)) for n, row in enumerate(table.head) if self._is_data(row)]
        timed = [(n, stamp) for n, stamp in stamps if stamp is not None]
        if len(timed) < len(table.head) / 2:
            untimed = next(r for n, r in enumerate(table.head) if n not in dict(timed))
            raise table.fault(untimed, self._clock, "is not seconds or an ISO 8601 time")
        changes = timed[:1] + [now for before, now in pairwise(timed) if now[1] != before[1]]
        steps = [(t1 - t0) / (n1 - n0) for (n0, t0), (n1, t1) in pairwise(changes)]
        step = median(steps) if steps else 0.0
        if step < 1e-6:
            raise InputError(f"{table.name}: the times in {title!r} do not rise; sort by time")
        if step > SPARSEST_STEP_SECONDS:
            cure = "" if self._unit else "; if they are milliseconds, name the column time_ms"
            raise InputError(
                f"{table.name}: the times in {title!r} are {step:g} s apart, too far to show "
                f"breathing{cure}"
            )
        return step

    def _is_data(self, row: TableRow) -> bool:
        cell = row.cells[self._clock]
        if cell.lower() in MISSING:  # its time can be filled in, unless it is a row of units
            return any(c.lower() not in MISSING and _is_number(c) for c in row.cells)
        return _is_number(cell) or read_clock(cell) is not None

    def _stamp(self, row: TableRow) -> float | None:
        cell = row.cells[self._clock]
        if ":" in cell:
            return read_clock(cell)
        stamp = self._table.number(row, self._clock) * (self._unit or 1.0)
        return stamp if abs(stamp) < LARGEST_VALUE else None

    def _stamped(self) -> Iterator[tuple[float | None, list[float]]]:
        skipped = False
        for row in self._table:
            if not self._is_data(row):
                if not skipped:
                    self.warn(f"rows without a time are left out; the first is line {row.line}")
                skipped = True
                continue
            try:
                yield self._stamp(row), [self._value(row, column) for column in self._columns]
            except InputError:
                if row.complete:
                    raise
                self.warn(f"the file is cut off in line {row.line}")

    def _value(self, row: TableRow, column: int) -> float:
        value = self._table.number(row, column)
        return value if abs(value) < LARGEST_VALUE else math.nan


def _words(title: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{4})(?=[A-Z])", " ", title).casefold())


def _is_time(title: str) -> bool:
    words = set(_words(title))
    known = words <= _TIME_WORDS | _FILLER_WORDS | _SECONDS_PER_UNIT.keys()
    numbered = bool(re.fullmatch(r"[tT]_?\d+", title))  # t1 and t2 are two sensors
    return known and not numbered and bool(words & (_TIME_WORDS | _UNITS_THAT_MEAN_TIME))


def _has_time(header: Sequence[str]) -> bool:
    return any(map(_is_time, header))


def _unit_of(title: str) -> float | None:
    return next((_SECONDS_PER_UNIT[w] for w in _words(title) if w in _SECONDS_PER_UNIT), None)


def _is_number(cell: str) -> bool:
    try:
        read_number(cell, ".")
    except ValueError:
        return False
    return True
