"""What a monitor says each second."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from math import isfinite
from typing import Any, Literal, get_args

from respd.core.evidence import State
from respd.core.frame import Box
from respd.core.sample import ChestReading as ChestReading
from respd.core.sample import Voucher

Priority = Literal["advisory", "warning", "critical"]
Change = Literal["raised", "escalated", "cleared", "acknowledged"]
ReadingState = Literal[State, "discharged"]
STATES: tuple[ReadingState, ...] = get_args(ReadingState)


@dataclass(frozen=True, slots=True)
class Reading:
    """The public record of one second. docs/admin/mqtt.md describes each field."""

    t: int
    state: ReadingState
    rate: float | None = None
    confidence: float = 0.0
    pulse: float | None = None
    region: Box | None = None
    alarms: tuple[str, ...] = ()
    since_breath: float | None = None
    depth: float | None = None
    regularity: float | None = None
    paused: int = 0  # seconds of pause left
    note: str | None = None
    extras: Mapping[str, float | None] = field(default_factory=dict)
    carried_by: tuple[str, ...] = ()  # the cues behind the rate, for a method that fuses several
    vouched_by: Voucher | None = None
    chests: tuple[ChestReading, ...] = ()
    marks: tuple[tuple[float, float], ...] = ()  # x and y of those in force, oldest first
    litter_state: State | None = None  # the worst among a litter; `state` is its first patient's

    @property
    def worst_state(self) -> ReadingState:
        """For whatever shows one state for a whole monitor."""
        return self.litter_state or self.state

    @property
    def is_measured(self) -> bool:
        """Whether there is a rate, and all of a litter breathe: the rate is only the first's."""
        return self.rate is not None and self.litter_state in (None, "breathing")

    def to_json(self) -> dict[str, Any]:
        """The fields and the method's extras as one flat object, with numbers or null only."""
        own = {f.name: getattr(self, f.name) for f in fields(self) if f.name != "extras"}
        return {key: _plain(value) for key, value in {**own, **self.extras}.items()}


def _plain(value: object) -> object:
    if isinstance(value, float):
        return round(float(value), 2) if isfinite(value) else None
    if isinstance(value, ChestReading):
        return {f.name: _plain(getattr(value, f.name)) for f in fields(value)}
    return [_plain(each) for each in value] if isinstance(value, tuple) else value


@dataclass(frozen=True, slots=True)
class Event:
    """A change in one alarm. Whoever publishes it adds an id and the wall-clock time."""

    # The daemon adds these: the alarm's one id, and the Unix time of its start.
    id: str = field(default="", kw_only=True)
    started: float | None = field(default=None, kw_only=True)
    t: float  # seconds since the first frame
    alarm: str
    change: Change
    priority: Priority
    message: str  # one sentence for the person who is woken
    serial: int = 0  # names one alarm of this monitor for its life, through pauses and restarts
    title: str = ""


@dataclass(frozen=True, slots=True)
class Standing:
    """An alarm that stands now."""

    # The daemon adds these: the alarm's one id, and the Unix time of its start.
    id: str = field(default="", kw_only=True)
    started: float | None = field(default=None, kw_only=True)
    name: str
    priority: Priority
    message: str
    seconds: float  # since it was first raised
    serial: int = 0  # as in its events
    title: str = ""


@dataclass(frozen=True, slots=True)
class AlarmStatus:
    """All that stands for one monitor, most urgent first."""

    active: tuple[Standing, ...] = ()
    acknowledged: bool = False
    paused: int = 0  # seconds of pause left
    discharged: bool = False  # nobody is watched until `admit` or `reset`
    held: tuple[Standing, ...] = ()  # stood when the pause began, and have not ended since
    off: tuple[str, ...] = ()  # the alarms that the config has turned off


@dataclass(frozen=True, slots=True)
class Update:
    """One second's reading, the alarms that stand, and the changes since the last update."""

    reading: Reading
    alarms: AlarmStatus
    events: tuple[Event, ...] = ()
