"""The recent alarms of each monitor, and whether someone has seen them. It outlasts a restart."""

import threading
from collections import defaultdict
from pathlib import Path

from pydantic import BaseModel

from respd.alarms.table import ALARMS
from respd.core.errors import CommandError
from respd.core.reading import Priority
from respd.outputs.base import CLOSE_SECONDS, AlarmRecord, Report
from respd.records.alarm_tracker import AlarmTracker
from respd.records.storage import BackgroundSaver, Store
from respd.settings.commands import Command, Label, Seen

FILE_NAME, VERSION = "recent-alarms.json", 1
MOST_ALARMS = 50  # of one monitor; past it, the oldest goes
_COPIED = (  # from the alarm's record, each second
    *("patient", "priority", "title", "message", "held"),
    *("ended", "cut_short", "outcome", "lead_seconds", "recovery_seconds"),
)


class LoggedAlarm(BaseModel):
    """One alarm, from when it was raised until long after. `AlarmRecord` explains the fields."""

    id: str
    alarm: str
    priority: Priority  # the highest that it reached
    message: str
    time: float  # Unix time, a label only
    patient: int
    name: str | None
    title: str = ""
    seconds: float = 0.0
    lead_seconds: float | None = None
    recovery_seconds: float = 0.0
    held: bool = False
    ended: bool = False
    cut_short: bool = False
    outcome: str = ""  # what was said when it ended
    acknowledged: bool = False
    seen: bool = False
    verdict: str | None = None

    @property
    def about_patient(self) -> bool:
        return self.alarm not in ALARMS or ALARMS[self.alarm].about_patient


class _SavedAlarms(BaseModel):
    monitors: dict[str, list[LoggedAlarm]] = {}


class AlarmLog:
    """An `Output`. Any thread may call it, and none waits for the disk."""

    def __init__(self, state_dir: Path) -> None:
        store = Store(state_dir / FILE_NAME, VERSION)
        self._saved = store.load(_SavedAlarms.model_validate) or _SavedAlarms()
        self._trackers: defaultdict[str, AlarmTracker] = defaultdict(AlarmTracker)
        self._lock = threading.Lock()
        self._saver = BackgroundSaver(store, self._content)
        self.revision = 0  # counts the changes, but for the length of what stands

    def publish(self, report: Report) -> None:
        """Take a report."""
        with self._lock:
            alarms = self._saved.monitors.setdefault(report.monitor, [])
            revised, ended = _follow(alarms, self._trackers[report.monitor].follow(report))
            annotated = False
            for command in report.commands:
                annotated |= _annotate(alarms, command)
            while len(alarms) > MOST_ALARMS:
                alarms.remove(_first_to_go(alarms))
            self.revision += revised or ended or annotated
            # What stands is in the monitor's own file, so the card is spared a write for it.
            if ended or annotated:
                self._saver.request()

    def recent(self, monitor: str) -> list[LoggedAlarm]:
        """Copies, oldest first."""
        with self._lock:
            return [alarm.model_copy() for alarm in self._saved.monitors.get(monitor, ())]

    def resolve(self, monitor: str, command: Label | Seen) -> Label | Seen:
        """The command with the id of the alarm that it means. Raises CommandError."""
        alarms = self.recent(monitor)
        if command.id is not None and all(alarm.id != command.id for alarm in alarms):
            raise CommandError(f"no recent alarm has the id {command.id!r}")
        if command.id is not None or isinstance(command, Seen):
            return command
        for alarm in reversed(alarms):
            if alarm.about_patient and command.patient in (None, alarm.patient):
                return command.model_copy(update={"id": alarm.id})
        raise CommandError("there has been no alarm to label")

    def close(self) -> None:
        """Write what is unsaved."""
        if self.revision:
            self._saver.request()
        self._saver.close(CLOSE_SECONDS)

    def _content(self) -> dict[str, object]:
        with self._lock:
            return self._saved.model_dump(mode="json")


def _follow(alarms: list[LoggedAlarm], report: Report) -> tuple[bool, bool]:
    """Whether an alarm began or changed, and whether one ended."""
    orphans = [alarm for alarm in alarms if not alarm.ended]
    changed = ended = False
    for record in (each for each in report.alarm_records or () if each.name != "test"):
        if (logged := _logged(alarms, record)) is None:
            alarms.append(logged := _begin(record))
        orphans = [alarm for alarm in orphans if alarm is not logged]
        changed |= _revise(logged, record, report)
        ended |= record.ended
    for orphan in orphans:  # a crash has lost its end
        orphan.ended, orphan.cut_short, orphan.held = True, True, False
    return changed, ended or bool(orphans)


def _logged(alarms: list[LoggedAlarm], record: AlarmRecord) -> LoggedAlarm | None:
    """One that stood through an upgrade is known by its name, and keeps its clip's id."""
    for alarm in reversed(alarms):
        goes_on = record.resumed and not alarm.ended and alarm.alarm == record.name
        if goes_on or alarm.id == record.id:
            return alarm
    return None


def _begin(record: AlarmRecord) -> LoggedAlarm:
    return LoggedAlarm(
        id=record.id,
        alarm=record.name,
        priority=record.priority,
        message="",
        time=record.time,
        patient=record.patient,
        name=None,
        lead_seconds=record.lead_seconds,
    )


def _revise(logged: LoggedAlarm, record: AlarmRecord, report: Report) -> bool:
    logged.seconds = record.seconds
    before = logged.model_copy()
    if record.patient == report.patient and not report.alarms.discharged:
        logged.name = report.name
    logged.acknowledged |= record.acknowledged_after is not None
    for field in _COPIED:
        setattr(logged, field, getattr(record, field))
    return logged != before


def _first_to_go(alarms: list[LoggedAlarm]) -> LoggedAlarm:
    """The oldest, but a flapping camera never pushes out a patient's alarm that nobody has seen."""
    ended = [alarm for alarm in alarms if alarm.ended] or alarms
    if ended[0].about_patient and not ended[0].seen:
        return next((alarm for alarm in ended if not alarm.about_patient), ended[0])
    return ended[0]


def _annotate(alarms: list[LoggedAlarm], command: Command) -> bool:
    for alarm in alarms:
        if isinstance(command, Label) and alarm.id == command.id:
            alarm.verdict = command.verdict
        elif isinstance(command, Seen) and alarm.ended and command.covers(alarm.id):
            alarm.seen = command.command == "seen"
    return isinstance(command, Label | Seen)
