"""The history as an output: alarms go to the disk at once, and all else in batches."""

import logging
import sqlite3
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

from respd.outputs.base import CLOSE_SECONDS, Report
from respd.outputs.history.backlog import Backlog
from respd.outputs.history.database import Database
from respd.outputs.history.format import FILE_NAME, NewerFormatError
from respd.outputs.history.record_builder import RecordBuilder
from respd.outputs.history.records import Entry, Episode, Record
from respd.settings.history import HistorySettings

log = logging.getLogger(__name__)

BATCH_SECONDS = 900  # what a power cut may cost; each commit makes ext4 write about 55 kB
RETRY_SECONDS = 15  # between tries on a disk that has refused


class History:
    """An `Output`. `clock` gives monotonic seconds; a simulation of days passes its own."""

    def __init__(
        self,
        settings: HistorySettings,
        state_dir: Path,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.fault: str | None = None  # why the last batch could not be written
        self._clock = clock
        self._database = Database(state_dir / FILE_NAME, settings.keep_days, clock)
        self._diaries: defaultdict[str, RecordBuilder] = defaultdict(RecordBuilder)
        self._backlog = Backlog()
        self._lock = threading.Condition()  # never held while waiting for the disk
        self._due = clock() + BATCH_SECONDS
        self._asked, self._tried = 1, 0  # writes; the first makes or checks the file
        self._closing = False
        self._thread = threading.Thread(target=self._run, name="history", daemon=True)
        self._thread.start()

    def publish(self, report: Report) -> None:
        """Take a report."""
        with self._lock:
            entries = self._diaries[report.monitor].add(report)
            for entry in entries:
                self._backlog.add(entry)
            urgent = self.fault is None and any(_is_urgent(e.record, report) for e in entries)
            if urgent or self._clock() >= self._due:
                self._due = self._clock() + BATCH_SECONDS
                self._ask()

    def settle(self) -> None:
        """Wait until the writes that are due have been tried."""
        with self._lock:
            self._lock.wait_for(lambda: self._tried == self._asked)

    def close(self) -> None:
        """Write what is left, the unfinished minute too."""
        with self._lock:
            for diary in self._diaries.values():
                for entry in diary.finish():
                    self._backlog.add(entry)
            self._closing = True
            self._ask()
        self._thread.join(CLOSE_SECONDS)

    def _ask(self) -> None:
        self._asked += 1
        self._lock.notify_all()

    def _run(self) -> None:
        last = False
        while not last:
            with self._lock:
                self._lock.wait_for(lambda: self._asked > self._tried)
                (entries, mark), asked, last = self._backlog.batch(), self._asked, self._closing
            fault = self._write(entries)
            with self._lock:
                if fault:
                    self._due = self._clock() + RETRY_SECONDS
                else:
                    self._backlog.forget(mark)
                self.fault, self._tried = fault, asked
                self._lock.notify_all()

    def _write(self, entries: list[Entry]) -> str | None:
        """Why it failed, if it did. A run of failures gives one warning."""
        try:
            self._database.write(entries)
        except (sqlite3.Error, OSError, NewerFormatError) as error:
            fault = getattr(error, "strerror", None) or str(error)
            if self.fault is None:
                log.warning("cannot write %s: %s; alarms go on", self._database.path, fault)
            return fault
        if self.fault is not None:
            log.info("can write %s again", self._database.path)
        return None


def _is_urgent(record: Record, report: Report) -> bool:
    """An alarm or pause that begins, ends or changes; not one that has only gone on longer."""
    if not isinstance(record, Episode):
        return False
    return record.ended or not record.seconds or bool(report.events)
