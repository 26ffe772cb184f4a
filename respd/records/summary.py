"""A run of readings, told in a few lines for a person."""

from bisect import bisect_left
from collections import Counter, defaultdict, deque
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from respd.core.frame import TraceRow
from respd.core.reading import ReadingState, Standing, Update
from respd.methods.registry import ChainSettings

MOST_ALARMS = 200  # listed; a recording may run for weeks
MOST_ESCALATIONS = 12  # listed for one alarm; each patient of a litter may add one
MOST_NOTES = 50  # different ones counted; a note may hold a number

WHY_NO_RATE: dict[ReadingState, str] = {
    "searching": "no breathing was found",
    "breathing": "the breathing could not be counted",
    "moving": "the subject was moving",
    "still": "the breathing had stopped",
    "absent": "the subject had left",
    "blind": "there was nothing to measure",
    "discharged": "the patient was discharged",
}
UNVOUCHED = "known only by its motion: check on a picture that it is the patient's"
UNWATCHED = "with another chest that nobody watches"
LITTER_ADVICE = ": for a litter, set patients=N"
TOO_SHORT_SECONDS = 15  # a first rate may take this long

NO_VALUES = "the trace had no values"
LONGEST_ROW_SECONDS = 1.0  # after that, rows are missing, which is another fault


def clock(seconds: float) -> str:
    """A time into the input, as a video player shows it: 1:05, or 2:01:05."""
    minutes, second = divmod(round(seconds), 60)
    hours, minute = divmod(minutes, 60)
    return f"{hours}:{minute:02}:{second:02}" if hours else f"{minute}:{second:02}"


def describe(settings: ChainSettings, *, is_trace: bool = False) -> str:
    """The settings that a reader needs in order to judge the figures."""
    limits, method = settings.limits, "a trace" if is_trace else f"method {settings.method}"
    return (
        f"{settings.profile} ({limits.rate_low:g} to {limits.rate_high:g} breaths/min), "
        f"{method}, estimator {settings.estimator}"
    )


class AlarmStage(NamedTuple):
    """An alarm as it was raised, or as it escalated."""

    time: int
    alarm: Standing
    without_values: bool  # the trace had none at that time


@dataclass(slots=True)
class AlarmSpan:
    """One alarm, from when it was raised."""

    alarm: Standing  # as it was raised, or as it last escalated
    start: int
    end: int | None = None  # None while it stands
    stages: list[AlarmStage] = field(default_factory=list)  # as it was raised, then each escalation


