"""What passes between the daemon and its outputs."""

from abc import abstractmethod
from collections.abc import Mapping
from concurrent.futures import Future
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from respd.core.arrays import Picture
from respd.core.evidence import Wave
from respd.core.night import NightSummary
from respd.core.reading import AlarmStatus, Event, Priority, Reading
from respd.settings.commands import Command
from respd.settings.section import Section

if TYPE_CHECKING:  # the methods load OpenCV, for which `send` and `watch` have no use
    from respd.methods.registry import ChainSettings

HOT_C = 80.0  # a Raspberry Pi starts to slow down here
LOW_DISK_MB = 100.0  # days of history and journal, so there is time to act
CLOSE_SECONDS = 1.8  # of the two that an output has to stop

Outcome = Future[str | None]  # of a command: None, or a warning that it was obeyed but not saved


@dataclass(frozen=True, slots=True)
class AlarmRecord:
    """One alarm's whole life so far, through pauses and restarts."""

    id: str  # `20260314T030012Z-apnea`: on the page, the clip, the label and the push
    key: int  # random, for the history's row: a clock that is put back may repeat an id
    name: str
    serial: int  # the monitor's own number for it
    patient: int
    time: float  # Unix time of its start
    title: str  # these three are as at the highest priority that it reached
    priority: Priority
    message: str
    seconds: float = 0.0
    # For `apnea`, where they are known: the seconds from the last breath to the alarm, and from
    # the return of breathing to the alarm's end.
    lead_seconds: float | None = None
    recovery_seconds: float = 0.0
    acknowledged_after: float | None = None  # seconds from its start
    acknowledged_by: str = ""
    resumed: bool = False  # it stood before this record began, or before this patient came
    held: bool = False  # by a pause
    ended: bool = False
    cut_short: bool = False  # it was taken down, and the trouble may have gone on
    outcome: str = ""  # what was said when it ended
    watched_seconds: float | None = None  # of an `apnea`, before respd was away for long


@dataclass(frozen=True, slots=True)
class Report:
    """One monitor's second, as the daemon hands it to each output."""

    monitor: str
    time: datetime  # UTC; a label only, since the wall clock may jump
    reading: Reading
    alarms: AlarmStatus
    events: tuple[Event, ...]
    wave: Wave | None  # its times are on the scale of `reading.t`
    settings: "ChainSettings"  # in force now, with what commands have changed
    patient: int = 1  # counts up at each `admit` and `reset`, and survives a restart
    fps: float = 0.0  # frames measured in the last seconds
    frames_lost: int = 0  # since the daemon started
    recording: bool = False
    name: str | None = None  # the patient's, as typed
    commands: tuple[Command, ...] = ()  # obeyed since the last report; each has its `patient`
    last_night_rate: float | None = None  # asleep, in the last night that is over
    cages: tuple[str, ...] = ()  # all the monitors on its source, if it shares that with others
    # Those that go on or have just ended. None until an `AlarmTracker` has followed the report.
    alarm_records: tuple[AlarmRecord, ...] | None = None
    recording_fault: str | None = None  # why a recording that is wanted has stopped
    last_night: NightSummary | None = None  # None with no history, or for a patient who came since
    unconfirmed: bool = False  # the patient was restored from a backup, and may be another by now
    shelter_id: str | None = None  # the patient's, in the shelter's own records

    @property
    def asks_to_confirm_chest(self) -> bool:
        """Only motion says that the chest is the patient's. `trend` asks for no tap."""
        is_watched = self.settings.mode == "watch" and not self.alarms.discharged
        return is_watched and self.reading.vouched_by == "motion"


@dataclass(frozen=True, slots=True)
class Health:
    """The box itself. None where it cannot be told."""

    temperature_c: float | None = None
    throttled: bool | None = None
    under_voltage: bool | None = None
    disk_free_mb: float | None = None
    storage_fault: str | None = None  # why the state folder cannot be written
    broker_connected: bool | None = None
    delivery_fault: str | None = None  # why alarms may not reach the hub, with or without a link
    read_back_seconds: float | None = None  # since a message last came back from the broker
    overload: str | None = None  # how the box falls behind; outputs then do only what they must
    push_fault: str | None = None  # which addresses of [notify] fail, and why
    clip_fault: str | None = None  # why the last clip was not saved
    page_url: str | None = None  # where the ward's network finds the status page

    @property
    def hot(self) -> bool:
        return self.temperature_c is not None and self.temperature_c >= HOT_C

    @property
    def low_on_disk(self) -> bool:
        """False with a `storage_fault`, which is told in its place."""
        free = self.disk_free_mb
        return not self.storage_fault and free is not None and free < LOW_DISK_MB


@dataclass(frozen=True, slots=True)
class Delivery:
    """How far an alarm has got on one way out of the box."""

    way: str
    reached: bool
    fault: str | None  # why that way fails now


class DaemonHandle(Protocol):
    """What an output may ask of the daemon. Any thread may call, and none is kept waiting."""

    @property
    def box(self) -> str:
        """The box's name."""

    def monitors(self) -> Mapping[str, "ChainSettings"]:
        """The monitors that run now, and the settings in force."""

    def picture(self, monitor: str) -> Picture | None:
        """A copy of a recent frame, or of the monitor's `cage` in it; None without one.

        It is grey or RGB, at the source's resolution.
        """

    def health(self) -> Health:
        """The box's health, some seconds old at most."""

    def send(self, monitor: str, command: Command) -> Outcome:
        """Queue a command. Raises CommandError for an unknown monitor, or past the rate limit.

        The future is done once the command is obeyed and saved, which takes until the monitor's
        next reading. It holds a CommandError if the command was refused.
        """


class Output(Protocol):
    """It starts when made, and does its I/O on a thread of its own."""

    def publish(self, report: Report) -> None:
        """Take a report. Called from the monitors' threads, so it must never wait."""

    def close(self) -> None:
        """Flush what can be flushed, and stop within two seconds."""


class OutputSettings(Section):
    """An output's table in the config. A field of this kind in `Config` registers the output."""

    @abstractmethod
    def build(self, daemon: DaemonHandle, state_dir: Path) -> Output:
        """Start the output. Called again after it has raised, and when the table has changed."""
