"""The report's numbers."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from respd.records.history.records import AlarmEpisode, Minute
from respd.records.report.patient_period import PatientPeriod
from respd.records.report.timespan import stamp

HOURLY_SECONDS = 36 * 3600  # a longer report has a row a day
USUAL_PERCENTILES = (5, 95)
SLACK_SECONDS = 5  # of rounding, which is not a gap in the watch

SHARES = {
    "measured": "Breathing measured",
    "moving": "Patient moving",
    "still": "Not breathing",
    "searching": "Looking for breathing",
    "unseen": "Patient not visible",
    "paused": "Alarms paused",
    "off": "Monitor not running",
}


@dataclass(frozen=True, slots=True)
class Sleep:
    """The rate over the minutes in which the patient rested, in breaths/min."""

    median: float
    low: float
    high: float
    seconds: int  # that were measured in those minutes
    over_high: int  # and in those of them that were past each limit
    under_low: int
    over_resting: int


@dataclass(frozen=True, slots=True)
class Period:
    """An hour or a day."""

    label: str
    sleep: Sleep | None
    measured_seconds: int
    alarms: int


def sleep_of(minutes: list[Minute]) -> Sleep | None:
    """None if the patient never rested for a minute."""
    rested = [(m, rate) for m in minutes if (rate := m.sleeping_rate) is not None]
    if not rested:
        return None
    rates = [rate for _, rate in rested]
    low, high = np.percentile(rates, USUAL_PERCENTILES)
    return Sleep(
        median=float(np.median(rates)),
        low=float(low),
        high=float(high),
        seconds=sum(m.measured for m, _ in rested),
        over_high=sum(m.measured for m, rate in rested if rate > m.rate_high),
        under_low=sum(m.measured for m, rate in rested if rate < m.rate_low),
        over_resting=sum(m.measured for m, rate in rested if rate > (m.rate_resting or np.inf)),
    )


def time_spent(stay: PatientPeriod) -> dict[str, float]:
    """Seconds, by the keys of SHARES. Time with no record counts against the share measured."""
    spent = {key: sum(getattr(m, key) for m in stay.minutes) for key in SHARES if key != "off"}
    steps = (
        e.seconds for e in stay.of_kind("clock") if stay.start <= e.time - e.seconds < stay.end
    )
    # An alarm reaches the file before the minute that it is in.
    counted = max((m.time + m.seconds for m in stay.minutes), default=stay.start)
    ahead = any(e.time + e.seconds >= counted for e in stay.episodes)
    unwritten = min(max(stay.end - counted, 0), 60) if ahead else 0
    off = stay.end - stay.start - sum(steps) - unwritten - sum(spent.values())
    return {**spent, "off": off if off > SLACK_SECONDS else 0}


def distinct_alarms(stay: PatientPeriod) -> list[AlarmEpisode]:
    """The alarms to count: neither tests, nor those that a carer called false."""
    return [a for a in stay.of_kind("alarm") if a.name != "test" and stay.verdict(a) != "false"]


def alarms_off(stay: PatientPeriod) -> dict[int, list[str]]:
    """The names of the alarms that were turned off, by the seconds for which they were."""
    seconds: Counter[str] = Counter()
    for minute in stay.minutes:
        seconds.update(dict.fromkeys(minute.alarms_off.split(), minute.seconds))
    names = defaultdict(list)
    for name, off_seconds in seconds.most_common():
        names[off_seconds].append(name)
    return names


def periods(stay: PatientPeriod) -> list[Period]:
    """The hours or days that have a record."""
    # The zone keeps apart the two hours of one name when summer time ends.
    hourly = stay.end - stay.start <= HOURLY_SECONDS
    pattern = "%a %H:00|%z" if hourly else "%a %d %b|%Y"
    grouped = defaultdict(list)
    for minute in sorted(stay.minutes, key=lambda minute: minute.time):
        grouped[stamp(minute.time, pattern)].append(minute)
    raised = [stamp(alarm.time, pattern) for alarm in distinct_alarms(stay)]
    return [
        Period(
            key.partition("|")[0],
            sleep_of(minutes),
            sum(minute.measured for minute in minutes),
            raised.count(key),
        )
        for key, minutes in grouped.items()
    ]


def limits_in_force(stay: PatientPeriod) -> list[Minute]:
    """The first minute under each set of limits."""

    def limits(m: Minute) -> tuple[object, ...]:
        return m.profile, m.rate_low, m.rate_high, m.rate_urgent, m.apnea_seconds, m.rate_resting

    return [next(run) for _, run in groupby(stay.minutes, limits)]


def median_pulse(stay: PatientPeriod) -> float | None:
    """Beats/min, where the method measures it."""
    pulses = [minute.pulse for minute in stay.minutes if minute.pulse is not None]
    return float(np.median(pulses)) if pulses else None
