"""A monitor's memory on disk: written when it matters, and seldom otherwise.

An event is written in the same file as the alarm that it tells of, before it is published, and
stays there until the MQTT outbox has had time to save it. So after a crash the alarm and its
event are either both there or both still to come. So are the alarm's id, and a command's effect
and its request.
"""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from respd.core.errors import CommandError
from respd.core.reading import Event
from respd.daemon.envelope import ObeyedRequests
from respd.daemon.token_bucket import TokenBucket
from respd.outputs.base import AlarmRecord, Report
from respd.records.alarm_tracker import AlarmTracker
from respd.records.storage import Store, file_name
from respd.settings.commands import Annotation, Command

STATE_VERSION = 1
ROUTINE_SECONDS = 600  # keeps the patient's place and baseline fresh, for 144 writes a day
PAUSED_SECONDS = 60  # a power cut makes a pause longer by this at most
HANDOVER_SECONDS = 10  # the outbox saves an event within a second; this allows for a slow card
DISK_PATIENCE_SECONDS = 0.5  # the longest that news waits for the disk before it goes out anyway
# A flapping camera gets 720 writes a day. A critical alarm or a command always gets one.
WRITES_AT_ONCE, WRITE_REFILL_SECONDS = 60, 120
# So commands are rationed before they are obeyed: a flood of them gets 2880 writes a day.
CHANGES_AT_ONCE, CHANGE_REFILL_SECONDS = 100, 30
MOST_NAMES = 8  # a form that was left open is a patient or two behind
UNRATIONED = ("acknowledge", "resume", "test")  # an alarm must never wait for these


class PendingEvents(BaseModel):
    """The events of one report."""

    time: datetime
    events: tuple[Event, ...]


class Saved(BaseModel):
    """The content of `monitors/NAME.json`."""

    memory: dict[str, Any]
    boot: str  # `taken` can be compared with the monotonic clock only within one boot
    taken: float
    recording: bool | None = None  # as last commanded; None leaves it to the `record` setting
    told: tuple[PendingEvents, ...] = ()
    requests: dict[str, str] = {}  # as `ObeyedRequests.digests`
    alarms: tuple[AlarmRecord, ...] = ()

    @property
    def is_restored(self) -> bool:
        """Whether it came from a backup, which leaves it no time of its own."""
        return not (self.boot or self.taken)


