"""What the monitors' reports put in the log."""

import logging
from collections import defaultdict
from dataclasses import dataclass, field
from statistics import median
from typing import Any

from respd.core.reading import Event, Priority, Reading
from respd.outputs.base import Report
from respd.outputs.journal.evidence import RecentPast, describe_reading, excluded_share

log = logging.getLogger(__name__)

SUMMARY_SECONDS = 3600  # one line an hour shows that a quiet monitor was measuring
EXCLUDED_SHARE = 0.5  # of the measured box; a setting that leaves out more is likely a mistake

_LEVELS: dict[Priority, int] = {
    "critical": logging.CRITICAL,
    "warning": logging.WARNING,
    "advisory": logging.INFO,
}


@dataclass(slots=True)
class _Logged:
    """Of one monitor."""

    past: RecentPast = field(default_factory=RecentPast)
    rates: list[float | None] = field(default_factory=list)  # of this hour
    found: int | None = None  # the patient whose first rate has been logged
    asked: bool = False  # to confirm the chest that is measured now


class Journal:
    """Logs alarms with their evidence, the first rate of each patient, and a summary an hour."""

    def __init__(self) -> None:
        self._monitors: defaultdict[str, _Logged] = defaultdict(_Logged)

    def publish(self, report: Report) -> None:
        reading, logged = report.reading, self._monitors[report.monitor]
        rate = None if reading.rate is None else round(reading.rate, 2)
        fields = {"monitor": report.monitor, "state": reading.state, "rate": rate}
        if log.isEnabledFor(logging.DEBUG):
            log.debug("%s", describe_reading(report), extra=fields)
        if {"region", "ignore"} & logged.past.take(report):
            _log_exclusion(report, logged.past, fields)
        for event in report.events:
            _log_event(event, report, logged.past, fields)
        if reading.rate is not None:
            _log_chest(report, logged, fields)
        logged.rates.append(reading.rate)
        if len(logged.rates) >= SUMMARY_SECONDS:
            log.info("last hour: %s", _summary(logged.rates, reading), extra=fields)
            logged.rates.clear()


def _log_event(event: Event, report: Report, past: RecentPast, fields: dict[str, Any]) -> None:
    rings = event.change in ("raised", "escalated")
    level = _LEVELS[event.priority] if rings else logging.INFO
    # A camera with a loose plug can flap all night; the patient's own alarms are never held back.
    always = event.alarm != "camera_fault" or event.priority == "critical"
    extra = fields | {"alarm": event.alarm, "change": event.change, "always": always}
    log.log(level, "%s %s: %s", event.alarm, event.change, event.message, extra=extra)
    if rings and event.alarm != "test":  # at the same level, so that one filter shows both
        extra |= {"change": None}
        log.log(level, "%s evidence: %s", event.alarm, past.explain(report), extra=extra)


def _log_chest(report: Report, logged: _Logged, fields: dict[str, Any]) -> None:
    reading = report.reading
    if logged.found != report.patient:
        logged.found, logged.asked = report.patient, False
        log.info("breathing found: %.0f/min", reading.rate, extra=fields)
    is_unconfirmed = report.asks_to_confirm_chest
    if is_unconfirmed and not logged.asked:
        log.info(
            "please confirm the chest: only its motion says that %s is the patient. "
            "Check the box on the status page, and mark the patient's chest",
            list(reading.region or ()),
            extra=fields,
        )
    elif logged.asked and reading.vouched_by not in (None, "motion"):
        log.info(
            "the chest no longer needs confirming: vouched for by %s",
            reading.vouched_by,
            extra=fields,
        )
    if reading.vouched_by:
        logged.asked = is_unconfirmed


def _log_exclusion(report: Report, past: RecentPast, fields: dict[str, Any]) -> None:
    box = past.measured.region if past.measured else None
    if box and (share := excluded_share(box, report.settings)) >= EXCLUDED_SHARE:
        log.warning(
            "region and ignore now leave out %.0f%% of %s, where the breathing was measured",
            100 * share,
            list(box),
            extra=fields,
        )


def _summary(rates: list[float | None], reading: Reading) -> str:
    known = [rate for rate in rates if rate is not None]
    text = f"measured {len(known) / len(rates):.0%} of the time"
    if known:
        text += f", median {median(known):.0f}/min, from {min(known):.0f} to {max(known):.0f}"
    return text + "".join(f"; {alarm} stands" for alarm in reading.alarms)
