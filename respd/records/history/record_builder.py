"""Turns one monitor's reports into the history's records. It touches no clock or file."""

import secrets
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from respd.core.arrays import even_times
from respd.core.evidence import Wave
from respd.outputs.base import AlarmRecord, Report
from respd.records.alarm_facts import sender_of
from respd.records.alarm_tracker import AlarmTracker
from respd.records.history.minute_aggregator import MinuteAggregator
from respd.records.history.records import LITTER_KEY, AlarmEpisode, Entry, Record, Remark, Strip
from respd.records.history.remarks import remark_of

BEFORE_SECONDS = 60  # of wave kept from before an alarm: all that a report holds
AFTER_SECONDS = 45  # and from after it: short enough to be still in one report's wave
CLOCK_STEP_SECONDS = 120  # between two reports in a row; a busy box is never this late
LITTER_REMARK = "A litter is watched, and the rates are those of its patient 1."
LITTER_REMARK_SECONDS = 3600  # the file keeps only one, and so has it back soon after pruning it


@dataclass(frozen=True, slots=True)
class _Ongoing:
    episode: AlarmEpisode
    since: int  # on the scale of `Reading.t`


class RecordBuilder:
    """The records of one monitor, patient after patient."""

    def __init__(self) -> None:
        self._minutes, self._tracker = MinuteAggregator(), AlarmTracker()
        self._last: Report | None = None
        self._has_reported = False
        self._wave: Wave | None = None  # the newest; a report may come without one
        self._alarms: dict[int, AlarmEpisode] = {}  # those that go on, by their id
        self._pause: _Ongoing | None = None
        self._awaiting_wave: list[_Ongoing] = []

    def add(self, report: Report) -> list[Entry]:
        """What this second adds to the history, or changes in it."""
        report, last = self._tracker.follow(report), self._last
        discharged = report.alarms.discharged
        entries = [*self._ends(report), *self._remarks(report)]
        if last and (
            discharged or report.patient != last.patient or report.reading.t <= last.reading.t
        ):
            entries = self.finish() + entries
        if not discharged:  # nobody is watched, so there is no time to account for
            entries += _entries(report, self._follow(report))
            self._last = report
        self._has_reported = True
        return entries

    def checkpoint(self) -> list[Entry]:
        """All that is unfinished, as far as it has got. Each replaces itself when it is whole."""
        last = self._last
        if last is None:
            return []
        records: list[Record | None] = [self._minutes.so_far(), *self._so_far(last.reading.t)]
        for alarm in self._awaiting_wave:
            records.extend(self._strip(alarm, 0, AFTER_SECONDS))
        return _entries(last, records)

    def finish(self) -> list[Entry]:
        """All that is unwritten, for a patient who leaves or a monitor that stops."""
        entries = self.checkpoint()
        self._minutes.finish()
        self._last = self._wave = self._pause = None
        self._alarms, self._awaiting_wave = {}, []
        return entries

    def _ends(self, report: Report) -> Iterator[Entry]:
        """An alarm that ends as the next patient is admitted is still the last one's."""
        for record in report.alarm_records or ():
            episode = _episode(record)
            if record.ended and (episode.id in self._alarms or self._is_unseen(record)):
                self._alarms.pop(episode.id, None)
                yield self._entry(report, record.patient, episode)

    def _is_unseen(self, record: AlarmRecord) -> bool:
        """Whether it began and ended in one report, or stood when the last run ended."""
        was_watched = self._last is not None or not self._has_reported
        return was_watched and record.name != "occupied"

    def _remarks(self, report: Report) -> Iterator[Entry]:
        for command in report.commands:
            is_idle = command.command == "resume" and not self._pause
            if not is_idle and (remark := remark_of(command, report)):
                entry = self._entry(report, command.patient or report.patient, remark)
                yield replace(entry, stay=getattr(command, "stay", None))

    def _entry(self, report: Report, patient: int, record: Record) -> Entry:
        who = (report.name, report.shelter_id) if patient == report.patient else (None, None)
        return Entry(report.monitor, patient, record, *who)

    def _follow(self, report: Report) -> Iterator[Record]:
        t = report.reading.t
        is_litter = report.settings.patients > 1
        # The first patient's wave would show sound breaths under another's alarm.
        self._wave = None if is_litter else report.wave or self._wave
        was_litter = self._last and self._last.settings.patients > 1
        if is_litter and not (was_litter and t % LITTER_REMARK_SECONDS):
            yield Remark("command", report.time.timestamp(), LITTER_REMARK, key=LITTER_KEY)
        yield from self._clock_step(report)
        yield from self._standing(report)
        yield from self._follow_pause(report)
        if minute := self._minutes.add(report):
            yield minute
            yield from self._so_far(t)
        while self._awaiting_wave and t >= self._awaiting_wave[0].since + AFTER_SECONDS:
            yield from self._strip(self._awaiting_wave.pop(0), 0, AFTER_SECONDS)

    def _so_far(self, t: int) -> Iterator[AlarmEpisode]:
        yield from self._alarms.values()
        if self._pause:
            yield replace(self._pause.episode, seconds=t - self._pause.since)

    def _clock_step(self, report: Report) -> Iterator[AlarmEpisode]:
        if last := self._last:
            step = (report.time - last.time).total_seconds() - (report.reading.t - last.reading.t)
            if abs(step) > CLOCK_STEP_SECONDS:
                yield AlarmEpisode(_new_id(), "clock", report.time.timestamp(), step, ended=True)

    def _standing(self, report: Report) -> Iterator[Record]:
        for episode in (_episode(each) for each in report.alarm_records or () if not each.ended):
            before, self._alarms[episode.id] = self._alarms.get(episode.id), episode
            if before is None or _without_times(before) != _without_times(episode):
                yield episode
            if before is None and not episode.seconds:
                self._awaiting_wave.append(_Ongoing(episode, report.reading.t))
                yield from self._strip(self._awaiting_wave[-1], -BEFORE_SECONDS, 0)

    def _follow_pause(self, report: Report) -> Iterator[AlarmEpisode]:
        pause, t = self._pause, report.reading.t
        if report.reading.paused and not pause:
            by = sender_of(report, "pause")
            episode = AlarmEpisode(_new_id(), "pause", report.time.timestamp(), sender=by)
            self._pause = _Ongoing(episode, t)
            yield episode
        elif pause and not report.reading.paused:
            self._pause = None
            yield replace(pause.episode, seconds=t - pause.since, ended=True)

    def _strip(self, alarm: _Ongoing, start: float, end: float) -> Iterator[Strip]:
        """The wave between two times, in seconds from the alarm, if there is any."""
        if (wave := self._wave) is None:
            return
        times = even_times(wave.end - alarm.since, wave.hz, len(wave.filtered))
        inside = (times >= start) & (times <= end)
        if inside.sum() > 1:
            breaths = [b - alarm.since for b in wave.breaths if start <= b - alarm.since <= end]
            first = float(times[inside][0])
            yield Strip.pack(alarm.episode.id, first, wave.hz, wave.filtered[inside], breaths)


def _entries(report: Report, records: Iterable[Record | None]) -> list[Entry]:
    who = report.name, report.shelter_id
    return [Entry(report.monitor, report.patient, each, *who) for each in records if each]


def _episode(record: AlarmRecord) -> AlarmEpisode:
    """The same row after a restart, and another for each patient that a camera's fault meets."""
    return AlarmEpisode(
        record.key + record.patient,
        "alarm",
        record.time,
        record.seconds,
        ended=record.ended,
        resumed=record.resumed,
        name=record.name,
        priority=record.priority,
        message=record.message,
        acknowledged_after=record.acknowledged_after,
        lead_seconds=record.lead_seconds,
        recovery_seconds=record.recovery_seconds,
        alarm_id=record.id,
        title=record.title,
        sender=record.acknowledged_by,
        cut_short=record.cut_short,
    )


def _without_times(episode: AlarmEpisode) -> AlarmEpisode:
    """They run on each second, which is no reason to write."""
    return replace(episode, seconds=0, recovery_seconds=0)


def _new_id() -> int:
    """Unique with no help from the clock or the file, either of which may be wrong."""
    return secrets.randbits(63)
