"""Every monitor on a broker, as a hub sees it from the messages of all boxes."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Literal, get_args

from pydantic import AwareDatetime, BaseModel, Field, ValidationError

from respd.core.reading import Priority
from respd.outputs.mqtt.client import Message
from respd.outputs.mqtt.topics import ONLINE, ROOT, SILENT_SECONDS, parse_topic

STATUS_TOPICS = (f"{ROOT}/+/status", f"{ROOT}/+/+/status")
TOPICS = (*STATUS_TOPICS, f"{ROOT}/+/+/alarms", f"{ROOT}/+/+/reading")
SETTINGS_TOPIC = f"{ROOT}/+/+/settings"
MOST_PATIENTS = 99  # far more than a box allows; each takes a row's room, whoever sent the number

Place = tuple[str, str]  # a box, and one of its monitors

# Most urgent first. A monitor that cannot be heard may hide anything, so it comes second.
Level = Literal[
    "critical", "offline", "warning", "advisory", "acknowledged", "paused", "discharged", "no alarm"
]
_RANK = {level: rank for rank, level in enumerate(get_args(Level))}


class HeardChest(BaseModel, allow_inf_nan=False):
    """One of the `chests` of a `reading`."""

    id: int = 0
    patient: bool = False
    state: str = ""
    rate: float | None = None


class HeardReading(BaseModel, allow_inf_nan=False):
    """What a viewer needs of a `reading`."""

    state: str = ""
    rate: float | None = None
    pulse: float | None = None
    paused: int = 0
    note: str | None = None
    time: AwareDatetime | None = None
    chests: tuple[HeardChest, ...] = ()
    litter_state: str | None = None


class HeardDetail(BaseModel, allow_inf_nan=False):
    """One of the `details` of `alarms`."""

    name: str
    priority: Priority = "critical"
    title: str = ""
    message: str = ""
    seconds: float = 0.0


class HeardAlarms(BaseModel):
    """What a viewer needs of `alarms`."""

    active: tuple[str, ...]
    priority: Priority | None = None
    acknowledged: bool = False
    name: str | None = None
    details: tuple[HeardDetail, ...] = ()
    off: tuple[str, ...] = ()
    confirm_chest: bool = False


class HeardSettings(BaseModel, allow_inf_nan=False):
    """What a viewer needs of `settings`."""

    patient: int | None = None
    name: str | None = None
    id: str | None = None
    unconfirmed: bool = False
    profile: str | None = None
    rate_low: float | None = None
    rate_high: float | None = None
    patients: int = Field(1, ge=1, le=MOST_PATIENTS)

    @property
    def takes_envelope(self) -> bool:
        """A box of an earlier release refuses `by` and its like. It also sends no `id`."""
        return "id" in self.model_fields_set


@dataclass(slots=True)
class HeardMonitor:
    """The last message on each of a monitor's topics."""

    at: float  # the last reading, or else the first word of this monitor
    online: bool = True
    on_broker: bool = True  # something was heard of it over the present link
    expected: bool = False  # it was known before anything was heard of it
    reading: HeardReading = field(default_factory=HeardReading)
    alarms: HeardAlarms = field(default_factory=lambda: HeardAlarms(active=()))
    alarms_at: float = 0.0
    settings: HeardSettings = field(default_factory=HeardSettings)

    @property
    def name(self) -> str | None:
        """The patient's. `settings` tells of a change sooner than `alarms`."""
        return self.alarms.name if self.settings.patient is None else self.settings.name

    def litter(self) -> tuple[HeardChest, ...]:
        """Each patient of a litter that is in view. A reading lists only those who are found."""
        found = {chest.id: chest for chest in self.reading.chests if chest.patient}
        numbers = sorted({*range(1, self.settings.patients + 1), *found})
        each = (found.get(number, HeardChest(id=number, state="searching")) for number in numbers)
        return tuple(each) if self.reading.litter_state else ()

    def clock(self, now: float) -> datetime | None:
        """The time on the box's own clock, if it has sent a reading."""
        return self.reading.time and self.reading.time + timedelta(seconds=now - self.at)

    def headline(self) -> object:
        """It changes when a screen should be drawn at once."""
        alarms, settings = self.alarms, self.settings
        ringing = alarms.active, alarms.priority, alarms.acknowledged
        return self.online, ringing, self.reading.paused > 0, settings.patient, self.name


@dataclass(frozen=True, slots=True)
class FleetRow:
    """One monitor now. The text is the sender's own, and not yet safe for a terminal."""

    box: str
    monitor: str
    level: Level
    alert: str  # the alarms, or why there is no reading; empty if there is nothing to tell
    state: str = ""
    rate: float | None = None
    pulse: float | None = None
    name: str | None = None  # the patient's
    litter: tuple[HeardChest, ...] = ()  # each patient, if there are several; `state` is the worst


