"""Chooses the patient and the span of a report, and gathers their records."""

import math
from dataclasses import dataclass, field, replace
from difflib import get_close_matches

from respd.core.errors import InputError
from respd.records.history.nights import NightRate, night_rates
from respd.records.history.reader import HistoryReader, Patient
from respd.records.history.records import AlarmEpisode, EpisodeKind, Minute, Remark, Strip
from respd.records.history.writer import BATCH_SECONDS
from respd.records.report.timespan import evening_before, moment
from respd.records.report.whole_alarms import whole_alarms

UNWRITTEN_SECONDS = BATCH_SECONDS + 90  # a running daemon may hold this much back


@dataclass(frozen=True, slots=True)
class PatientPeriod:
    """One patient, between two Unix times."""

    patient: Patient
    start: float
    end: float
    minutes: list[Minute]
    episodes: list[AlarmEpisode]
    strips: dict[int, list[Strip]]  # by the episode's id
    others: list[Patient]  # whom the monitor also watched in the span that was asked for
    remarks: list[Remark] = field(default_factory=list)
    verdicts: dict[str, str] = field(default_factory=dict)  # by the alarm's id
    nights: list[NightRate] = field(default_factory=list)  # from the admission, whatever `start` is
    is_litter: bool = False  # at any time in the stay

    def verdict(self, alarm: AlarmEpisode) -> str | None:
        """What a carer called the alarm: "true" or "false"."""
        return self.verdicts.get(alarm.alarm_id)

    def of_kind(self, kind: EpisodeKind) -> list[AlarmEpisode]:
        """The alarms, the pauses, or the steps of the clock."""
        return [episode for episode in self.episodes if episode.kind == kind]


def find_stay(
    history: HistoryReader,
    monitor: str | None,
    number: int | None,
    span: tuple[float | None, float | None],
    now: float,
) -> PatientPeriod:
    """What is left out means the only monitor, the span's last patient, and the last night."""
    everyone = history.patients()
    patients = _of_monitor(everyone, monitor)
    start, end = span
    if number is not None:
        candidates = [_numbered(patients, number)]
    else:
        candidates = patients[-1:] if span == (None, None) else patients[::-1]
    for patient in (candidate.whole_stay() for candidate in candidates):
        # Only the present patient has hours at the end that respd should have watched.
        present = is_present(patient, everyone)
        limit = max(now, patient.last) if present else patient.last
        last = limit if end is None else end
        if start is None and end is None and evening_before(last) >= patient.last:
            last = patient.last
        first = evening_before(last) if start is None else start
        if len(candidates) > 1 and not _meets(patient, first, last):
            continue
        if stay := _gather(history, patient, patients, (first, last), (limit, now)):
            return stay
    known = candidates[0]
    raise InputError(
        f"nothing is recorded in that time. {known.numbered} of {known.monitor} was watched "
        f"from {moment(known.first)} to {moment(known.last)}; --list shows all"
    )


def is_present(patient: Patient, everyone: list[Patient]) -> bool:
    """Whether they are in their cage still, as far as the history knows."""
    followed = any(each.monitor == patient.monitor and each.id > patient.id for each in everyone)
    return not (followed or patient.discharged)


def _of_monitor(patients: list[Patient], monitor: str | None) -> list[Patient]:
    names = sorted({patient.monitor for patient in patients})
    if not names:
        raise InputError(f"the history is empty; respd adds to it every {BATCH_SECONDS // 60} min")
    if monitor is None and len({each.whole_stay().monitor for each in patients}) > 1:
        raise InputError(f"name the monitor to report on: {', '.join(names)}")
    if monitor is not None and monitor not in names:
        close = get_close_matches(monitor, names, n=1)
        hint = f"did you mean {close[0]}?" if close else f"there is {', '.join(names)}"
        raise InputError(f"the history has no monitor {monitor!r}; {hint}")
    return [patient for patient in patients if monitor in (None, patient.monitor)]


def _numbered(patients: list[Patient], number: int) -> Patient:
    for patient in patients:
        if patient.number == number:
            return patient
    raise InputError(f"{patients[0].monitor} has no patient {number}; --list shows who there is")


def _meets(patient: Patient, start: float, end: float) -> bool:
    clock_went_back = patient.last < patient.first
    return clock_went_back or (patient.first < end and patient.last > start)


def _gather(
    history: HistoryReader,
    patient: Patient,
    patients: list[Patient],
    span: tuple[float, float],
    limits: tuple[float, float],
) -> PatientPeriod | None:
    """The span is cut to the patient's arrival and departure, and to what has been written."""
    (start, end), (limit, now) = span, limits
    minutes = history.minutes(patient, start, end)
    episodes = history.episodes(patient, start, end)  # as stored: an old alarm may be in pieces
    records: list[Minute | AlarmEpisode] = [*minutes, *(e for e in episodes if e.kind != "clock")]
    if not records:
        return None
    own_rows = {each.id for each in patient.cages or [patient]}
    others = [other for other in patients if other.id not in own_rows and _meets(other, start, end)]
    # What was said at the admission, or after the last record, belongs to the nearest report.
    since = -math.inf if start <= patient.first else start
    until = math.inf if end >= patient.last else end
    said = history.remarks(patient)
    remarks = [r for r in said if since <= r.time < until and r.kind not in ("label", "strike")]
    if patient.first > start:
        own = (r.time for r in records if isinstance(r, Minute) or not r.resumed)
        start = max(start, min(own, default=patient.first))
    written = max(record.time + max(record.seconds, 1) for record in records)
    if now - UNWRITTEN_SECONDS < written:
        limit = written
    end = min(end, max(limit, written))
    stored = history.episodes(patient, -math.inf, end) if _has_piece(episodes) else episodes
    strips = history.strips(patient, stored)
    whole = whole_alarms([_with_lead(episode, strips.get(episode.id, [])) for episode in stored])
    earlier = {episode.id for episode in stored} - {episode.id for episode in episodes}
    return PatientPeriod(
        patient,
        start,
        end,
        minutes,
        [e for e in whole if e.id not in earlier or (e.name and e.time + e.seconds > start)],
        strips,
        others,
        remarks,
        {key: v for each in patient.monitors for key, v in history.verdicts(each).items()},
        night_rates(history.resting_rates(patient, -math.inf, end)),
        any(remark.marks_litter for remark in said),
    )


def _has_piece(episodes: list[AlarmEpisode]) -> bool:
    """Whether an alarm may have begun in a row from before the span."""
    return any(episode.resumed for episode in episodes)


def _with_lead(episode: AlarmEpisode, strips: list[Strip]) -> AlarmEpisode:
    """Format 1 did not keep the time of the last breath, but the alarm's wave shows it."""
    if episode.name != "apnea" or episode.resumed or episode.lead_seconds is not None:
        return episode
    before = [float(-breath) for strip in strips for breath in strip.breaths if breath <= 0]
    return replace(episode, lead_seconds=min(before, default=None))
