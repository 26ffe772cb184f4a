"""Reads the history, never changing it, whether or not the daemon runs."""

import os
import shutil
import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

from respd.core.errors import InputError
from respd.records.history.format import (
    FILE_NAME,
    VERSION,
    columns,
    has_tables,
    is_damage,
    migrate,
    version_of,
)
from respd.records.history.records import (
    LITTER_KEY,
    RESTING_SHARE,
    AlarmEpisode,
    Entry,
    Minute,
    Remark,
    Strip,
)

LOCK_WAIT_SECONDS = 30  # the daemon's commit, on a card that is slow
AHEAD_SECONDS = 3600  # an alarm that is further past the last minute had a wrong clock


@dataclass(frozen=True, slots=True)
class Patient:
    """All that one monitor watched between two admissions."""

    id: int
    monitor: str
    number: int  # counts up for each monitor
    counter: int  # the monitor's own count, as in its reports
    first: float  # Unix time of the first record written
    last: float  # and of the end of the last
    name: str | None = None
    discharged: bool = False  # or transferred
    shelter_id: str | None = None
    cages: tuple["Patient", ...] = ()  # if transferred: each part of the stay on this box, in order
    is_litter: bool = False

    @property
    def monitors(self) -> list[str]:
        """Those that have watched the patient, in order."""
        return [each.monitor for each in self.cages or [self]]

    def whole_stay(self) -> "Patient":
        """From the first cage to the last, under the last one's name and number."""
        if not self.cages:
            return self
        return replace(self.cages[-1], first=self.cages[0].first, cages=self.cages)

    def cage_at(self, time: float) -> "Patient":
        """The part of the stay that a record belongs to."""
        begun = [each for each in self.cages if each.first <= time]
        return begun[-1] if begun else (*self.cages, self)[0]

    @property
    def title(self) -> str:
        """What to call the patient."""
        return self.name or self.numbered

    @property
    def numbered(self) -> str:
        """The stay by its number. Of a litter, "Patient 1" would be read as one of the animals."""
        return f"{'Litter' if self.is_litter else 'Patient'} {self.number}"