class FleetView:
    """Times are time.monotonic()."""

    def __init__(self) -> None:
        self._boxes_online: set[str] = set()
        self._boxes_offline: set[str] = set()  # by their own word, or their last will
        self.monitors: dict[Place, HeardMonitor] = {}

    def expect(self, places: Iterable[Place], now: float) -> None:
        """These count as offline until they are heard."""
        for place in places:
            unheard = HeardMonitor(now, online=False, on_broker=False, expected=True)
            self.monitors.setdefault(place, unheard)

    def take(self, message: Message, now: float) -> bool:
        """Note a message, and say whether it is more urgent than a reading."""
        address = parse_topic(message.topic)
        if address is None:
            return False
        if address.monitor is None:
            return address.leaf == "status" and self._take_status(address.box, message.payload)
        place = address.box, address.monitor
        if not message.payload:  # a retained topic is cleared: the monitor has been removed
            return address.leaf == "status" and self.monitors.pop(place, None) is not None
        heard = self.monitors.setdefault(place, HeardMonitor(now))
        before, heard.on_broker = heard.headline(), True
        with suppress(ValidationError):  # not from respd: the row goes on to show as silent
            if address.leaf == "status":
                heard.online = message.payload == ONLINE
            elif address.leaf == "alarms":
                heard.alarms = HeardAlarms.model_validate_json(message.payload)
                heard.alarms_at = now
            elif address.leaf == "settings":
                heard.settings = HeardSettings.model_validate_json(message.payload)
            elif address.leaf == "reading" and not message.retain:
                heard.reading, heard.at = HeardReading.model_validate_json(message.payload), now
        return before != heard.headline()

    def _take_status(self, box: str, status: bytes) -> bool:
        self._boxes_online.discard(box)
        self._boxes_offline.discard(box)
        if status == ONLINE:
            self._boxes_online.add(box)
        elif status:
            self._boxes_offline.add(box)
        else:  # someone has cleared a box that is gone for good
            self.monitors = {place: m for place, m in self.monitors.items() if place[0] != box}
        return True

    def lose_broker(self) -> None:
        """Nothing is known of any box until it is heard from again."""
        self._boxes_online.clear()
        for heard in self.monitors.values():
            heard.on_broker = False

    def silence(self, place: Place, now: float) -> str | None:
        """Why nothing is known of a monitor now; None if it is heard."""
        heard = self.monitors[place]
        if place[0] not in self._boxes_online:
            return "box offline"
        return None if heard.online and now - heard.at < SILENT_SECONDS else "monitor silent"

    def is_starting(self, place: Place, now: float) -> bool:
        """Whether it has only just appeared. A box says `offline` of it until its first reading."""
        heard = self.monitors[place]
        is_new = heard.on_broker and not (heard.expected or heard.reading.state)
        return is_new and now - heard.at < SILENT_SECONDS and place[0] not in self._boxes_offline

    def rows(self, now: float) -> list[FleetRow]:
        """Most urgent first, then by name. Among the offline, one last heard in alarm leads."""
        names = sorted(self.monitors, key=lambda n: (not self.monitors[n].alarms.active, n))
        rows = (self._row(*name, self.monitors[name], now) for name in names)
        return sorted(rows, key=self._rank)

    def _rank(self, row: FleetRow) -> float:
        alarms = self.monitors[row.box, row.monitor].alarms
        if row.level != "offline" and alarms.active == ("test",):
            return _RANK["acknowledged"] + 0.5  # under every real alarm
        if row.level == "acknowledged" and alarms.priority == "critical":
            return _RANK["warning"] - 0.5  # someone knows, but the patient is still in danger
        return _RANK[row.level]

    def _row(self, box: str, monitor: str, heard: HeardMonitor, now: float) -> FleetRow:
        alarms, reading = heard.alarms, heard.reading
        names = ", ".join(alarms.active)
        if cause := self.silence((box, monitor), now):
            alert = f"{cause} (last: {names})" if names else cause
            return FleetRow(box, monitor, "offline", alert, name=heard.name)
        level: Level = "no alarm"
        if names and alarms.acknowledged:
            level, names = "acknowledged", f"{names} (acknowledged)"
        elif names:
            level = alarms.priority or "critical"
        elif reading.state == "discharged":
            level, names = "discharged", "not watched"
        elif reading.paused:
            level, names = "paused", f"paused, {-(-reading.paused // 60)} min left"
        elif alarms.off:
            names = f"off: {', '.join(alarms.off)}"
        measured = reading.litter_state or reading.state, reading.rate, reading.pulse
        return FleetRow(box, monitor, level, names, *measured, heard.name, heard.litter())