class Summary:
    """Takes each second's update, in memory that does not grow. Times count from the first."""

    def __init__(self, patients: int = 1) -> None:
        self.seconds = 0
        self.is_trace = False
        self.seconds_without_values = 0.0  # in a trace's rows that have only empty cells
        self._empty_row_at: float | None = None  # the last row's time, if it was such a one
        self.alarms: deque[AlarmSpan] = deque(maxlen=MOST_ALARMS)
        self.raised: Counter[str] = Counter()  # how often each alarm was
        self._standing: dict[str, AlarmSpan] = {}
        self.rates: Counter[float] = Counter()  # seconds at each rate
        self.pulses: Counter[float] = Counter()
        self._reasons: Counter[str] = Counter()
        self._unvouched = 0  # seconds with a rate from what only its motion speaks for
        self._unwatched = 0  # seconds with a chest that is no patient's
        self._patients: defaultdict[int, Counter[float]] = defaultdict(Counter)  # `rates`, by id
        self._patients |= {number: Counter() for number in range(1, patients + 1)}

    @property
    def measured_seconds(self) -> int:
        return self.rates.total()

    def add_row(self, row: TraceRow) -> None:
        """Take a trace's row, after the updates that came with it."""
        self.is_trace = True
        if self._empty_row_at is not None:
            self.seconds_without_values += min(row.time - self._empty_row_at, LONGEST_ROW_SECONDS)
        self._empty_row_at = None if np.isfinite(row.values).any() else row.time

    def add(self, update: Update) -> None:
        reading = update.reading
        self.seconds += 1
        without_values = self._empty_row_at is not None and reading.state != "blind"
        if reading.pulse is not None:
            self.pulses[round(reading.pulse, 1)] += 1
        if reading.rate is not None:
            self.rates[round(reading.rate, 1)] += 1
            self._unvouched += reading.vouched_by == "motion"
        elif without_values:
            self._reasons[NO_VALUES] += 1
        else:
            reason = WHY_NO_RATE[reading.state]
            noted = f"{reason} ({reading.note})" if reading.note else reason
            known = noted in self._reasons or len(self._reasons) < MOST_NOTES
            self._reasons[noted if known else reason] += 1
        self._unwatched += any(not chest.patient for chest in reading.chests)
        for chest in reading.chests:
            if chest.patient:
                self._patients[chest.id].update([round(chest.rate, 1)] if chest.rate else [])
        self._follow(update, without_values)

    def lines(self) -> list[str]:
        """A table of two columns, as plain text."""
        rows = {"Length": [clock(self.seconds)], "Rate": [_spread(self.rates, "breaths/min")]}
        if self.pulses:
            rows["Pulse"] = [_spread(self.pulses, "beats/min")]
        rows["Measured"] = [f"{self.measured_seconds / max(1, self.seconds):.0%} of the time"]
        rows["Chest"], rows["No rate"] = self.on_chests(), self.why_no_rate()
        rows["Missing"] = self.on_missing_values()
        rows["Alarms"] = [line for span in self.alarms for line in _describe(span)] or ["none"]
        if self.raised.total() > len(self.alarms):
            rows["Alarms"].insert(0, f"the last {len(self.alarms)} of {self.raised.total()}:")
        return [
            f"{'' if index else label:10}{text}"
            for label, texts in rows.items()
            for index, text in enumerate(texts)
        ]

    def on_chests(self) -> list[str]:
        """Each patient's rate if there are several, and any doubt about who was measured."""
        litter = sorted(self._patients.items()) if len(self._patients) > 1 else []
        unwatched = UNWATCHED if litter else UNWATCHED + LITTER_ADVICE
        doubts = (self._unvouched, UNVOUCHED), (self._unwatched, unwatched)
        return [
            *(f"patient {number}: {_spread(rates, 'breaths/min')}" for number, rates in litter),
            *(f"{clock(seconds)}  {doubt}" for seconds, doubt in doubts if seconds),
        ]

    def on_missing_values(self) -> list[str]:
        """For how long a trace's cells were empty, if they were."""
        if not round(self.seconds_without_values):
            return []
        time = clock(self.seconds_without_values)
        return [f"{time}  had empty cells, which count as time without a breath"]

    def why_no_rate(self) -> list[str]:
        """The commonest reasons, each with its time."""
        lines = [f"{clock(n)}  {why}" for why, n in self._reasons.most_common(4)]
        if not self.rates and self.seconds < TOO_SHORT_SECONDS:
            lines.append(f"too short: a first rate may take {TOO_SHORT_SECONDS} s")
        return lines

    def _follow(self, update: Update, without_values: bool) -> None:
        active = {alarm.name: alarm for alarm in update.alarms.active}
        grown = {event.alarm for event in update.events if event.change == "escalated"}
        for name in self._standing.keys() - active.keys():
            self._standing.pop(name).end = self.seconds
        for name, alarm in active.items():
            stage, span = AlarmStage(self.seconds, alarm, without_values), self._standing.get(name)
            if span is None:
                self._standing[name] = AlarmSpan(alarm, self.seconds, stages=[stage])
                self.alarms.append(self._standing[name])
                self.raised[name] += 1
            elif alarm.priority == "critical" != span.alarm.priority or (
                name in grown and len(span.stages) <= MOST_ESCALATIONS
            ):
                span.alarm = alarm
                span.stages.append(stage)


def quantile(counts: Counter[float], share: float) -> float:
    """The least of the counted values that has this share of them at or below it."""
    values = sorted(counts)
    totals = list(accumulate(counts[value] for value in values))
    return values[bisect_left(totals, share * totals[-1])]


def _spread(counts: Counter[float], unit: str) -> str:
    if not counts:
        return "none"
    median = quantile(counts, 0.5)
    return f"{median:.1f} {unit} (median; from {min(counts):.1f} to {max(counts):.1f})"


def _describe(span: AlarmSpan) -> list[str]:
    end = "the end" if span.end is None else clock(span.end)
    times = f"{clock(span.start)} to {end}"
    heads = [f"{times}  {span.alarm.name}"]
    heads += [f"{clock(stage.time):>{len(times)}}  escalated" for stage in span.stages[1:]]
    return [
        f"{head} ({alarm.priority}{f'; {NO_VALUES}' * without_values}): {alarm.message}"
        for head, (_, alarm, without_values) in zip(heads, span.stages, strict=True)
    ]
