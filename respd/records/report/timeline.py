"""What happened and what people did, in one list by time."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from respd.records import alarm_facts
from respd.records.history.records import AlarmEpisode, Remark
from respd.records.report.patient_period import PatientPeriod
from respd.records.report.timespan import duration

_WHO = re.compile(r"Patient \d[^:]*(?=: )")  # as `alarms.litter` begins a litter's message
_REMARK_TITLES = {
    "admit": "Admitted",
    "discharge": "Discharged",
    "arrive": "Arrived",
    "depart": "Transferred",
    "command": "Changed",
}


@dataclass(frozen=True, slots=True)
class TimelineRow:
    """One line of the timeline."""

    time: float
    kind: str  # a remark's kind, "acknowledged", "pause", an alarm's priority, or "false"
    title: str
    text: str = ""
    by: str = ""
    struck: bool = False
    clip_id: str | None = None  # of the clip that may have been saved for it


def alarm_title(alarm: AlarmEpisode) -> str:
    """The alarm in a vet's words."""
    return alarm_facts.alarm_title(alarm.name, alarm.title)


def remark_row(remark: Remark) -> TimelineRow:
    """A remark in words."""
    text, clip_id = remark.text, None
    if (rate := remark.counted_rate) is not None:
        own = "no rate" if remark.measured_rate is None else f"{remark.measured_rate:.0f}"
        typed = f"{round(rate * remark.seconds / 60, 2):g} breaths counted"
        text = f"{rate:.0f} breaths/min over {remark.seconds:g} s ({typed}); respd had {own}."
        clip_id = alarm_facts.alarm_id(remark.time, "count")
    title, struck = _REMARK_TITLES.get(remark.kind, remark.kind.capitalize()), bool(remark.struck)
    return TimelineRow(remark.time, remark.kind, title, text, remark.sender, struck, clip_id)


def timeline(stay: PatientPeriod) -> list[TimelineRow]:
    """Oldest first, without test alarms."""
    rows = [row for each in stay.episodes for row in _episode_rows(each, stay.verdict(each))]
    return sorted([*map(remark_row, stay.remarks), *rows], key=lambda row: row.time)


def _episode_rows(episode: AlarmEpisode, verdict: str | None) -> Iterator[TimelineRow]:
    length = "at least " * episode.is_lower_bound + duration(
        episode.stop_seconds or episode.seconds
    )
    if episode.kind == "pause":
        yield TimelineRow(episode.time, "pause", "Alarms paused", f"for {length}", episode.sender)
    elif episode.kind == "alarm" and episode.name != "test":
        title, after = alarm_title(episode), episode.acknowledged_after
        kind, text = episode.priority, f"for {length}"
        if episode.name == "apnea":
            text += " from the last breath" if episode.stop_seconds else " from the alarm"
        if who := _WHO.match(episode.message):
            text += f"; {who[0].lower()}"
        if verdict == "false":
            kind, text = "false", f"{text}; a carer called it false"
        yield TimelineRow(episode.time, kind, title, text, clip_id=episode.alarm_id)
        if after is not None and (after or not episode.resumed):
            text = f"“{title}”, after {duration(after)}"
            yield TimelineRow(
                episode.time + after, "acknowledged", "Acknowledged", text, episode.sender
            )