class StateStore:
    """Holds one monitor's latest memory, across restarts of its thread and of the daemon."""

    def __init__(
        self, state_dir: Path, name: str, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._store = Store(state_dir / "monitors" / f"{file_name(name)}.json", STATE_VERSION)
        self._clock, self._boot = clock, _boot_id()
        saved = self._store.load(Saved.model_validate)
        self.memory: dict[str, Any] | None = saved.memory if saved else None
        self.recording = saved.recording if saved else None
        self.unconfirmed = saved.told if saved else ()  # may not have reached the outbox
        self.requests = ObeyedRequests(saved.requests if saved else {})
        is_timed = saved is not None and saved.boot == self._boot and not saved.is_restored
        self.alarms = AlarmTracker(saved.alarms if saved else (), is_gap_known=is_timed)
        # After a new boot, at least the time since that boot has gone by.
        self._taken = saved.taken if saved and is_timed else 0.0
        if saved and saved.is_restored:  # it may be younger than this boot, and holds no pause
            self._taken = clock()
        self.names: dict[int, str] = {}  # of the latest patients, by their number; not saved
        self._note_name()
        self._told = [(clock(), told) for told in self.unconfirmed]
        # Events that expire are not worth a write: the outbox knows those that it has delivered.
        self._last_events: PendingEvents | None = None
        self._allowance = TokenBucket(WRITES_AT_ONCE, WRITE_REFILL_SECONDS, clock)
        self._changes = TokenBucket(CHANGES_AT_ONCE, CHANGE_REFILL_SECONDS, clock)
        self._written = self._essentials()
        self._last_write = clock()
        self._turn = threading.Condition()
        self._waiting: Saved | None = None
        self._closing = False
        self._writer = threading.Thread(target=self._write_for_ever, name="state", daemon=True)
        self._writer.start()

    @property
    def fault(self) -> str | None:
        """Why the last write failed."""
        return self._store.fault

    @property
    def age_seconds(self) -> float:
        """How old `memory` is."""
        return max(0.0, self._clock() - self._taken)

    @property
    def is_writing(self) -> bool:
        """Whether the disk is still at work on the last write."""
        return self._waiting is not None

    def reserve(self, command: Command) -> None:
        """Raise CommandError if the card cannot be given a write for this command."""
        if _is_rationed(command) and not self._changes.take():
            raise CommandError(
                f"too many changes to save: a monitor takes {CHANGES_AT_ONCE} at once, and then "
                f"one in {CHANGE_REFILL_SECONDS} s"
            )

    def remember(self, memory: dict[str, Any] | None) -> None:
        """Take the latest memory."""
        self.memory, self._taken = memory, self._clock()
        self._note_name()

    def secure(self, report: Report) -> None:
        """Write the memory if this report calls for it, and give the disk a moment to finish."""
        now = self._clock()
        self.requests.add(report.commands)
        if report.events:
            self._last_events = PendingEvents(time=report.time, events=report.events)
            self._told.append((now, self._last_events))
        self._told = [(at, told) for at, told in self._told if now - at < HANDOVER_SECONDS]
        critical = any(event.priority == "critical" for event in report.events)
        # After a kill, a stop is known only as far as it was saved, so a new one is saved often.
        is_stop = any(
            r.name == "apnea" and r.seconds < ROUTINE_SECONDS for r in self.alarms.records
        )
        is_often = report.alarms.paused or self.fault or is_stop
        interval = PAUSED_SECONDS if is_often else ROUTINE_SECONDS
        changed = self._essentials() != self._written
        commanded = any(changed or _is_rationed(command) for command in report.commands)
        if critical or commanded or (changed and self._allowance.take()):
            self._write(DISK_PATIENCE_SECONDS)
        elif now - self._last_write >= interval:
            self._write(0)

    def close(self) -> None:
        """Write the latest memory, and let the writer end."""
        self._write(2 * DISK_PATIENCE_SECONDS)
        with self._turn:
            self._closing = True
            self._turn.notify_all()

    def _note_name(self) -> None:
        patient, name = ((self.memory or {}).get(key) for key in ("patient", "name"))
        if isinstance(patient, int) and isinstance(name, str):
            self.names = dict([*(self.names | {patient: name}).items()][-MOST_NAMES:])

    def _essentials(self) -> tuple[object, ...]:
        """What must not be lost. The rest of the memory changes all the time, and may be old."""
        memory = self.memory or {}
        commanded = (memory.get(key) for key in ("patient", "name", "limits", "view", "pose"))
        duty = alarms.get("duty") if isinstance(alarms := memory.get("alarms"), dict) else None
        return (duty, *commanded, self.recording, self._last_events)

    def _write(self, patience_seconds: float) -> None:
        if self.memory is None:
            return
        self._written, self._last_write = self._essentials(), self._clock()
        saved = Saved(
            memory=self.memory,
            boot=self._boot,
            taken=self._taken,
            recording=self.recording,
            told=tuple(told for _, told in self._told),
            requests=self.requests.digests,
            alarms=self.alarms.records,
        )
        with self._turn:
            is_behind, self._waiting = self._waiting is not None, saved
            self._turn.notify_all()
            self._turn.wait_for(lambda: self._waiting is None, 0 if is_behind else patience_seconds)

    def _write_for_ever(self) -> None:
        while True:
            with self._turn:
                self._turn.wait_for(lambda: self._waiting or self._closing)
                if (saved := self._waiting) is None:
                    return
            self._store.save(saved.model_dump(mode="json"))
            with self._turn:
                if self._waiting is saved:
                    self._waiting = None
                self._turn.notify_all()


def _is_rationed(command: Command) -> bool:
    return not (isinstance(command, Annotation) or command.command in UNRATIONED)


def _boot_id() -> str:
    with suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return ""
