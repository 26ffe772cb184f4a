"""What the history, the clips and the page must agree on about one alarm."""

import re
from datetime import datetime, timezone

import numpy as np

from respd.alarms.table import ALARMS
from respd.outputs.base import Report

ID_PATTERN = re.compile(r"\d{8}T\d{6}Z-[a-z_]+")
SAME_BREATH_SECONDS = 1.0  # two stages may time one breath this differently


def alarm_id(time: float, name: str) -> str:
    """`20260314T030012Z-apnea`, from the Unix time of the report that raised it."""
    return f"{datetime.fromtimestamp(time, timezone.utc):%Y%m%dT%H%M%SZ}-{name}"


def alarm_title(name: str, title: str = "") -> str:
    """`title` is the alarm's own. A record may lack one, or be of an alarm that is unknown here."""
    return title or (ALARMS[name].title if name in ALARMS else name)


def sender_of(report: Report, command: str) -> str:
    """Who sent the first such command in this report, if they said."""
    return next((each.by or "" for each in report.commands if each.command == command), "")


def lead_seconds(name: str, report: Report) -> float | None:
    """For `apnea` in the report that raises it: how long ago the last breath was, if known.

    A report has the breaths of a litter's first patient only, who may be well.
    """
    since = report.reading.since_breath if report.settings.patients == 1 else None
    return None if name != "apnea" or since is None else round(since, 1)


def recovery_seconds(report: Report, stood_seconds: float, lead: float) -> float:
    """For `apnea` in the report that ends it: how long ago the breathing came back.

    The alarm waits for three breaths, so the stop was over at the first of that run. If a person
    ended the alarm there is no run, and the answer is 0.
    """
    last_before = report.reading.t - stood_seconds - lead
    breaths = np.array(report.wave.breaths if report.wave else ())
    breaths = breaths[breaths > last_before + SAME_BREATH_SECONDS]
    slowest = 60 / report.settings.limits.rate_low
    starts = np.flatnonzero(np.diff(breaths, prepend=-np.inf) > slowest)
    if not len(starts) or starts[-1] == len(breaths) - 1:
        return 0.0
    return round(max(report.reading.t - float(breaths[starts[-1]]), 0.0), 1)
