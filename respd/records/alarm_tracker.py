"""An alarm is one thing for its whole life: one id, one start and one account of it.

The monitor names each alarm by a serial number, which lasts through pauses and restarts. The
tracker keeps a record for each, and the daemon saves those in the same write as the monitor's
memory. The history, the recent alarms, the clips and the pushes only copy what it says.

An `apnea` stands on while respd is away, but nobody saw whether the stop went on. So after a long
or unknown gap the stop is given as at least what was watched before it.
"""

import secrets
from collections.abc import Iterable
from dataclasses import replace
from typing import TypeVar

from respd.alarms.table import PRIORITIES, RESUMED_ELSEWHERE
from respd.core.reading import Event, Standing
from respd.outputs.base import AlarmRecord, Report
from respd.records.alarm_facts import alarm_id, lead_seconds, recovery_seconds, sender_of

LONGEST_GAP_SECONDS = 120  # a restart, and the minute by which a killed daemon's record is behind

Serial = tuple[str, int]  # an alarm's name and its serial number
Stamped = TypeVar("Stamped", Standing, Event)


class AlarmTracker:
    """The alarms of one monitor that have not ended. It touches no clock or file."""

    def __init__(self, saved: Iterable[AlarmRecord] = (), *, is_gap_known: bool = True) -> None:
        """The gap since `saved` is not known after a reboot or a restore."""
        records = saved if is_gap_known else map(_lost_from_sight, saved)
        self._records = {(record.name, record.serial): record for record in records}
        self._t: int | None = None  # of the last report

    @property
    def records(self) -> tuple[AlarmRecord, ...]:
        """What a new tracker needs to carry on."""
        return tuple(self._records.values())

    def follow(self, report: Report) -> Report:
        """The report with its `alarm_records`, and an id on each alarm and event.

        One that has them already, as each of the daemon's has, is given back as it is.
        """
        if report.alarm_records is not None:
            return report
        elapsed = 0 if self._t is None else max(report.reading.t - self._t, 0)
        self._t = report.reading.t
        alive = {_serial(each): each for each in (*report.alarms.active, *report.alarms.held)}
        raised = {_serial(e): _as_raised(e) for e in report.events if e.change == "raised"}
        records = {
            serial: replace(record, seconds=record.seconds + elapsed)
            for serial, record in self._records.items()
        }
        for serial, alarm in (raised | alive).items():
            if serial not in records:
                records[serial] = _begin(alarm, report, resumed=serial not in raised)
        for serial, record in records.items():
            standing = alive.get(serial)
            records[serial] = (
                _revise(record, standing, report) if standing else _end(record, report)
            )
        self._records = {serial: each for serial, each in records.items() if not each.ended}
        status = replace(
            report.alarms,
            active=_stamp(report.alarms.active, records),
            held=_stamp(report.alarms.held, records),
        )
        events = _stamp(report.events, records)
        return replace(report, alarms=status, events=events, alarm_records=tuple(records.values()))


def _serial(alarm: Standing | Event) -> Serial:
    return alarm.alarm if isinstance(alarm, Event) else alarm.name, alarm.serial


def _as_raised(event: Event) -> Standing:
    return Standing(event.alarm, event.priority, event.message, 0, event.serial, event.title)


def _stamp(alarms: Iterable[Stamped], records: dict[Serial, AlarmRecord]) -> tuple[Stamped, ...]:
    found = ((alarm, records.get(_serial(alarm))) for alarm in alarms)
    return tuple(
        replace(alarm, id=record.id, started=record.time) if record else alarm
        for alarm, record in found
    )


def _begin(alarm: Standing, report: Report, resumed: bool) -> AlarmRecord:
    time = report.time.timestamp() - alarm.seconds
    return AlarmRecord(
        id=alarm_id(time, alarm.name),
        key=secrets.randbits(62),
        name=alarm.name,
        serial=alarm.serial,
        patient=report.patient,
        time=time,
        title=alarm.title,
        priority=alarm.priority,
        message=alarm.message,
        seconds=round(alarm.seconds),
        lead_seconds=None if resumed or alarm.seconds else lead_seconds(alarm.name, report),
        resumed=resumed,
    )


def _revise(record: AlarmRecord, alarm: Standing, report: Report) -> AlarmRecord:
    held = alarm in report.alarms.held
    if alarm.seconds - record.seconds > LONGEST_GAP_SECONDS:
        record = _lost_from_sight(record)
    record = replace(record, seconds=max(record.seconds, round(alarm.seconds)), held=held)
    record = _without_unwatched_time(record)
    if record.patient != report.patient:  # a camera's fault passes to the next patient
        record = replace(record, patient=report.patient, resumed=True)
    if PRIORITIES.index(alarm.priority) < PRIORITIES.index(record.priority):
        record = replace(record, priority=alarm.priority, message=alarm.message, title=alarm.title)
    elif alarm.priority == record.priority and _said(record, "escalated", report):
        record = replace(record, message=alarm.message)  # it names one more of a litter
    return record if held and not _said(record, "acknowledged", report) else _heard(record, report)


def _lost_from_sight(record: AlarmRecord) -> AlarmRecord:
    if record.name != "apnea" or record.watched_seconds is not None:
        return record
    # One that came with a transfer has no lead. It counts from its start, a second at least.
    watched = record.seconds if record.lead_seconds else max(record.seconds, 1)
    return replace(record, watched_seconds=watched, lead_seconds=record.lead_seconds or 0.0)


def _without_unwatched_time(record: AlarmRecord) -> AlarmRecord:
    """The breathing may have come back as soon as the watch broke off."""
    if record.watched_seconds is None:
        return record
    return replace(record, recovery_seconds=record.seconds - record.watched_seconds)


def _heard(record: AlarmRecord, report: Report) -> AlarmRecord:
    """Keep the first acknowledgement, though an escalation or a pause makes it lapse."""
    acknowledged = report.alarms.acknowledged and not record.ended
    if record.acknowledged_after is None and (
        acknowledged or _said(record, "acknowledged", report)
    ):
        by = sender_of(report, "acknowledge")
        return replace(record, acknowledged_after=record.seconds, acknowledged_by=by)
    return record


def _end(record: AlarmRecord, report: Report) -> AlarmRecord:
    cleared = _said(record, "cleared", report)
    cut_short = (
        record.patient != report.patient
        or (report.alarms.discharged and record.name not in ("occupied", "test"))
        or record.name in report.alarms.off
        or (cleared.message == RESUMED_ELSEWHERE if cleared else not record.held)
    )
    outcome = cleared.message if cleared else "" if cut_short else "It ended during a pause."
    record = replace(record, ended=True, cut_short=cut_short, outcome=outcome, held=False)
    if record.lead_seconds is not None and not cut_short:
        recovery = recovery_seconds(report, record.seconds, record.lead_seconds)
        record = replace(record, recovery_seconds=recovery)
    if record.watched_seconds is not None:
        record = replace(_without_unwatched_time(record), cut_short=True)
    return _heard(record, report)


def _said(record: AlarmRecord, change: str, report: Report) -> Event | None:
    own = (e for e in report.events if _serial(e) == (record.name, record.serial))
    return next((event for event in own if event.change == change), None)
