"""What the next shift needs to know of each cage on a box."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from statistics import median

from respd.records import alarm_facts
from respd.records.history.nights import Course
from respd.records.history.reader import HistoryReader, Patient
from respd.records.history.records import AlarmEpisode, Minute
from respd.records.report.timeline import alarm_title, remark_row
from respd.records.report.timespan import duration, stamp
from respd.records.report.whole_alarms import whole_alarms
from respd.records.storage import file_name

SHIFT_SECONDS = 12 * 3600
LATEST_MINUTES = 30  # of rest that stand for the rate now; fewer may all be one dream
OLD_SECONDS = 3600  # a latest rate that is older than this says its time
SHORTEST_NAMELESS_SECONDS = 600
_NOTED = ("note", "count", "admit", "arrive")


@dataclass(frozen=True, slots=True)
class ShiftLine:
    """One alarm or note, in words."""

    text: str
    tone: str = ""  # an alarm's priority


@dataclass(frozen=True, slots=True)
class ShiftRow:
    """One cage, and whoever lies in it at the end of the shift."""

    monitor: str
    patient: Patient | None = None
    is_empty: bool = False  # by a discharge; otherwise, with no patient, nothing is recorded
    rate: float | None = None  # breaths/min
    rate_remark: str = ""
    course: Course | None = None
    alarms: list[ShiftLine] = field(default_factory=list)  # the most urgent first
    notes: list[ShiftLine] = field(default_factory=list)  # the newest first


@dataclass(frozen=True, slots=True)
class Shift:
    """Between two Unix times."""

    start: float
    end: float
    rows: list[ShiftRow]

    def file_name(self, box: str) -> str:
        """Safe in a header too."""
        return f"{file_name(box or 'respd')}-shift-{stamp(self.end, '%Y-%m-%d-%H%M')}.html"


def gather_shift(
    history: HistoryReader,
    monitors: Sequence[str] | None,
    span: tuple[float | None, float | None],
    now: float,
) -> Shift:
    """With no `monitors`, those that the history knows."""
    end = now if span[1] is None else span[1]
    start = end - SHIFT_SECONDS if span[0] is None else span[0]
    everyone = history.patients(newcomers=True)
    rows = []
    for monitor in sorted({p.monitor for p in everyone}) if monitors is None else monitors:
        patients = [p for p in everyone if p.monitor == monitor and p.first <= end]
        here = patients[-1] if patients else None
        if here and here.discharged and (span[1] is None or here.last <= end):
            here = None
        left = [
            ShiftLine(f"{_clock(each.last, end)} {each.title} {_departure(history, each)}.")
            for each in patients[::-1]
            if each is not here and each.last > start and _was_a_patient(each)
        ]
        if here:
            rows.append(_row(history, here, start, end, left))
        else:
            rows.append(ShiftRow(monitor, is_empty=bool(patients), notes=left))
    return Shift(start, end, rows)


def _departure(history: HistoryReader, patient: Patient) -> str:
    """How the patient left this cage, whatever cages came before or after it."""
    said = history.remarks(replace(patient, cages=()))
    return next((f"moved {each.text}" for each in said[::-1] if each.kind == "depart"), "left")


def _was_a_patient(patient: Patient) -> bool:
    """A new monitor watches a nameless patient until the first admission."""
    return bool(patient.name) or patient.last - patient.first > SHORTEST_NAMELESS_SECONDS


def _row(
    history: HistoryReader, patient: Patient, start: float, end: float, left: list[ShiftLine]
) -> ShiftRow:
    minutes = history.minutes(patient, start, end)
    resting = [rate for _, rate in history.resting_rates(patient, start, end)]
    before = [rate for _, rate in history.resting_rates(patient, 2 * start - end, start)]
    # A patient who came in this shift is compared with their own first rest.
    count = min(LATEST_MINUTES, len(resting) if before else len(resting) // 2) or 1
    earlier = before or resting[:-count][:LATEST_MINUTES]
    measured = [minute.rate for minute in minutes if minute.rate is not None]
    latest = (resting or measured)[-count:]
    rate = median(latest) if latest else None
    verdicts = {key: v for each in patient.monitors for key, v in history.verdicts(each).items()}
    alarms = [
        each
        for each in whole_alarms(history.episodes(patient, start, end))
        if each.kind == "alarm" and each.name != "test" and verdicts.get(each.alarm_id) != "false"
    ]
    remarks = history.remarks(patient)
    said = [r for r in remarks if start <= r.time <= end and r.kind in _NOTED]
    notes = [
        f"{_clock(row.time, end)} {row.text if row.kind == 'note' else f'{row.title} {row.text}'}"
        + (f" ({row.by})" if row.by else "")
        for row in map(remark_row, said[::-1])
        if not row.struck
    ]
    if any(remark.marks_litter for remark in remarks):
        notes.insert(0, "Litter: rate of one animal only")
    return ShiftRow(
        patient.monitor,
        patient,
        rate=rate,
        rate_remark=_rate_remark(
            minutes, bool(resting), max(start, patient.whole_stay().first), end
        ),
        course=Course(rate, median(earlier), 1) if rate and resting and earlier else None,
        alarms=[*_alarm_lines(alarms, end), *_off_lines(minutes)],
        notes=[*map(ShiftLine, notes), *left],
    )


def _rate_remark(minutes: list[Minute], has_rested: bool, start: float, end: float) -> str:
    """How far the rate can be trusted."""
    times = [m.time for m in minutes if (m.sleeping_rate if has_rested else m.rate) is not None]
    if not times:
        return "no rate" if minutes else "no record"
    if end - times[-1] > OLD_SECONDS:
        return f"at {_clock(times[-1], end)}"
    watched = max(minutes[-1].time + minutes[-1].seconds - start, 1)
    share = min(sum(minute.measured for minute in minutes) / watched, 1)
    return f"{share:.0%} seen" if has_rested else "no rest"


def _alarm_lines(alarms: list[AlarmEpisode], end: float) -> Iterator[ShiftLine]:
    kinds = defaultdict(list)
    for alarm in sorted(alarms, key=lambda each: (each.priority != "critical", -each.time)):
        kinds[alarm_title(alarm)].append(alarm)
    for title, each in kinds.items():
        last = max(each, key=lambda alarm: alarm.time)
        times = f" {len(each)}\N{MULTIPLICATION SIGN}, last" if len(each) > 1 else ""
        length = "at least " * last.is_lower_bound + duration(last.stop_seconds or last.seconds)
        if last.name == "apnea" and last.lead_seconds is None:  # the stop itself was longer
            length = f"rang {length}"
        outcome = length if last.ended else "NOT ENDED"
        yield ShiftLine(f"{title}{times} {_clock(last.time, end)}, {outcome}", each[0].priority)


def _off_lines(minutes: list[Minute]) -> Iterator[ShiftLine]:
    if off := minutes[-1].alarms_off.split() if minutes else []:
        named = alarm_facts.alarm_title(off[0]) + (f" and {len(off) - 1} more" * (len(off) > 1))
        yield ShiftLine(f"Turned off: {named}", "advisory")
    if paused := sum(minute.paused for minute in minutes):
        yield ShiftLine(f"Paused {duration(paused)}")


def _clock(time: float, end: float) -> str:
    return stamp(time, "%H:%M" if end - time < 86400 else "%d %b %H:%M")
