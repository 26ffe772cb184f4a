"""The report's records as CSV, in local time."""

import csv
import io
from collections.abc import Iterable, Sequence
from operator import attrgetter

from respd.records.csv_cells import without_formula
from respd.records.report.patient_period import PatientPeriod
from respd.records.report.timeline import alarm_title, remark_row
from respd.records.report.timespan import stamp

_TIME = "%Y-%m-%d %H:%M:%S"  # which every spreadsheet takes for a time
_LEADING = ("time", "zone", "monitor", "patient")
_OF_MINUTE = {  # heading, and the field of Minute
    "rate": "rate",
    "rate_min": "rate_min",
    "rate_max": "rate_max",
    "sleeping_rate": "sleeping_rate",
    "pulse": "pulse",
    "seconds": "seconds",
    **{
        f"{key}_seconds": key
        for key in ("measured", "moving", "still", "searching", "unseen", "paused")
    },
    **{
        key: key
        for key in ("alarms", "profile", "rate_low", "rate_high", "rate_urgent", "apnea_seconds")
    },
}


def minutes_csv(stay: PatientPeriod) -> str:
    """A row a minute."""
    rows = (
        [
            *_lead(stay, minute.time),
            *(getattr(minute, key) for key in _OF_MINUTE.values()),
            stay.patient.name,
            minute.alarms_off,
            stay.patient.shelter_id,
        ]
        for minute in stay.minutes
    )
    return _csv([*_LEADING, *_OF_MINUTE, "name", "alarms_off", "shelter_id"], rows)


def alarms_csv(stay: PatientPeriod) -> str:
    """A row for each alarm and pause."""
    headings = [
        "what",
        "priority",
        "seconds",
        "ended",
        "acknowledged_after_seconds",
        "message",
        "resumed",
        "stop_seconds",
        "verdict",
        "name",
        "id",
        "at_least",
        "by",
        "shelter_id",
    ]
    rows = (
        [
            *_lead(stay, e.time),
            alarm_title(e) if e.kind == "alarm" else "Pause",
            e.priority,
            e.seconds,
            "yes" if e.ended else "no",
            e.acknowledged_after,
            e.message,
            "yes" if e.resumed else "no",
            e.stop_seconds and round(e.stop_seconds),
            stay.verdict(e),
            stay.patient.name,
            e.alarm_id,
            "yes" if e.is_lower_bound else "no",
            e.sender,
            stay.patient.shelter_id,
        ]
        for e in stay.episodes
        if e.kind != "clock"
    )
    return _csv([*_LEADING, *headings], rows)


def notes_csv(stay: PatientPeriod) -> str:
    """A row for each note, count, admission, discharge and change."""
    rows = (
        [
            *_lead(stay, remark.time),
            *attrgetter("title", "text")(remark_row(remark)),
            remark.counted_rate,
            remark.measured_rate and round(remark.measured_rate, 1),
            stay.patient.name,
            remark.sender,
            "yes" if remark.struck else "no",
            remark.counted_rate and round(remark.counted_rate * remark.seconds / 60, 2),
            remark.seconds or None,
            stay.patient.shelter_id,
        ]
        for remark in stay.remarks
    )
    headings = ["what", "text", "counted_rate", "measured_rate", "name", "by", "struck"]
    return _csv([*_LEADING, *headings, "counted_breaths", "counted_seconds", "shelter_id"], rows)


def _lead(stay: PatientPeriod, when: float) -> list[object]:
    zone, cage = stamp(when, "UTC%z"), stay.patient.cage_at(when)
    return [stamp(when, _TIME), zone, cage.monitor, cage.number]


def _csv(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    text.write("\N{BYTE ORDER MARK}")  # or Excel misreads names that are not ASCII
    writer = csv.writer(text)
    writer.writerow(headings)
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else without_formula(value)