class HistoryReader:
    """Queries, each of which holds the file only while it runs.

    Those about one patient cover every cage of their stay.
    """

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def patients(self, *, newcomers: bool = False) -> list[Patient]:
        """Those with any record left, in the order they came.

        `newcomers` adds those whose admission is written, and whose first minute is not.
        """
        spans = {
            patient: (first, last)
            for patient, first, last in self._connection.execute(
                "SELECT a.patient, a.time, z.time + z.seconds FROM"
                " (SELECT min(id) AS first, max(id) AS last FROM minute GROUP BY patient)"
                " JOIN minute a ON a.id = first JOIN minute z ON z.id = last"
            )
        }
        # An alarm is written at once, so it may be a little newer than the last minute.
        for patient, first, last in self._connection.execute(
            "SELECT patient, min(time), max(time + seconds) + 1 FROM episode WHERE kind != 'clock'"
            " GROUP BY patient"
        ):
            start, end = spans.get(patient, (first, last))
            spans[patient] = start, last if end < last < end + AHEAD_SECONDS else end
        for patient, first, last in self._connection.execute(
            "SELECT patient, min(time), max(time) FROM remark JOIN patient ON patient.id = patient"
            " WHERE stay IS NOT NULL OR ? GROUP BY patient",
            (newcomers,),
        ):
            spans.setdefault(patient, (first, last))
        rows = self._connection.execute(
            "SELECT id, monitor, number, counter, name, shelter_id, stay, id IN"
            " (SELECT patient FROM remark WHERE kind IN ('discharge', 'depart')), id IN"
            " (SELECT patient FROM remark WHERE kind = 'command' AND key = ?)"
            " FROM patient ORDER BY id",
            (LITTER_KEY,),
        )
        stays: defaultdict[str | int, list[Patient]] = defaultdict(list)
        for key, monitor, number, counter, name, shelter_id, stay, left, litter in rows:
            if key in spans:
                part = Patient(key, monitor, number, counter, *spans[key], name, bool(left))
                part = replace(part, shelter_id=shelter_id, is_litter=bool(litter))
                stays[stay or key].append(part)
        patients = (
            replace(part, cages=tuple(parts)) if len(parts) > 1 else part
            for parts in stays.values()
            for part in parts
        )
        return sorted(patients, key=lambda patient: patient.id)

    def resting_rates(
        self, patient: Patient, start: float, end: float
    ) -> list[tuple[float, float]]:
        """The time and `Minute.sleeping_rate` of the minutes that have one: light, for months.

        A restart or a new limit cuts a minute of the clock into pieces, which count as one.
        """
        return self._connection.execute(
            "SELECT min(time), sum(rate * measured) / sum(measured) FROM minute"
            f" WHERE {_of(patient)} AND time >= ? AND time < ? GROUP BY CAST(time / 60 AS INTEGER)"
            " HAVING sum(moving) = 0 AND sum(measured) >= ? * 60",
            (start, end, RESTING_SHARE),
        ).fetchall()

    def present_remarks(self) -> list[Entry]:
        """Those of each monitor's last patient, in the order they came. It reads no minute."""
        rows = self._connection.execute(
            f"SELECT monitor, counter, {columns(Remark)} FROM remark JOIN"
            " (SELECT max(id) AS last, monitor, counter FROM patient GROUP BY monitor)"
            " ON last = patient ORDER BY remark.id"
        )
        return [Entry(monitor, counter, Remark(*row)) for monitor, counter, *row in rows]

    def remarks(self, patient: Patient) -> list[Remark]:
        """All that people did and said, in the order it came."""
        query = f"SELECT {columns(Remark)} FROM remark WHERE {_of(patient)} ORDER BY id"
        return [Remark(*row) for row in self._connection.execute(query)]

    def verdicts(self, monitor: str) -> dict[str, str]:
        """The last label of each alarm, by its id. It may have come after the next admission."""
        return dict(
            self._connection.execute(
                "SELECT alarm, text FROM remark JOIN patient ON patient.id = remark.patient"
                " WHERE monitor = ? AND kind = 'label' ORDER BY remark.id",
                (monitor,),
            ).fetchall()
        )

    def minutes(self, patient: Patient, start: float, end: float) -> list[Minute]:
        """Those that begin in a span of Unix time, in the order they were written."""
        rows = self._connection.execute(
            f"SELECT {columns(Minute)} FROM minute"
            f" WHERE {_of(patient)} AND time >= ? AND time < ? ORDER BY id",
            (start, end),
        )
        return [Minute(*row) for row in rows.fetchall()]  # which frees the file sooner

    def episodes(self, patient: Patient, start: float, end: float) -> list[AlarmEpisode]:
        """Those that touch a span of Unix time, by their start."""
        rows = self._connection.execute(
            f"SELECT {columns(AlarmEpisode)} FROM episode WHERE {_of(patient)} AND time < ?"
            " AND time + max(1, seconds * (kind != 'clock')) > ? ORDER BY time, name",
            (end, start),
        )
        return [AlarmEpisode(*row) for row in rows]

    def strips(self, patient: Patient, episodes: list[AlarmEpisode]) -> dict[int, list[Strip]]:
        """The waves of some of a patient's alarms, by the episode's id.

        In format 2, a report made just after an alarm left a strip that a later one replaces.
        """
        wanted = {episode.id for episode in episodes}
        strips: dict[int, dict[bool, Strip]] = defaultdict(dict)
        query = f"SELECT {columns(Strip)} FROM strip WHERE {_of(patient)} ORDER BY id"
        for row in self._connection.execute(query):
            if (strip := Strip(*row)).episode in wanted:
                strips[strip.episode][strip.start >= 0] = strip
        return {episode: list(sides.values()) for episode, sides in strips.items()}


def _of(patient: Patient) -> str:
    """The condition for a patient's rows."""
    return f"patient IN ({', '.join(f'{each.id:d}' for each in patient.cages or [patient])})"


@contextmanager
def read_history(state_dir: Path) -> Iterator[HistoryReader]:
    """Raises InputError where there is no history, or it cannot be read."""
    path = state_dir / FILE_NAME
    try:
        path.stat()
        if not os.access(path, os.R_OK):
            raise PermissionError
        with ExitStack() as stack:
            connection = _connect(path, stack)
            if not has_tables(connection, path):
                raise FileNotFoundError
            if version_of(connection) < VERSION:  # the file is the daemon's to migrate
                copy = stack.enter_context(closing(sqlite3.connect(":memory:")))
                connection.backup(copy)
                migrate(connection := copy)
            yield HistoryReader(connection)
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(
            f"there is no history in {state_dir}: respd has not run with this state folder, "
            "or [history] has enabled = false"
        ) from None
    except PermissionError:
        raise InputError(f"no permission to read {path}; run this with sudo") from None
    except (sqlite3.Error, OSError) as error:
        cause = f"it is damaged ({error})" if is_damage(error) else error
        raise InputError(f"cannot read {path}: {cause}") from None


def _connect(path: Path, stack: ExitStack) -> sqlite3.Connection:
    uri = f"{path.resolve().as_uri()}?mode=ro"
    connection = sqlite3.connect(uri, uri=True, timeout=LOCK_WAIT_SECONDS)
    stack.callback(connection.close)
    try:
        connection.execute("PRAGMA user_version")
    except sqlite3.OperationalError as error:
        if "readonly" not in str(error):
            raise
        # The daemon died in mid-commit. Undoing that is a write, so it is done on a copy.
        copy = Path(stack.enter_context(TemporaryDirectory())) / FILE_NAME
        for suffix in ("-journal", ""):
            shutil.copyfile(f"{path}{suffix}", f"{copy}{suffix}")
        return stack.enter_context(closing(sqlite3.connect(copy)))
    return connection
