"""Every monitor on a broker, as a hub sees it from the messages of all boxes."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal, get_args

from pydantic import BaseModel, ValidationError

from respd.core.reading import Priority
from respd.outputs.mqtt.client import Message
from respd.outputs.mqtt.topics import ONLINE, ROOT, SILENT_SECONDS, parse_topic

STATUS_TOPICS = (f"{ROOT}/+/status", f"{ROOT}/+/+/status")
TOPICS = (*STATUS_TOPICS, f"{ROOT}/+/+/alarms", f"{ROOT}/+/+/reading")

# Most urgent first. A monitor that cannot be heard may hide anything, so it comes second.
Level = Literal[
    "critical", "offline", "warning", "advisory", "acknowledged", "paused", "discharged", "no alarm"
]
_RANK = {level: rank for rank, level in enumerate(get_args(Level))}


class _Reading(BaseModel, allow_inf_nan=False):
    state: str = ""
    rate: float | None = None
    pulse: float | None = None
    paused: int = 0


class _Alarms(BaseModel):
    active: tuple[str, ...]
    priority: Priority | None = None
    acknowledged: bool = False


@dataclass(slots=True)
class _MonitorMessages:
    at: float  # the last reading, or else the first word of this monitor
    online: bool = True
    reading: _Reading = field(default_factory=_Reading)
    alarms: _Alarms = field(default_factory=lambda: _Alarms(active=()))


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


class FleetView:
    """Times are time.monotonic()."""

    def __init__(self) -> None:
        self._boxes_online: set[str] = set()
        self._monitors: dict[tuple[str, str], _MonitorMessages] = {}

    def take(self, message: Message, now: float) -> bool:
        """Note a message, and say whether it is more urgent than a reading."""
        address = parse_topic(message.topic)
        if address is None:
            return False
        if address.monitor is None:
            self._boxes_online.discard(address.box)
            if message.payload == ONLINE:
                self._boxes_online.add(address.box)
            return True
        name = address.box, address.monitor
        if not message.payload:  # a retained topic is cleared: the monitor has been removed
            return address.leaf == "status" and self._monitors.pop(name, None) is not None
        heard = self._monitors.setdefault(name, _MonitorMessages(now))
        before = heard.online, heard.alarms
        with suppress(ValidationError):  # not from respd: the row goes on to show as silent
            if address.leaf == "status":
                heard.online = message.payload == ONLINE
            elif address.leaf == "alarms":
                heard.alarms = _Alarms.model_validate_json(message.payload)
            elif not message.retain:
                heard.reading, heard.at = _Reading.model_validate_json(message.payload), now
        return before != (heard.online, heard.alarms)

    def lose_broker(self) -> None:
        """Nothing is known of any box until it is heard from again."""
        self._boxes_online.clear()

    def rows(self, now: float) -> list[FleetRow]:
        """Most urgent first, then by name. Among the offline, one last heard in alarm leads."""
        names = sorted(self._monitors, key=lambda n: (not self._monitors[n].alarms.active, n))
        rows = (self._row(*name, self._monitors[name], now) for name in names)
        return sorted(rows, key=self._rank)

    def _rank(self, row: FleetRow) -> float:
        alarms = self._monitors[row.box, row.monitor].alarms
        if row.level != "offline" and alarms.active == ("test",):
            return _RANK["acknowledged"] + 0.5  # under every real alarm
        if row.level == "acknowledged" and alarms.priority == "critical":
            return _RANK["warning"] - 0.5  # someone knows, but the patient is still in danger
        return _RANK[row.level]

    def _row(self, box: str, monitor: str, heard: _MonitorMessages, now: float) -> FleetRow:
        alarms, reading = heard.alarms, heard.reading
        names = ", ".join(alarms.active)
        box_online = box in self._boxes_online
        if not (box_online and heard.online and now - heard.at < SILENT_SECONDS):
            cause = "monitor silent" if box_online else "box offline"
            return FleetRow(box, monitor, "offline", f"{cause} (last: {names})" if names else cause)
        level: Level = "no alarm"
        if names and alarms.acknowledged:
            level, names = "acknowledged", f"{names} (acknowledged)"
        elif names:
            level = alarms.priority or "critical"
        elif reading.state == "discharged":
            level, names = "discharged", "not watched"
        elif reading.paused:
            level, names = "paused", f"paused, {-(-reading.paused // 60)} min left"
        return FleetRow(box, monitor, level, names, reading.state, reading.rate, reading.pulse)
